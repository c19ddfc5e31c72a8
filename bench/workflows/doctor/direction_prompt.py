"""Who says which way an axis turned, where the unit cannot."""

from collections.abc import Mapping
from typing import Protocol

from bench.core.operator import NoOperator, Operator
from instruments.virtual.axis import VirtualAxis

_VIEWS = {
    "table": "Looking down on the table's top",
    "tilt": "With the tilt axis (the table's x at 0 deg) pointing at you",
}
_ANSWERS = {"c": -1, "cw": -1, "clockwise": -1, "a": 1, "ccw": 1, "anticlockwise": 1}


class DirectionObserver(Protocol):
    """Somebody who watches a trial move."""

    def watch(self, role: str) -> None:
        """The axis is about to move."""

    def direction(self, role: str) -> int:
        """1 if it turned by the right-hand rule, -1 if against it, and 0 if that is not known."""


class DirectionPrompt:
    """Asks the operator."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._present = operator, True

    def watch(self, role: str) -> None:
        self._ask(f"Stand clear, and watch which way the {role} turns. Press Enter to start.")

    def direction(self, role: str) -> int:
        # The question must not give away the answer that is hoped for.
        question = f"{_VIEWS[role]}: did it turn (c)lockwise, (a)nticlockwise, or (?) can't say?"
        for _ in range(3):
            if (answer := self._ask(question)) in (*_ANSWERS, "?"):
                return _ANSWERS.get(answer, 0)
        return 0

    def _ask(self, message: str) -> str:
        try:
            return self._operator.ask(message).strip().lower() if self._present else "?"
        except NoOperator:
            self._present = False
            return "?"


class VirtualObserver:
    """Sees the emulated shafts."""

    def __init__(self, axes: Mapping[str, VirtualAxis]) -> None:
        self._axes, self._before = axes, 0.0

    def watch(self, role: str) -> None:
        self._before = self._axes[role].position()

    def direction(self, role: str) -> int:
        turned = self._axes[role].position() - self._before
        return (turned > 0) - (turned < 0)
