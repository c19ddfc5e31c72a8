"""Keeps track of the fixture's position, for a live run and for a dry run alike."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from bench.config.station import Station
from bench.maths.rig_geometry import FixturePosition, Seating
from instruments.errors import MotionError

Turn = Callable[[FixturePosition, FixturePosition | None], int]
"""Has the fixture put in a position, from another or from an unknown one. Gives its
`Seating.quarter_turns`."""


SEATING_KEY = "fixture_seating"


def seating_of(meta: Mapping[str, Any]) -> Seating | None:
    """How the fixture stood for the segment with that `meta`; None on a station without one."""
    return Seating(**meta[SEATING_KEY]) if SEATING_KEY in meta else None


class FixtureState:
    """A station, and the position that its fixture is known to be in."""

    def __init__(self, station: Station, turn: Turn | None = None) -> None:
        """Without `turn` the fixture is left alone, as for parking or for checking its position."""
        self.station = station
        self.seating: Seating | None = None
        self._turn, self._numbers = turn, count()
        fixture = station.geometry().fixture if turn else None
        self.positions = fixture.positions if fixture else {}

    def is_in(self, position: str | None) -> bool:
        """None stands for the home position."""
        if position is not None and position not in self.positions:
            known = ", ".join(map(repr, self.positions)) or "none"
            raise MotionError(f"the fixture has no position {position!r}; it has {known}")
        if not self.positions:
            return True
        return self.seating is not None and self.seating.position == self._name(position)

    def change_to(self, position: str | None) -> None:
        assert self._turn
        if self.seating is None and self._name(position) != self._name(None):
            self.change_to(None)  # where it is expected, and where its wiring is first judged
        name = self._name(position)
        previous = self.positions[self.seating.position] if self.seating else None
        self.seating = None
        turns = self._turn(self.positions[name], previous)
        self.seating = Seating(next(self._numbers), name, turns)

    def _name(self, position: str | None) -> str:
        return position or next(iter(self.positions))
