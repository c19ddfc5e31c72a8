"""Whether a station can tell a good unit from a bad one, limit by limit."""

from dataclasses import dataclass

from bench.control.stopping_rule import lasting_uncertainty
from bench.core.record import Measurement

WANTED_RATIO = 4.0
"""The customary least ratio of a tolerance to the uncertainty of what tests it."""


@dataclass(frozen=True)
class LimitCapability:
    """One limit, beside the uncertainty expected of it and the station's own part of that."""

    entry: Measurement
    station_part: float | None
    """The half-width that no longer dwell would shrink."""
    warning: str


def capability(entry: Measurement) -> LimitCapability:
    if entry.value is None or entry.uncertainty is None:
        return LimitCapability(entry, None, entry.note)
    tolerance, lasting = _tolerance(entry, entry.value), lasting_uncertainty(entry.budget)
    warning = ""
    if lasting * WANTED_RATIO > tolerance:
        worst = max(entry.budget, key=entry.budget.__getitem__)
        warning = (
            f"the station is too coarse: it takes {lasting / tolerance:.0%} of the tolerance"
            if tolerance
            else "the station is too coarse for a limit with no room"
        ) + f", and the largest source is {worst}"
    elif entry.uncertainty > tolerance:
        warning = "the interval is wider than the tolerance: dwell longer, or add rounds"
    return LimitCapability(entry, lasting, warning)


def _tolerance(entry: Measurement, value: float) -> float:
    """Half of a two-sided range, or the room between a lone limit and the ideal."""
    if entry.lower is not None and entry.upper is not None:
        return (entry.upper - entry.lower) / 2
    if entry.upper is not None and entry.upper > 0:
        return entry.upper
    limit = entry.upper if entry.lower is None else entry.lower
    return abs(value - (limit or 0.0))
