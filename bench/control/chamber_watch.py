"""Judges a chamber's air against where it was sent: has it arrived, stalled or run away?"""

from instruments.auxiliary.chamber import ChamberOptions, in_words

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
