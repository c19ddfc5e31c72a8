"""When an adaptive run has measured enough."""

from collections.abc import Mapping
from dataclasses import replace
from math import hypot

from bench.core.checks import in_unit
from bench.core.estimate import K95, Estimate
from bench.core.limits import Limit
from bench.core.record import Verdict

EARLY_MARGIN = 1.75
"""An early look must decide on an interval this much wider (99.94 %). Each then accepts 0.03 % of
the units on a limit, which is lost beside the 2.5 % that the last look does."""

_SHRINKING = ("noise", "drift", "misfit", "sampling", "settling")
_WORTH_SHRINKING = 0.95


def needs_more(estimates: Mapping[str, Estimate], limits: Mapping[str, Limit]) -> bool:
    """Whether another round could still change the unit's verdict, or is wanted for precision."""
    judged = _judged(estimates, limits)
    return all(verdict != Verdict.FAIL for *_, verdict in judged) and any(
        _can_shrink(estimate) and (verdict != Verdict.PASS or _is_coarse(estimate, limit))
        for estimate, limit, verdict in judged
    )


def has_failed(estimates: Mapping[str, Estimate], limits: Mapping[str, Limit]) -> bool:
    """Whether a value is so far outside its limit that nothing more can save the unit."""
    return any(verdict == Verdict.FAIL for *_, verdict in _judged(estimates, limits))


def hedged(estimate: Estimate, freedom: int) -> Estimate:
    """For an early look at an interval that rests on few degrees of freedom.

    Student's tails are heavy, so its interval is widened until the margin is as sure as usual.
    """
    from scipy.special import ndtr, stdtrit

    if estimate.value is None:
        return estimate
    sure, usual = stdtrit(freedom, [ndtr(EARLY_MARGIN * K95), 0.975])
    factor, value = float(sure / usual / EARLY_MARGIN), estimate.value
    wider = estimate.scaled(factor, estimate.unit)
    if estimate.interval is None:
        return replace(wider, value=value)
    low, high = (value + factor * (end - value) for end in estimate.interval)
    return replace(wider, value=value, interval=(low, high))


def _judged(
    estimates: Mapping[str, Estimate], limits: Mapping[str, Limit]
) -> list[tuple[Estimate, Limit, Verdict]]:
    limited = [
        (in_unit(name, estimate, limits[name].unit), limits[name])
        for name, estimate in estimates.items()
        if name in limits and estimate.span  # repeating will not make a value observable
    ]
    return [(estimate, limit, limit.judge(*_widened(estimate))) for estimate, limit in limited]


def _widened(estimate: Estimate) -> tuple[float, float]:
    assert estimate.value is not None and estimate.span is not None
    value, (low, high) = estimate.value, estimate.span
    wider = value - EARLY_MARGIN * (value - low)
    # A lopsided interval that ends at zero is that of a size, which cannot be negative.
    floor = 0.0 if estimate.interval and low >= 0 else wider
    return max(wider, floor), value + EARLY_MARGIN * (high - value)


def _is_coarse(estimate: Estimate, limit: Limit) -> bool:
    return limit.uncertainty is not None and (estimate.uncertainty or 0) > limit.uncertainty


def _can_shrink(estimate: Estimate) -> bool:
    """False once the station's own accuracy makes up nearly all of the uncertainty."""
    return lasting_uncertainty(estimate.budget) < _WORTH_SHRINKING * (estimate.uncertainty or 0)


def lasting_uncertainty(budget: Mapping[str, float]) -> float:
    """The part of a budget that measuring for longer does not shrink."""
    return hypot(*(part for source, part in budget.items() if source not in _SHRINKING))
