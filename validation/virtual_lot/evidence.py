"""What the real estimators said of each specimen, and what the bench decides from it.

An estimate's error hardly depends on the true value. So one specimen stands for many units: each
has the specimen's noise, errors and intervals, about true values of its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench.control.stopping_rule import EARLY_MARGIN, has_failed, needs_more
from validation.virtual_lot.steps import FIRST_MOTIONS
from validation.virtual_lot.trial import Trial, rescheduled

_SETTLED = 1.05 * EARLY_MARGIN
"""A value this many of its intervals inside its limits is of no interest to the stopping rule."""


@dataclass(frozen=True)
class Look:
    """One specimen's estimates, moved to the true values of many units."""

    estimates: dict
    limits: dict
    shifts: np.ndarray
    """(units, estimates)"""

    @cached_property
    def _ends(self):
        ends = np.array([self.limits[name].ends for name in self.estimates], float)
        return np.nan_to_num(ends[:, 0], nan=-np.inf), np.nan_to_num(ends[:, 1], nan=np.inf)

    def spans(self, widening=1.0):
        value, low, high = np.array([(e.value, *e.span) for e in self.estimates.values()]).T
        return (self.shifts + value + widening * (end - value) for end in (low, high))

    def verdicts(self):
        """`Limit.judge` for all units at once: which pass, and which fail."""
        (low, high), (lower, upper) = self.spans(), self._ends
        return ((lower <= low) & (high <= upper)).all(1), ((high < lower) | (low > upper)).any(1)

    def near_a_limit(self, units):
        """For those of `units` that have any, the estimates that the stopping rule must see."""
        (low, high), (lower, upper) = self.spans(_SETTLED), self._ends
        near, named = (low < lower) | (high > upper), list(self.estimates.items())
        for unit in units[near[units].any(axis=1)]:
            yield (
                unit,
                {
                    named[index][0]: _moved(named[index][1], self.shifts[unit, index])
                    for index in np.flatnonzero(near[unit])
                },
            )


def _moved(estimate, shift):
    interval = estimate.interval and tuple(end + shift for end in estimate.interval)
    return replace(estimate, value=estimate.value + shift, interval=interval)


@dataclass(frozen=True)
class Evidence:
    """One procedure on one schedule."""

    settings: dict
    rounds: tuple[int, ...]
    seconds: np.ndarray
    """Until the end of each of those rounds."""
    estimates: list[list[dict]]
    """By specimen and round."""

    @classmethod
    def gather(cls, product, station, step, specimens, mounting, baseline=None):
        """On the product's own adaptive schedule, or on one of the step's fixed `baselines`."""
        most = getattr(product.sections[step.table], step.rounds_key)
        settings, rounds = baseline or ({}, tuple(range(1, most + 1)))
        changes = dict(FIRST_MOTIONS if baseline else {})
        changes[step.table] = (
            changes.get(step.table, {}) | settings | {step.rounds_key: max(rounds)}
        )
        product = rescheduled(product, "fixed" if baseline else "adaptive", **changes)
        trial = Trial(product, station, step.procedures, mounting)
        indices = [number - 1 for number in rounds]
        estimates = [
            trial.looks(sensors.values(), [seed], step.evaluate, indices)
            for seed, sensors in enumerate(specimens)
        ]
        return cls(settings, rounds, trial.seconds[indices], estimates)

    def looks(self, specimen, limits, shifts, count):
        """`shifts` gives, by name, each unit's true value less the specimen's."""
        rounds = self.estimates[specimen]
        table = np.column_stack([shifts.get(name, np.zeros(count)) for name in rounds[0]])
        return [Look(estimates, limits, table) for estimates in rounds]


def stop(looks, hedge):
    """For each unit: the round that the stopping rule ends on, and whether it clearly failed."""
    count = len(looks[0].shifts)
    last, failed, going = np.zeros(count, int), np.zeros(count, bool), np.arange(count)
    for number, reported in enumerate(looks[:-1], 1):
        look, more = replace(reported, estimates=hedge(reported.estimates, number)), []
        for unit, estimates in look.near_a_limit(going):
            if needs_more(estimates, look.limits):
                more.append(unit)
            else:
                failed[unit] = has_failed(estimates, look.limits)
        going = np.array(more, int)
        last[going] += 1
    return last, failed
