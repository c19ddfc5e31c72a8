"""One product's adaptive schedule against every fixed baseline, on the same units."""

from dataclasses import dataclass

import numpy as np

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.virtual_units import load_virtual_unit
from validation.virtual_lot.evidence import Evidence
from validation.virtual_lot.lot import specimens, truth
from validation.virtual_lot.outcomes import (
    PASSED,
    UNFAILED,
    Outcome,
    Units,
    tally_adaptive,
    tally_fixed,
    with_retest,
)
from validation.virtual_lot.steps import STEPS
from validation.virtual_lot.wire_runs import overhead

_RESAMPLES = 400


class StepStudy:
    def __init__(self, product, station, step, share):
        """`share` scales the number of specimens."""
        unit = load_virtual_unit(None, product)
        sample = specimens(unit, max(round(step.specimens * share), 3))
        mounting = unit.header.mounting
        self.step, self.limits, self.count = step, product.limits, len(sample)
        self.adaptive, *self._fixed = (
            Evidence.gather(product, station, step, sample, mounting, baseline)
            for baseline in (None, *step.baselines)
        )
        self.baselines = [
            {**each.settings, step.rounds_key: rounds}
            for each in self._fixed
            for rounds in each.rounds
        ]
        judged = self.adaptive.estimates[0][0]
        every = truth(sample[0], mounting, product, station)
        self.truth = {name: value for name, value in every.items() if name in judged}

    def drawn(self, lot, units, rng):
        each = units // self.count if self.truth else 1
        return self._tallies(
            [Units.drawn(lot, self.truth, self.limits, rng, each) for _ in range(self.count)]
        )

    def on_limits(self):
        return self._tallies([Units.on_limits(self.truth, self.limits)] * self.count)

    def _tallies(self, population):
        fixed = [tally_fixed(each, self.limits, population) for each in self._fixed]
        adaptive = tally_adaptive(self.adaptive, self.step, self.limits, population)
        unstopped = tally_fixed(self.adaptive, self.limits, population)[-1]
        return Tallies(adaptive, np.concatenate(fixed), unstopped)


@dataclass(frozen=True)
class Tallies:
    adaptive: np.ndarray
    """(most rounds, specimens, columns)"""
    fixed: np.ndarray
    """(baselines, specimens, columns)"""
    unstopped: np.ndarray
    """(specimens, columns) if all the adaptive schedule's rounds were run, with no early look."""

    def compared(self, column, baseline):
        """The column's mean when adaptive, when unstopped, and on that fixed schedule."""
        tallies = np.array([self.adaptive[-1], self.unstopped, self.fixed[baseline]])
        return tallies[..., column].mean(1)

    def passed(self, first, retest):
        """The same for the share that passes, with the inconclusive units of `first` retested."""
        passed, second = self.compared(PASSED, first), self.compared(PASSED, retest)[2]
        passed[2] += (self.compared(UNFAILED, first)[2] - passed[2]) * second
        return passed


@dataclass(frozen=True)
class Match:
    adaptive: Outcome
    fixed_seconds: float
    first: tuple[int, ...]
    """By step, the fixed schedule that every unit gets."""
    retest: tuple[int, ...]
    """And the quickest that was tried and is good enough for those that it leaves inconclusive."""

    @property
    def ratio(self):
        return self.adaptive.seconds.item() / self.fixed_seconds


class Study:
    def __init__(self, name, share=1.0):
        self.name, product, station = name, load_product(name), load_station()
        self.steps = [StepStudy(product, station, step, share) for step in STEPS[name]]
        self.overheads = {kind: overhead(name, kind) for kind in ("adaptive", "fixed")}

    def tallies(self, lot, units):
        rng = np.random.default_rng(11)
        return [each.drawn(lot, units, rng) for each in self.steps]

    def match(self, tallies, rng=None):
        """With `rng`, specimens are resampled."""
        adaptive, fixed = [], []
        for each, step in zip(tallies, self.steps, strict=True):
            rows = slice(None) if rng is None else rng.integers(step.count, size=step.count)
            adaptive.append(each.adaptive[-1, rows].mean(axis=0))
            fixed.append(each.fixed[:, rows].mean(axis=1))
        own = Outcome.of(adaptive, self.overheads["adaptive"])
        seconds, *best = with_retest(
            Outcome.of(fixed, self.overheads["fixed"]), own.inconclusive.item()
        )
        return Match(own, seconds, *(np.unravel_index(b, [len(f) for f in fixed]) for b in best))

    def interval(self, tallies):
        """The ratio's 95 % bootstrap interval."""
        rng = np.random.default_rng(13)
        ratios = [self.match(tallies, rng=rng).ratio for _ in range(_RESAMPLES)]
        return np.quantile(ratios, [0.025, 0.975])
