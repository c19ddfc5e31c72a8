"""Scores units' intervals against their planted truth, and prints a campaign's figures."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from bench.control.stopping_rule import needs_more
from bench.core.checks import in_unit
from bench.core.estimate import Estimate
from bench.core.limits import Limit
from bench.core.record import Verdict

LEAST_COVERED, MOST_LET_THROUGH, LEAST_GOOD_PASSED = 0.93, 0.035, 0.98
GOOD = 0.75
"""A good unit uses no more than this share of any tolerance."""
EVERY_ROUND = 20
"""One unit in this many runs every round, as one on a limit does."""


@dataclass
class Score:
    """What one unit showed, by kind of quantity."""

    covered: dict = field(default_factory=lambda: defaultdict(list))
    widths: dict = field(default_factory=lambda: defaultdict(list))
    """Half-widths, with the unit of their limit."""
    let_through: dict = field(default_factory=lambda: defaultdict(list))
    is_good: bool = True
    undecided: list = field(default_factory=list)
    table_time: float | None = None


def score(run, found, truths, every_round):
    """`found` and `truths` are by measurement name, in SI units."""
    result, limits = Score(table_time=None if every_round else run.table_time), run.product.limits
    for name, truth in truths.items():
        kind, estimate = re.sub(r"\.[xyz]+$", "", name), found[name]
        low, high = estimate.span or (np.inf, -np.inf)
        result.covered[kind].append(low <= truth <= high)
        if limit := limits.get(name):
            shown = in_unit(name, estimate, limit.unit)
            value = in_unit(name, Estimate(truth, 0.0, estimate.unit), limit.unit).value
            result.is_good &= _share_of_tolerance(value, limit) <= GOOD
            if every_round:
                looks = [look[name] for each in run.looks.values() for look in each if name in look]
                result.let_through[kind] += _let_through(name, value, limit, looks, shown)
            else:
                result.widths[f"{kind} [{limit.unit}]"].append((shown.span[1] - shown.span[0]) / 2)
    for name, estimate in found.items():
        if limit := limits.get(name):
            span = in_unit(name, estimate, limit.unit).span
            result.undecided += [name] * (not span or limit.judge(*span) != Verdict.PASS)
    return result


def _share_of_tolerance(value, limit):
    lower, upper = limit.ends
    return value / upper if lower is None else abs(2 * value - lower - upper) / (upper - lower)


def _let_through(name, truth, limit, looks, last):
    """For each end of the limit, moved to just inside the truth: whether the value then passes.

    An estimate's error hardly depends on the true value, so that is a unit just outside the limit.
    """
    lower, upper = limit.ends
    moved = [Limit(upper=truth - 1e-9 * abs(upper), unit=limit.unit)]
    if lower is not None:
        moved.append(Limit(lower=truth + 1e-9 * abs(lower), unit=limit.unit))
    outcomes = []
    for each in moved:
        final = next((look for look in looks if not needs_more({name: look}, {name: each})), None)
        span = in_unit(name, final, limit.unit).span if final and final.span else last.span
        outcomes.append(each.judge(*span) == Verdict.PASS)
    return outcomes


class Tally:
    def __init__(self, scores):
        self.scores = list(scores)
        self.covered = {kind: np.mean(each) for kind, each in self._all("covered").items()}
        self.let_through = self._all("let_through")
        self.good = [each for each in self.scores if each.is_good and each.table_time]

    @property
    def share_let_through(self):
        return np.mean(np.concatenate(list(self.let_through.values())))

    @property
    def share_of_good_passed(self):
        return np.mean([not each.undecided for each in self.good])

    def report(self):
        """Print the figures. Gives the exit code."""
        widths = {k.split(" [")[0]: (k, np.median(v)) for k, v in self._all("widths").items()}
        print(f"{len(self.scores)} units{'covered':>36}  let through  median half-width")
        for kind, covered in self.covered.items():
            label, width = widths.get(kind, (kind, np.nan))
            passed = self.let_through.get(kind)
            through = f"{sum(passed)}/{len(passed)}" if passed else ""
            mark = "  MISS" * bool(covered < LEAST_COVERED)
            print(f"{label:<38}{covered:8.1%}{through:>13}{width:12.3g}{mark}")
        times = [each.table_time for each in self.good]
        print(f"just outside a limit, and passed: {self.share_let_through:.2%}")
        print(f"of {len(self.good)} good units, passed: {self.share_of_good_passed:.1%}")
        print("  held back by:", *sorted(name for each in self.good for name in each.undecided))
        print(f"their table time: mean {np.mean(times):.0f} s, median {np.median(times):.0f} s")
        return int(
            min(self.covered.values()) < LEAST_COVERED
            or self.share_let_through > MOST_LET_THROUGH
            or self.share_of_good_passed < LEAST_GOOD_PASSED
        )

    def _all(self, part):
        joined = defaultdict(list)
        for each in self.scores:
            for kind, values in getattr(each, part).items():
                joined[kind] += values
        return joined
