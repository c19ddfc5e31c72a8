"""A probability from counted trials, with the exact interval of Clopper and Pearson."""

from math import ceil, log

from scipy.special import betaincinv

from bench.core.estimate import Estimate

_TAIL = 0.025


def proportion(events: int, trials: int) -> Estimate:
    if trials == 0:
        return Estimate.unobservable("no trial could show it")
    low = betaincinv(events, trials - events + 1, _TAIL) if events else 0.0
    high = betaincinv(events + 1, trials - events, 1 - _TAIL) if events < trials else 1.0
    return Estimate.between(events / trials, low, high)


def trials_to_show(probability: float) -> int:
    """The fewest trials, all successful, whose interval lies above `probability` (below 1)."""
    return ceil(log(_TAIL) / log(probability)) if probability > 0 else 1
