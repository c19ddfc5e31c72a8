"""A run's folder, and the copy of its inputs that a replay needs."""

import json
import re
import secrets
import shutil
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from bench.config.product import Product, build_product
from bench.config.station import Station, build_station
from bench.config.tomlfile import FORMAT_VERSION, Document, Tables
from instruments.errors import InputError

INPUTS = "inputs"
PLANS = "plans"


def new_folder(out: Path, started: datetime, product: str, serial: str) -> Path:
    """A folder that no other run has had. Its name is also the record's id."""
    words = [re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:40] for text in (product, serial)]
    name = "_".join([f"{started:%Y%m%d-%H%M%S}", *filter(None, words), secrets.token_hex(3)])
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / name).mkdir()
    except OSError as error:
        raise InputError(f"--out {out}: cannot make a folder there: {error.strerror}") from None
    return out / name


def store_inputs(folder: Path, product: Product, station: Station, plans: Sequence[Path]) -> None:
    (folder / INPUTS / PLANS).mkdir(parents=True)
    for plan in plans:
        shutil.copyfile(plan, folder / INPUTS / PLANS / plan.name)
    for name, tables in {"product": product.tables, "station": station.tables}.items():
        text = json.dumps({"format_version": FORMAT_VERSION, **tables}, indent=1, default=str)
        (folder / INPUTS / f"{name}.json").write_text(text + "\n", encoding="utf-8")


def stored_product(folder: Path, name: str) -> Product:
    return build_product(_stored(folder, "product"), name)


def stored_station(folder: Path) -> Station:
    return build_station(_stored(folder, "station"))


def _stored(folder: Path, name: str) -> Document:
    path = folder / INPUTS / f"{name}.json"
    try:
        tables: Tables = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if not isinstance(tables, dict) or tables.pop("format_version", None) != FORMAT_VERSION:
        raise InputError(f"{path}: not of format version {FORMAT_VERSION}")
    return Document([(path, tables)])
