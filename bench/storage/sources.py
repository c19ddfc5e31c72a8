"""All that a run's plans were made of: its list in `inputs/sources.json`, its hash and its copy."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Literal

from pydantic import Field, ValidationError, field_validator

from bench.config.product import Product
from bench.core.record import Entry
from bench.storage.folder import INPUTS, PLANS
from bench.storage.source_watch import Snapshot
from instruments.errors import InputError

SOURCES = "sources"
_INDEX = f"{INPUTS}/{SOURCES}.json"
_STOCK_CONFTEST = "e4b23b592a4b60646932a8ff6b060f55895e220791cb6d48c2df9a6d648247b9"
"""The `conftest.py` that `init` writes does nothing in a run, and so does not change the hash."""


class SourceFile(Entry):
    """A plan, a module that it used, or a file that it read."""

    path: str
    """A number for the folder that it came from, and its path within that."""
    role: Literal["plan", "code", "data"]
    sha256: str
    stored: bool = True
    module: str = ""
    """The name under which it can be imported."""

    @field_validator("path")
    @classmethod
    def _stays_inside(cls, path: str) -> str:
        parts = path.replace("\\", "/").split("/")
        if len(parts) < 2 or not parts[0].isdecimal() or {"", ".."} & set(parts):
            raise ValueError("must be a number and a relative path")
        return path

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name


class Sources(Entry):
    """What, beside the product file and the capture, a run's verdict could depend on."""

    format_version: Literal[1] = 1
    files: list[SourceFile]
    settings: dict[str, str] = Field({}, description="A hash of each option or variable read.")
    plugins: list[str] = Field([], description="The user's modules that were pytest plugins.")
    packages: dict[str, str] = Field({}, description="The version of each installed one used.")
    folder: str = Field("", description="The current folder, in the form of a file's path.")

    def beside_plans(self) -> list[tuple[str, str]]:
        """Names and hashes, which do not depend on where the workspace is."""
        files = [each for each in self.files if each.role != "plan"]
        named = [(each.name, each.sha256) for each in files if each.sha256 != _STOCK_CONFTEST]
        return sorted([*named, *self.settings.items()])


def plan_hash(product: Product, plans: Sequence[Path], sources: Sources | None = None) -> str:
    """Covers the plans, all that they used, and the product file's content but not its layout."""
    texts = [plan.read_bytes().replace(b"\r\n", b"\n").decode("latin-1") for plan in plans]
    others = sources.beside_plans() if sources else []
    content = json.dumps([product.tables, texts, *others], sort_keys=True, default=str)
    return hashlib.sha256(content.encode()).hexdigest()


def store_sources(folder: Path, sources: Sources, contents: Mapping[str, bytes]) -> None:
    for each in sources.files:
        if each.stored and each.role != "plan":
            copy = _copy_of(folder, each)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(contents[each.path])
    (folder / _INDEX).write_text(sources.model_dump_json(indent=1) + "\n", encoding="utf-8")


def stored_sources(folder: Path) -> Sources | None:
    """None for a run of release 0.1.0, or a killed one, which kept only the plans."""
    try:
        return Sources.model_validate_json((folder / _INDEX).read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{folder / _INDEX}: key {key!r}: {first['msg']}") from None


def stored_plan_hashes(folder: Path) -> dict[str, str]:
    return {plan.name: Snapshot.of(plan).sha256 for plan in (folder / INPUTS / PLANS).glob("*.*")}


@dataclass(frozen=True)
class RestoredPlans:
    """A run's own plans, laid out again as they were in its workspace."""

    top: Path
    plans: list[Path]
    homes: dict[str, Path] = field(default_factory=dict)
    """Where each top-level module is imported from."""
    plugins: Sequence[str] = ()
    folder: Path | None = None
    """The current folder, for plans that read files by relative paths."""


def restore_plans(folder: Path, names: Sequence[str], top: Path) -> RestoredPlans:
    """Copy them to `top`, so that running them cannot change the sealed folder."""
    sources = stored_sources(folder) or Sources(
        files=[SourceFile(path=f"1/{PLANS}/{name}", role="plan", sha256="") for name in names]
    )
    homes = {}
    for each in filter(lambda each: each.stored, sources.files):
        (path := top / each.path).parent.mkdir(parents=True, exist_ok=True)
        try:
            path.write_bytes(_copy_of(folder, each).read_bytes())
        except FileNotFoundError as error:
            raise InputError(f"{error.filename}: this copy is missing from the run") from None
        if each.module:
            homes[each.module.partition(".")[0]] = import_root(path, each.module)
    plans = [top / each.path for each in sources.files if each.role == "plan"]
    here = (top / sources.folder).resolve()
    if not (sources.folder and here.is_relative_to(top)):
        return RestoredPlans(top, plans, homes, sources.plugins)
    here.mkdir(parents=True, exist_ok=True)
    return RestoredPlans(top, plans, homes, sources.plugins, here)


def import_root(file: Path, module: str) -> Path:
    """The entry of `sys.path` under which `file` has that name."""
    return file.parents[module.count(".") + (file.stem == "__init__")]


def _copy_of(folder: Path, file: SourceFile) -> Path:
    if file.role == "plan":
        return folder / INPUTS / PLANS / file.name
    return folder / INPUTS / SOURCES / file.path
