"""When an adaptive run has measured enough."""

from collections.abc import Mapping
from math import hypot

from bench.checks import in_unit
from bench.estimators.estimate import Estimate
from bench.limits import Limit
from bench.record import Verdict

EARLY_MARGIN = 1.5
"""An early look must decide on an interval this much wider (99.7 %), so that looking again and
again accepts hardly any unit that the full schedule would not."""

_SHRINKING = ("noise", "drift", "sampling", "settling")
_WORTH_SHRINKING = 0.95


def needs_more(estimates: Mapping[str, Estimate], limits: Mapping[str, Limit]) -> bool:
    """Whether another round could still change the unit's verdict, or is wanted for precision."""
    limited = [
        (in_unit(name, estimate, limits[name].unit), limits[name])
        for name, estimate in estimates.items()
        if name in limits and estimate.span  # repeating will not make a value observable
    ]
    verdicts = [limit.judge(*_widened(estimate)) for estimate, limit in limited]
    return Verdict.FAIL not in verdicts and any(
        _can_shrink(estimate) and (verdict != Verdict.PASS or _is_coarse(estimate, limit))
        for (estimate, limit), verdict in zip(limited, verdicts, strict=True)
    )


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
