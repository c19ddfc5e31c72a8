"""Wire formats: how a unit's bytes become samples, and back again for the virtual bench."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from instruments.wire.format import Decoder, Frames, WireFormat

__all__ = ["Decoder", "Frames", "WireFormat", "format_class", "format_names", "parse_wire"]

ENTRY_POINT_GROUP = "gyrobench.formats"
SHIPPED = {
    "binary": "instruments.wire.binary:BinaryFormat",
    "text": "instruments.wire.text:TextFormat",
    "stim300": "instruments.wire.stim300:Stim300",
    "kvh1750": "instruments.wire.kvh1750:Kvh1750",
    "vectornav": "instruments.wire.vectornav:VectorNav",
    "xsens": "instruments.wire.xsens:Xsens",
}


def parse_wire(table: Mapping[str, Any]) -> WireFormat:
    """Validate a `[wire]` table. Raises ValueError, of which pydantic's error is one."""
    name = table.get("format")
    if not isinstance(name, str):
        raise ValueError(f"`format` must name the wire format: one of {', '.join(SHIPPED)}")
    return format_class(name).model_validate(table)


def format_class(name: str) -> type[WireFormat]:
    """A shipped format, one installed as an entry point, or `package.module:Class`."""
    target = name if ":" in name else SHIPPED.get(name) or _installed().get(name)
    if target is None:
        known = ", ".join(format_names())
        raise ValueError(
            f"unknown wire format {name!r}; choose from {known}, or give package.module:Class"
        )
    module, _, attribute = target.partition(":")
    try:
        found = getattr(import_module(module), attribute)
    except Exception as error:  # the user's module can fail in any way
        raise ValueError(f"cannot load the wire format {name!r}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, WireFormat)):
        raise ValueError(f"{name!r} is not a subclass of instruments.wire.WireFormat")
    if missing := ", ".join(sorted(found.__abstractmethods__)):
        raise ValueError(f"the wire format {name!r} does not define {missing}")
    return found


def format_names() -> list[str]:
    """The shipped formats, then those that other packages have installed."""
    return list(SHIPPED | _installed())


def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
