"""Virtual-unit files: the planted truth of a unit on the virtual bench."""

from pathlib import Path, PurePosixPath

import numpy as np

from bench.config.product import Product
from bench.config.tomlfile import Document, unknown_key
from bench.config.workspace import locate, shipped_root
from instruments.errors import InputError
from instruments.virtual.firmware import firmware_for
from instruments.virtual.sensors import SENSORS, Stimulus
from instruments.virtual.unit import UnitHeader, UnitSpec

_HOME = "fixtures/units"


def load_virtual_unit(name: str | Path | None, product: Product) -> UnitSpec:
    """Load a file, a name such as `imu/good`, or a name beside the product's own virtual unit."""
    document = Document.load(_find(name, product), lambda name, near: locate(name, _HOME, near))
    tables = document.merged()
    sensors, known = {}, SENSORS.names()
    for key in [key for key in tables if key not in UnitHeader.model_fields]:
        if key not in known and ":" not in key:
            raise document.error([key], unknown_key(key, [*known, *UnitHeader.model_fields]))
        with document.checking(key):
            spec = SENSORS.load(key)
        sensors[key] = document.validate(spec, tables.pop(key), key)
    if not sensors:
        raise document.error([], f"it has no sensor; add one of the tables {', '.join(known)}")
    header = document.validate(UnitHeader, tables)
    unit = UnitSpec(document.path.stem, header, sensors, product.dialogue)
    if product.dialogue:
        with document.checking():
            firmware_for(header.firmware, product.dialogue, product.wire, unit.label)
    given, wanted = _columns(unit, product.wire.sample_rate), list(product.wire.units())
    if not set(given) & set(wanted):
        raise InputError(
            f"{document.path}: this virtual unit gives {_some(given)}, but none of the columns "
            f"that {product.name} sends ({_some(wanted)}); choose another with --sim-unit"
        )
    return unit


def _columns(unit: UnitSpec, sample_rate: float) -> list[str]:
    """Found by taking one sample from a throwaway copy of each sensor."""
    period, still = 1 / sample_rate, np.zeros((1, 3))
    stimulus = Stimulus(np.array([period]), period, still, still, still)
    built = (spec.build(np.random.default_rng(0), sample_rate) for spec in unit.sensors.values())
    return [name for sensor in built for name in sensor.sample(stimulus)]


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (", ..." if len(names) > 4 else "")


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
        if folder:
            return locate(str(name), f"{_HOME}/{folder}")
    homes = (Path(_HOME), shipped_root() / _HOME)
    folders = sorted({path.parent.name for home in homes for path in home.glob("*/*.toml")})
    raise InputError(
        f"{name}: no such file; give a virtual unit's file, or FOLDER/NAME such as triaxial/good "
        f"({_HOME}/ has {', '.join(folders)})"
    )
