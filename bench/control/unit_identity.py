"""Asks each unit who it is, and holds that against the scanned serials and the product."""

from collections.abc import Mapping, Sequence

from bench.control.recorder import MountedUnit, NoUnitLeft
from bench.core.serials import serial_key
from bench.core.text import printable
from instruments.dialogue import Conversation, Dialogue


def identify(talk: Conversation, mounted: MountedUnit) -> dict[str, str]:
    """Identify a unit, test it, and leave it streaming. What it said goes into its journal."""
    dialogue, said = talk.dialogue, {}
    try:
        talk.pause()
        said = {
            name: printable(_text(value)) for name, value in talk.run(dialogue.identify).items()
        }
        if dialogue.self_test_streaming:
            talk.run([*dialogue.set_up, *dialogue.start])
        if dialogue.self_test:
            result, passed = talk.self_test()
            said["self_test"] = f"{'passed' if passed else 'FAILED'}: {printable(result)}"
        if not dialogue.self_test_streaming:
            talk.run([*dialogue.set_up, *dialogue.start])
    finally:
        if said:
            mounted.writer.note("identity", fields=said)
    return said


def check_identities(
    dialogue: Dialogue,
    mounted_units: Sequence[MountedUnit],
    reported: Mapping[MountedUnit, Mapping[str, str]],
) -> None:
    """One wrong serial ends the run for all: no result could be trusted to the right unit."""
    serials = [reported.get(mounted, {}).get("serial") for mounted in mounted_units]
    wrong = [
        f'slot {slot} holds "{serial}", not the scanned "{mounted.serial}"'
        + _whereabouts(mounted.serial, serials)
        for slot, (mounted, serial) in enumerate(zip(mounted_units, serials, strict=True), 1)
        if serial is not None and not _same(serial, mounted.serial)
    ]
    if wrong:
        reason = f"wrong serial number, so nothing was moved: {'; '.join(wrong)}"
        for mounted in mounted_units:
            mounted.fault = reason
        raise NoUnitLeft(reason)
    for mounted, said in reported.items():
        if said.get("self_test", "").startswith("FAILED"):
            mounted.reject(f"the unit's self-test {said['self_test']}")
        if not dialogue.accepts_firmware(version := said.get("firmware", "")):
            wanted = " or ".join(dialogue.firmware)
            mounted.reject(f'the unit has firmware "{version}", but the product requires {wanted}')


def _whereabouts(scanned: str, serials: Sequence[str | None]) -> str:
    slots = [slot for slot, each in enumerate(serials, 1) if each and _same(each, scanned)]
    return f", which is in slot {slots[0]}" if slots else ", which no slot reports"


def _same(reported: str, scanned: str) -> bool:
    return serial_key(reported) == serial_key(scanned)


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
