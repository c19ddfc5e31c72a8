"""Wire formats: how a unit's bytes become samples, and back again for the virtual bench."""

from collections.abc import Mapping
from typing import Any

from instruments.plugins import PluginGroup
from instruments.wire.format import Decoder, Frames, WireFormat

__all__ = ["Decoder", "Frames", "WireFormat", "format_class", "format_names", "parse_wire"]

SHIPPED = {
    "binary": "instruments.wire.binary:BinaryFormat",
    "text": "instruments.wire.text:TextFormat",
    "modbus": "instruments.wire.modbus:ModbusFormat",
    "stim300": "instruments.wire.stim300:Stim300",
    "kvh1750": "instruments.wire.kvh1750:Kvh1750",
    "vectornav": "instruments.wire.vectornav:VectorNav",
    "xsens": "instruments.wire.xsens:Xsens",
}
_PLUGINS: PluginGroup[type[WireFormat]] = PluginGroup(
    "gyrobench.formats", "wire format", SHIPPED, subclass_of=WireFormat
)


def parse_wire(table: Mapping[str, Any]) -> WireFormat:
    """Validate a `[wire]` table. Raises ValueError, of which pydantic's error is one."""
    name = table.get("format")
    if not isinstance(name, str):
        raise ValueError(f"`format` must name the wire format: one of {', '.join(SHIPPED)}")
    return format_class(name).model_validate(table)


def format_class(name: str) -> type[WireFormat]:
    """A shipped format, one installed as an entry point, or `package.module:Class`."""
    return _PLUGINS.load(name)


def format_names() -> list[str]:
    """The shipped formats, then those that other packages have installed."""
    return _PLUGINS.names()
