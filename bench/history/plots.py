"""The dashboard's charts, as data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from math import ceil, inf, sqrt

import numpy as np

from bench.core.estimate import Array
from bench.core.record import Chart, Series
from bench.history.lot import Characteristic, Lot
from bench.maths.process import yield_interval

LEAST_CAPABLE = 6
LEAST_STABLE = 4
SIGNALS_BY_CHANCE = 3
"""A stable process gives about one signal in 200 points, and seldom more than this."""
MOST_CAUSES = 12
MOST_PERIODS = 60


@dataclass(frozen=True)
class Cause:
    """A bar of the Pareto chart."""

    name: str
    failed: int
    inconclusive: int
    cumulative: float


@dataclass(frozen=True)
class Thumbnail:
    """A small histogram and its limits, in a box of 100 by 20."""

    outline: str
    limits: list[float]


def pareto(lot: Lot) -> list[Cause]:
    ranked = sorted((lot.failed + lot.inconclusive).items(), key=lambda item: (-item[1], item[0]))
    bars = [(name, lot.failed[name], lot.inconclusive[name]) for name, _ in ranked]
    if len(bars) > MOST_CAUSES + 1:
        names, failed, inconclusive = zip(*bars[MOST_CAUSES:], strict=True)
        bars[MOST_CAUSES:] = [(f"({len(names)} others)", sum(failed), sum(inconclusive))]
    running = np.cumsum([failed + inconclusive for _, failed, inconclusive in bars])
    return [Cause(*bar, so_far / running[-1]) for bar, so_far in zip(bars, running, strict=True)]


def yield_trend(lot: Lot) -> Chart:
    size = max(10, ceil(len(lot.firsts) / MOST_PERIODS))
    batches = [lot.firsts[start : start + size] for start in range(0, len(lot.firsts), size)]
    counts = [(Counter(run.verdict for run in batch)["PASS"], len(batch)) for batch in batches]
    low, high = 100 * np.array([yield_interval(*count) for count in counts]).T
    ends = np.cumsum([tested for _, tested in counts])
    shares = [100 * passed / tested for passed, tested in counts]
    return Chart(
        title=f"First-pass yield of each {size:,} units",
        x_label="unit, in order of testing",
        y_label="%",
        series=[Series(label="", x=ends, y=shares, low=low, high=high)],
        y_marks={"": 100 * lot.first_pass_yield},
        caption="Bars are 95 % intervals, and the dashed line is the whole lot.",
    )


def signals(entry: Characteristic) -> int:
    return int(entry.control.signals.sum()) if entry.control else 0


def ppk(entry: Characteristic) -> float:
    found = entry.capability.ppk if entry.capability else None
    return inf if found is None else found


def worth_charting(lot: Lot, patterns: Sequence[str]) -> list[Characteristic]:
    """Those that `patterns` name, or else the least capable and the least stable."""
    ranked = sorted((entry for entry in lot.characteristics if entry.control), key=ppk)
    if patterns:
        return [one for one in ranked if any(fnmatchcase(one.name, text) for text in patterns)]
    unstable = [entry for entry in ranked[LEAST_CAPABLE:] if signals(entry) > SIGNALS_BY_CHANCE]
    return ranked[:LEAST_CAPABLE] + sorted(unstable, key=signals, reverse=True)[:LEAST_STABLE]


def distribution(entry: Characteristic, label: str) -> Chart:
    counts, edges = np.histogram(entry.values, _edges(entry.values, entry.values))
    steps = np.pad(np.repeat(counts, 2), 1)
    outline = Series(
        label="", x=np.repeat(edges, 2), y=steps, style="line", low=0 * steps, high=steps
    )
    limits = {"lower limit": entry.lower, "upper limit": entry.upper}
    return Chart(
        title=f"{entry.name}: distribution",
        x_label=label,
        y_label="units",
        series=[outline],
        x_marks={name: end for name, end in limits.items() if end is not None},
    )


def control(entry: Characteristic, label: str) -> Chart:
    chart = entry.control
    assert chart
    series = [
        Series(label="in control", x=chart.ends[~chart.signals], y=chart.points[~chart.signals])
    ]
    if chart.signals.any():
        series.append(
            Series(label="signal", x=chart.ends[chart.signals], y=chart.points[chart.signals])
        )
    marks = {"+3σ": chart.centre + chart.reach, "−3σ": chart.centre - chart.reach}
    each = "each unit" if chart.subgroup == 1 else f"means of {chart.subgroup:,} units"
    return Chart(
        title=f"{entry.name}: control chart, {each}",
        x_label="unit, in order of testing",
        y_label=label,
        series=series,
        y_marks={"": chart.centre} | (marks if chart.reach else {}),
    )


def thumbnail(entry: Characteristic) -> Thumbnail | None:
    if not len(entry.values):
        return None
    limits = np.array([end for end in (entry.lower, entry.upper) if end is not None])
    edges = _edges(np.concatenate([entry.values, limits]), entry.values, fewest=30)
    counts, _ = np.histogram(entry.values, edges)
    # One stray unit among thousands must still show.
    heights = np.where(counts > 0, np.maximum(19 * counts / counts.max(), 1.5), 0)
    steps = "".join(f"V{20 - height:.1f}h{100 / len(counts):.2f}" for height in heights)
    places = 100 * (limits - edges[0]) / (edges[-1] - edges[0])
    return Thumbnail(f"M0 20{steps}V20z", places.round(1).tolist())


def _edges(span: Array, values: Array, fewest: int = 6) -> Array:
    low, high = float(span.min()), float(span.max())
    margin = max(0.02 * (high - low), 1e-9 * max(abs(low), abs(high))) or 0.5
    bins = min(max(ceil(sqrt(len(values))), fewest), 50)
    return np.linspace(low - margin, high + margin, bins + 1)
