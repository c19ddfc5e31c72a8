"""A virtual unit's firmware: it answers commands, keeps coefficients and applies them."""

from instruments.dialogue import Dialogue
from instruments.virtual.firmware.base import FirmwareSpec, UnitFirmware
from instruments.virtual.firmware.declared import DeclaredFirmware, ModbusFirmware
from instruments.virtual.firmware.makers import (
    KvhFirmware,
    Stim300Firmware,
    VectorNavFirmware,
    XsensFirmware,
)
from instruments.wire.format import WireFormat
from instruments.wire.modbus import ModbusFormat

__all__ = ["FirmwareSpec", "UnitFirmware", "firmware_for"]

_MAKERS: dict[str | None, type[UnitFirmware]] = {
    "vectornav": VectorNavFirmware,
    "stim300": Stim300Firmware,
    "kvh1750": KvhFirmware,
    "xsens": XsensFirmware,
}


def firmware_for(
    spec: FirmwareSpec, dialogue: Dialogue, wire: WireFormat, serial: str
) -> UnitFirmware:
    """`serial` is the one on its label, which it reports unless its file gives another."""
    declared = ModbusFirmware if isinstance(wire, ModbusFormat) else DeclaredFirmware
    return _MAKERS.get(dialogue.preset, declared)(spec, dialogue, wire, serial)
