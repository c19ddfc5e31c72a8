"""The plateaus of a temperature cycle as arrays, and the unit's thermometer against the chamber."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import K95, Array, Estimate
from bench.maths.worst_case import largest_miss

DISTINCT = 5.0
"""Set points must be this many kelvin apart to count as different temperatures."""
LEAST_TRAVEL = 10.0
"""Kelvin of heating or cooling before a plateau counts as reached from that side."""
_MOST_GAIN_ERROR = 0.5


def temperature_groups(set_points: Sequence[float] | Array) -> NDArray[np.intp]:
    """For each plateau the number of its temperature, from 0 for the coldest."""
    lowest: list[float] = []
    for each in sorted(set_points):
        if not lowest or each >= lowest[-1] + DISTINCT:
            lowest.append(each)
    return np.searchsorted(lowest, set_points, side="right") - 1


def sides(set_points: Sequence[float] | Array, ambient: float) -> Array:
    """+1 for a plateau reached by heating, -1 by cooling, 0 if too soon after a reversal to say."""
    found, turned_at, last, heading = [], ambient, ambient, 0.0
    for each in set_points:
        if each != last and np.sign(each - last) != heading:
            turned_at, heading = last, np.sign(each - last)
        found.append(heading * (abs(each - turned_at) >= LEAST_TRAVEL))
        last = each
    return np.array(found)


def crossed_both_ways(set_points: Sequence[float] | Array, ambient: float) -> list[int]:
    """The numbers of the temperatures that are reached both by heating and by cooling."""
    groups, side = temperature_groups(set_points), sides(set_points, ambient)
    return [g for g in range(groups.max() + 1) if {1, -1} <= set(side[groups == g])]


def highest_order(set_points: Sequence[float] | Array) -> int:
    """Of a polynomial that leaves one temperature over, by which to judge it."""
    return int(temperature_groups(set_points).max()) - 1


@dataclass(frozen=True)
class PlateauValues:
    """One quantity of one channel at every plateau."""

    values: Array
    covariances: Mapping[str, Array]
    """By source. Errors that are the same at every plateau are left out, since they cancel."""
    unit: str = "1"


@dataclass(frozen=True)
class ThermalCycle:
    """What a unit went through. Each array has an entry for every plateau that was measured."""

    set_point: Array
    chamber: Array
    indicated: Array | None
    """By the unit's own thermometer, if it has one."""
    left: Array
    """Bounds on what was left of the transient, in kelvin."""
    rate: Array
    """Bounds on how fast the unit was still changing, in K/s."""
    time: Array
    """Seconds, running on from one sitting to the next."""
    ambient: float
    accuracy: float
    """Of the chamber's thermometer, at 95 %."""
    repeats: Mapping[int, int] = field(default_factory=dict)
    """For the first plateau of each resumed sitting, the earlier one that it measures again."""

    @cached_property
    def kept(self) -> list[int]:
        """The plateaus that are no repeats."""
        return [index for index in range(len(self.time)) if index not in self.repeats]

    @cached_property
    def joining(self) -> Array:
        """(kept, all): takes out the step that each power cycle between sittings has made."""
        rows, step = np.eye(len(self.time)), np.zeros(len(self.time))
        for index, row in enumerate(rows):
            if index in self.repeats:
                step = row - rows[self.repeats[index]]
            row -= step
        return rows[self.kept]

    @cached_property
    def groups(self) -> NDArray[np.intp]:
        return temperature_groups(self.set_point[self.kept])

    @cached_property
    def side(self) -> Array:
        return sides(self.set_point[self.kept], self.ambient)

    @cached_property
    def looped(self) -> list[int]:
        return crossed_both_ways(self.set_point[self.kept], self.ambient)

    @cached_property
    def gain(self) -> float | None:
        """The thermometer's kelvins for one of the chamber's. None if it is absent or stuck."""
        if self.indicated is None or not np.isfinite(self.indicated).all():
            return None
        if np.ptp(self.chamber) < DISTINCT:
            return 1.0
        gain = float(np.polyfit(self.chamber - self.chamber.mean(), self.indicated, 1)[0])
        return gain if abs(gain - 1) < _MOST_GAIN_ERROR else None

    @cached_property
    def kelvin(self) -> Array:
        """Of the kept plateaus: the unit's thermometer on the chamber's scale, or the chamber's."""
        if self.gain is None or self.indicated is None:
            return np.asarray(self.joining @ self.chamber)
        corrected = (self.indicated - self.indicated.mean()) / self.gain + self.chamber.mean()
        return np.asarray(self.joining @ corrected)

    def shown(self, kelvin: Array) -> Array:
        """What the unit's thermometer shows at those values of `kelvin`."""
        if self.gain is None or self.indicated is None:
            return kelvin
        return np.asarray((kelvin - self.chamber.mean()) * self.gain + self.indicated.mean())

    @property
    def thermometer_offset(self) -> Estimate:
        """The mean of the unit's reading less the chamber's, self-heating included."""
        if self.indicated is None:
            return Estimate.unobservable("the unit sends no temperature", "K")
        budget = {"chamber": self.accuracy, "soak": float(self.left.mean())}
        return Estimate.from_budget(float(np.mean(self.indicated - self.chamber)), budget, "K")

    @property
    def thermometer_tracking(self) -> Estimate:
        """How far that difference strays from its mean: a gain error, or a stuck reading."""
        if self.indicated is None or not np.isfinite(self.indicated).all():
            return Estimate.unobservable("the unit sent no temperature at some plateau", "K")
        errors = self.indicated - self.chamber
        covariances = {
            "chamber": np.eye(len(errors)) * (self.accuracy / K95) ** 2,
            "soak": np.diag(self.left / K95) ** 2,
        }
        return largest_miss(errors - errors.mean(), covariances).scaled(1.0, "K")
