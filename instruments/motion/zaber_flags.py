"""What the warning flags of a Zaber stage mean to a run."""

from collections.abc import Set

NO_REFERENCE = frozenset({"WR", "WH"})
UNTIL_MOVED = frozenset({"WM", "NC"})
"""Flags that only a move clears, so that loading a unit by hand can leave them set."""
HIDING_NOTHING = ("--", "NI", "NU")
"""A reply shows only the most serious flag. Behind any but these, a fault may be hidden."""
CAUTIONS = {"WV": "a supply voltage near its limit", "WT": "a hot controller"}

_FAULTS = {
    "FF": "a system error",
    "FH": "a hardware stop",
    "FV": "a supply voltage out of range",
    "FD": "a disabled driver",
    "FO": "a disabled driver",
    "FM": "an overheated motor",
    "FQ": "an encoder error",
    "FS": "a stall",
    "FE": "a limit error",
    "WL": "an unexpected limit",
    "WS": "a stall, from which it recovered",
    "WM": "being pushed while at rest",
    "WR": "that it has no reference position",
    "WH": "that it is not homed",
    "NC": "being moved by its knob",
}


def fault_among(flags: Set[str]) -> str:
    """The most serious fault in words, or nothing."""
    known = [flag for flag in _FAULTS if flag in flags]
    faults = known + sorted(flag for flag in flags if flag.startswith("F"))
    return f"reports {_FAULTS.get(faults[0], 'a fault')} ({faults[0]})" if faults else ""
