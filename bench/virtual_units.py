"""Virtual-unit files: the planted truth of a unit on the virtual bench."""

from importlib import import_module
from pathlib import Path, PurePosixPath

from bench.product import Product
from bench.tomlfile import Document, unknown_key
from bench.workspace import locate
from instruments.errors import InputError
from instruments.virtual.sensors import SECTIONS
from instruments.virtual.unit import UnitHeader, UnitSpec

_HOME = "fixtures/units"


def load_virtual_unit(name: str | Path | None, product: Product) -> UnitSpec:
    """Load a file, a name such as `imu/good`, or a name beside the product's own virtual unit."""
    document = Document.load(_find(name, product), lambda name, near: locate(name, _HOME, near))
    tables = document.merged()
    sensors = {}
    for key in [key for key in tables if key not in UnitHeader.model_fields]:
        if key not in SECTIONS:
            raise document.error([key], unknown_key(key, [*SECTIONS, *UnitHeader.model_fields]))
        module, _, kind = SECTIONS[key].partition(":")
        sensors[key] = document.validate(getattr(import_module(module), kind), tables.pop(key), key)
    if not sensors:
        raise document.error([], f"it has no sensor; add one of the tables {', '.join(SECTIONS)}")
    return UnitSpec(document.path.stem, document.validate(UnitHeader, tables), sensors)


def _find(name: str | Path | None, product: Product) -> Path:
    default = product.header.virtual_unit
    if name is None and not default:
        raise InputError(f"{product.path}: virtual_unit: not set; set it, or give --sim-unit")
    if name is None:
        return locate(default, _HOME, product.path)
    folder = "" if "/" in str(name) else PurePosixPath(default).parent.name
    try:
        return locate(str(name), _HOME)
    except InputError:
        return locate(str(name), f"{_HOME}/{folder}".rstrip("/"), None)
