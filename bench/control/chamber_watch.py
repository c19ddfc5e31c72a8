"""Judges a chamber's readings. Each finding is a phrase that follows "the chamber", or is empty."""

from collections.abc import Sequence

from bench.config.chamber import ThermalRating
from instruments.auxiliary.chamber import Chamber, ChamberOptions, ChamberStatus, in_words

_PROGRESS = 0.5
"""Kelvins nearer that count as getting somewhere."""


class ChamberWatch:
    """One journey to a target, and the stay there. Kelvin and seconds."""

    def __init__(self, options: ChamberOptions, target: float, air: float, now: float) -> None:
        self.target, self._options = target, options
        self.arrived = False
        """It has been within the tolerance at least once."""
        self.astray = False
        """It had arrived, and is outside the tolerance now."""
        self._nearest = self._milestone = abs(air - target)
        self._good_at = now

    def runaway(self, air: float) -> str:
        nearest = 0.0 if self.arrived else self._nearest
        if abs(air - self.target) <= nearest + self._options.max_overshoot:
            return ""
        return f"has run away: it reads {in_words(air)}, and was sent to {in_words(self.target)}"

    def follow(self, air: float, set_point: float, now: float) -> str:
        """Take in a reading, with the set point that a ramp has got to. Says if it has stalled."""
        options, distance = self._options, abs(air - self.target)
        self._nearest = min(self._nearest, distance)
        if abs(air - set_point) <= options.tolerance or distance <= self._milestone - _PROGRESS:
            self._milestone, self._good_at = self._nearest, now
        near = distance <= options.tolerance
        self.arrived |= near and set_point == self.target
        self.astray = self.arrived and not near
        if now - self._good_at <= options.stall_time:
            return ""
        return (
            f"does not {'hold' if self.arrived else 'reach'} {in_words(self.target)}: it reads "
            f"{in_words(air)}, and has come no nearer for {options.stall_time:g} s"
        )


def interference(driver: Chamber, status: ChamberStatus, written: Sequence[float]) -> str:
    """Whether it is in the run's hands. `written` are the set points that it may now hold."""
    if status.fault or status.programme:
        return status.fault or "is running a programme of its own"
    if written and not any(driver.holds(status, kelvin) for kelvin in written):
        return (
            f"was set to {in_words(status.set_point)} by someone else; "
            f"this run had set {in_words(written[0])}"
        )
    return "has stopped, or was stopped by someone else" if written and not status.running else ""


def beyond_ratings(ratings: Sequence[ThermalRating], air: float, margin: float) -> str:
    try:
        for rating in ratings:
            if rating.span:
                rating.check(air, margin)
    except ValueError as error:
        return f"is too hot or too cold: {error}"
    return ""
