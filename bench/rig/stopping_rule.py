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
    return any(
        _is_open(in_unit(name, estimate, limits[name].unit), limits[name])
        for name, estimate in estimates.items()
        if name in limits
    )


def _is_open(estimate: Estimate, limit: Limit) -> bool:
    if estimate.value is None or estimate.uncertainty is None or estimate.span is None:
        return False  # repeating the same motions will not make it observable
    value, (low, high) = estimate.value, estimate.span
    widened = (value - EARLY_MARGIN * (value - low), value + EARLY_MARGIN * (high - value))
    if estimate.interval and low >= 0:
        widened = (max(widened[0], 0.0), widened[1])
    verdict = limit.judge(*widened)
    precise = estimate.uncertainty <= (limit.uncertainty or estimate.uncertainty)
    if verdict == Verdict.FAIL or (verdict == Verdict.PASS and precise):
        return False
    lasting = hypot(*(part for source, part in estimate.budget.items() if source not in _SHRINKING))
    return lasting < _WORTH_SHRINKING * estimate.uncertainty
