"""Keeps on disk, ahead of each step, what a unit may be holding and how to restore it."""

from typing import Any

from bench.control.recorder import MountedUnit
from bench.core.record import Numbers, StoredCoefficients
from instruments.dialogue import Conversation

_STATEMENTS = {
    "unchanged": "Nothing was written. The unit holds its coefficients as found.",
    "unknown": "Writing was cut short. The unit may hold any mix of old and new coefficients.",
    "unsaved": "The unit took the new coefficients, but is not known to have saved them. "
    "After a power cycle it may hold the old ones or the new.",
    "saved": "The unit took and saved the new coefficients. They were not read back after a "
    "power cycle.",
    "verified": "The unit holds the new coefficients. They were read back after a power cycle.",
    "wrong": "The unit does not hold the new coefficients.",
}
_ADDING = (
    " Its writes add, so to restore it, read its coefficients and write their difference from "
    "those found."
)


class CoefficientLedger:
    """One unit's coefficients through a write."""

    def __init__(self, mounted: MountedUnit, found: Numbers, wanted: Numbers) -> None:
        self._mounted, self.found, self.wanted = mounted, found, wanted
        self.cycled = False

    def enter(
        self, state: Any, talk: Conversation, held: Numbers | None = None, more: str = ""
    ) -> None:
        """Raises BenchError, so that nothing more is sent, unless this has reached the disk.

        `held` is what was read last, if that is what the unit has now.
        """
        statement, restore = _STATEMENTS[state] + more, []
        adds = any(store.adds for store in talk.dialogue.coefficients.values())
        # Unless they were read after a power cycle, the next one may change what a write adds to.
        if state != "unchanged" and adds and not (held and self.cycled):
            statement += _ADDING
        elif state != "unchanged":
            restore = talk.script(self.found, held or self.found)
        entry = StoredCoefficients(
            state=state,
            statement=statement,
            found=self.found,
            wanted=self.wanted,
            last_read=held or {},
            restore=restore,
        )
        writer = self._mounted.writer
        writer.note("coefficients", state=entry.model_dump())
        writer.sync()
        writer.check()
        self._mounted.checkpoint()
