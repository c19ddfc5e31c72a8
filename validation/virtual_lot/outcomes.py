"""What becomes of a lot on a schedule: table time, verdicts and coverage."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from validation.virtual_lot.evidence import stop

SECONDS, FIRST_SECONDS, PASSED, UNFAILED, COVERED, NOT_FAILED_EARLY = range(6)
"""The columns of a tally, which has the means over each specimen's units."""


@dataclass(frozen=True)
class Units:
    """The true values of the units that one specimen stands for."""

    values: dict[str, np.ndarray]
    shifts: dict[str, np.ndarray]
    count: int

    @classmethod
    def drawn(cls, lot, truth, limits, rng, count):
        values = {name: lot.draw(name, limits[name], rng, count) for name in truth}
        return cls._of(values, truth, count)

    @classmethod
    def on_limits(cls, truth, limits):
        """One for each end of each limit: a hair outside it, and well inside the others."""
        places = [
            (name, end + outwards * 1e-9)
            for name in truth
            for end, outwards in zip(limits[name].ends, (-1, 1), strict=True)
            if end is not None
        ]
        values = {
            name: np.array([end if name == own else _middle(limits[name]) for own, end in places])
            for name in truth
        }
        return cls._of(values, truth, len(places))

    @classmethod
    def _of(cls, values, truth, count):
        return cls(values, {name: values[name] - truth[name] for name in truth}, count)


def _middle(limit):
    lower, upper = limit.ends
    return 0.0 if lower is None else (lower + upper) / 2


def tally_adaptive(evidence, step, limits, population):
    """A tally for each number of rounds that might be allowed. `population` is by specimen."""
    rows = []
    for specimen, units in enumerate(population):
        looks = evidence.looks(specimen, limits, units.shifts, units.count)
        last, failed_early = stop(looks, step.hedge)
        by_round = np.array([_outcomes(look, units) for look in looks])
        rows.append([])
        for final in range(len(looks)):
            ends = np.minimum(last, final)
            fractions = by_round[ends, :, np.arange(len(ends))].mean(axis=0)
            times = evidence.seconds[ends].mean(), evidence.seconds[0]
            rows[-1].append([*times, *fractions, 1 - np.mean(failed_early & (last < final))])
    return np.swapaxes(rows, 0, 1)


def tally_fixed(evidence, limits, population):
    """A tally for each of the evidence's numbers of rounds."""
    rows = []
    for specimen, units in enumerate(population):
        looks = evidence.looks(specimen, limits, units.shifts, units.count)
        fractions = [np.mean(_outcomes(look, units), axis=1) for look in looks]
        rows.append([[s, s, *each, 1] for s, each in zip(evidence.seconds, fractions, strict=True)])
    return np.swapaxes(rows, 0, 1)


def _outcomes(look, units):
    passed, failed = look.verdicts()
    low, high = look.spans()
    held = [
        (low[:, index] <= units.values[name]) & (units.values[name] <= high[:, index])
        for index, name in enumerate(look.estimates)
        if name in units.values
    ]
    covered = np.mean(held, axis=0) if held else np.full(len(passed), np.nan)
    return passed, ~failed, covered


@dataclass(frozen=True)
class Outcome:
    """Of a whole run. Each is a number, or an array with an entry for each of many schedules."""

    seconds: np.ndarray
    passed: np.ndarray
    inconclusive: np.ndarray

    @classmethod
    def of(cls, steps, overhead):
        """`steps` holds each step's mean tally, or a row of one for each of its schedules.

        The steps judge separate parameters, so their chances multiply.
        """

        def product(column):
            return reduce(np.multiply.outer, (step[..., column] for step in steps)).ravel()

        times, continuing = [], 1.0
        for step in steps:
            first = step[..., FIRST_SECONDS]
            times.append(first + continuing * (step[..., SECONDS] - first))
            continuing *= step[..., NOT_FAILED_EARLY].mean()
        passed = product(PASSED)
        seconds = overhead + reduce(np.add.outer, times).ravel()
        return cls(seconds, passed, product(UNFAILED) - passed)


def shortest(fixed, inconclusive):
    """The least time in which a fixed schedule leaves that share inconclusive, and the nearest one.

    It may lie between two that were tried, so their coarse grid does not count against the
    baseline. If none is as good, the best one's time stands in, which is too short.
    """
    times, shares = np.log(fixed.seconds), np.log(np.maximum(fixed.inconclusive, 1e-9))
    wanted = np.log(max(inconclusive, 1e-9))
    enough, short = np.flatnonzero(shares <= wanted), np.flatnonzero(shares > wanted)
    if not len(enough):
        return fixed.seconds[shares.argmin()], shares.argmin()
    best = enough[times[enough].argmin()]
    part = (shares[short] - wanted) / (shares[short] - shares[enough, None])
    between = times[short] + part * (times[enough, None] - times[short])
    return np.exp(between.min(initial=times[best])), best


def with_retest(fixed, inconclusive):
    """The least mean time of a short fixed schedule, and a long one for its inconclusive units.

    The long one is `shortest`. Gives that time, and the indices of the two schedules.
    """
    seconds, retest = shortest(fixed, inconclusive)
    means = fixed.seconds + seconds * fixed.inconclusive * (fixed.inconclusive > inconclusive)
    return min(means.min(), seconds), means.argmin(), retest
