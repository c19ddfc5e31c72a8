"""How a bias changes from one start to the next, and with the supply's voltage."""

import numpy as np

from bench.core.estimate import Array, Estimate


def repeatability(means: Array, noise: float, unit: str) -> Estimate:
    """The standard deviation of the bias over starts, with each mean's own `noise` taken out.

    The interval is χ², and so assumes that the starts scatter normally.
    """
    from scipy.special import chdtri

    freedom = len(means) - 1
    variances = np.var(means, ddof=1) * np.array([1, *freedom / chdtri(freedom, [0.025, 0.975])])
    value, low, high = np.sqrt(np.maximum(variances - noise**2, 0.0))
    # Starts that agree better than their noise allows must not claim more than the noise shows.
    return Estimate.between(value, low, max(high, noise), unit)


def shifts(times: Array, means: Array, at_level: Array, unit: str) -> list[Estimate]:
    """The bias at each other level less that at the nominal one, free of a steady drift.

    `at_level` has a column for each of the other levels, which is true in the dwells at it.
    """
    from scipy.special import stdtrit

    design = np.column_stack([at_level, np.ones(len(times)), times - times.mean()]).astype(float)
    gain = np.linalg.pinv(design)
    solution, freedom = gain @ means, len(times) - design.shape[1]
    scatter = np.sqrt(np.sum((means - design @ solution) ** 2) / freedom)
    reach = stdtrit(freedom, 0.975) * scatter * np.linalg.norm(gain, axis=1)
    levels = range(at_level.shape[1])
    return [Estimate.from_budget(solution[n], {"noise": reach[n]}, unit) for n in levels]
