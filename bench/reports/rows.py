"""Arranges a record's measurements, tables and charts for a page: by step, then by quantity."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import inf

from bench.core.catalogue import find_quantity
from bench.core.limits import ACROSS, AT
from bench.core.record import Chart, Measurement, Record, Step, Table, Verdict
from bench.core.rounding import Rounded, limits_text, rounded, span
from bench.reports.names import plain_name, without_axis

_LOWER_AT, _UPPER_AT = 20.0, 80.0
# In percent of a printed page's width.
_DIGIT, _PADDING = 0.87, 1.4


@dataclass(frozen=True)
class Gauge:
    """An interval among its limits. Positions run from 0 to 100, and are clipped there."""

    lower: float | None
    upper: float | None
    low: float
    value: float
    high: float
    margin: float
    """From the interval to the nearer limit, unclipped; negative beyond it."""


@dataclass(frozen=True)
class Row:
    """One measurement as a line of a results table."""

    entry: Measurement
    name: str
    """In plain words."""
    title: str
    """What the quantity is, unless the name says nearly all of that."""
    shown: Rounded
    limits: str
    gauge: Gauge | None
    shares: list[tuple[str, float]]
    """Each source's percentage of the variance, largest first."""


@dataclass
class ResultSection:
    """What one step of the plan produced."""

    title: str
    step: Step | None = None
    rows: list[Row] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def only(self, limited: bool) -> "ResultSection":
        """With the rows that have limits, or with the others."""
        return replace(self, rows=[r for r in self.rows if bool(r.entry.verdict) == limited])

    @property
    def tightest(self) -> Row | None:
        """The row whose interval comes nearest to a limit, or goes farthest beyond one."""
        margins = [
            (each.entry.verdict != Verdict.FAIL, each.gauge.margin, index)
            for index, each in enumerate(self.rows)
            if each.gauge
        ]
        return self.rows[min(margins)[-1]] if margins else None


def sections(record: Record) -> list[ResultSection]:
    """The steps that produced something, in the plan's order, then what belongs to no step."""
    found = {step.name: ResultSection(step.title or step.name, step) for step in record.steps}

    def section(name: str) -> ResultSection:
        return found.setdefault(name, ResultSection(name))

    for entry in record.measurements:
        section(entry.step).rows.append(row(entry))
    for table in record.tables:
        section(table.step).tables.append(table)
    for chart in record.charts:
        section(chart.step).charts.append(chart)
    if "" in found and record.kind != "analysis":
        unmeasured = all(each.entry.value is None for each in found[""].rows)
        found[""].title = "Declared limits that were not measured" if unmeasured else "Other values"
    return [each for each in found.values() if each.rows or each.tables or each.charts]


def row(entry: Measurement) -> Row:
    quantity = find_quantity(entry.name)
    name, title = plain_name(entry.name), quantity.title if quantity else ""
    title = title if len(_words(title) - _words(name)) > 2 else ""
    return Row(entry, name, title, rounded(entry), limits_text(entry), gauge(entry), shares(entry))


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.lower()))


def column_widths(rows: list[Row]) -> dict[str, float]:
    """Percentages of the page. Numbers get the room to stay whole, and names have the rest."""

    def fit(texts: Iterable[str], least: float, most: float) -> float:
        return round(min(max(least, _PADDING + _DIGIT * max(map(len, texts), default=0)), most), 1)

    shown = [each.shown for each in rows if each.entry.value is not None]
    inconclusive = any(each.entry.verdict == Verdict.INCONCLUSIVE for each in rows)
    return {
        "value": fit((each.value for each in shown), 7, 14),
        "interval": fit((each.uncertainty.replace(" ", "") for each in shown), 10.5, 15),
        "unit": fit((each.entry.unit.replace("sqrt", "") for each in rows), 5, 11),
        "limits": fit((each.limits.replace(" ", "") for each in rows), 7, 13),
        "bar": 7.0,
        "verdict": 12.5 if inconclusive else 6.5,
    }


def shares(entry: Measurement) -> list[tuple[str, float]]:
    largest = max(map(abs, entry.budget.values()), default=0.0)
    if not largest:
        return []
    squares = {source: (part / largest) ** 2 for source, part in entry.budget.items()}
    total = sum(squares.values())
    ranked = sorted(squares.items(), key=lambda item: -item[1])
    return [(source, 100 * square / total) for source, square in ranked]


def budget_lines(rows: list[Row]) -> list[tuple[str, str, str]]:
    """A name, a dotted name and a budget for each quantity. Its axes share a line."""
    alike: dict[str, list[Row]] = {}
    for each in filter(lambda each: each.shares, rows):
        name, _, where = each.entry.name.partition(AT)
        # So do its plateaus.
        stem = each.entry.name if where in ACROSS else without_axis(name)
        alike.setdefault(stem, []).append(each)
    lines = []
    for stem, group in alike.items():
        parts = [dict(each.shares) for each in group]
        sources = dict.fromkeys(source for part in parts for source in part)
        spreads = {source: [part.get(source, 0.0) for part in parts] for source in sources}
        texts = [
            f"{source}\u00a0" + "–".join(dict.fromkeys(f"{end(each):.0f}" for end in (min, max)))
            for source, each in sorted(spreads.items(), key=lambda item: -sum(item[1]))
            if max(each) > 0.5
        ]
        names = (
            (plain_name(stem), f"{stem}.*") if group[1:] else (group[0].name, group[0].entry.name)
        )
        lines.append((*names, ", ".join(texts)))
    return lines


def gauge(entry: Measurement) -> Gauge | None:
    """Limits stand at the same places in every row, so that a page can be read at a glance."""
    ends, lower, upper = span(entry), entry.lower, entry.upper
    limit = lower if upper is None else upper
    if ends is None or entry.value is None or limit is None:
        return None
    if lower is not None and upper is not None and lower < upper:
        start, width = lower, upper - lower
    elif upper is not None:
        # Zero is the natural other end of a one-sided limit on a size.
        width = max(abs(upper), upper - ends[0]) or ends[1] or 1.0
        start = upper - width
    else:
        start, width = limit, max(ends[1] - limit, limit - ends[0], abs(limit) / 10) or 1.0

    def place(number: float) -> float:
        position = _LOWER_AT + (_UPPER_AT - _LOWER_AT) * (number - start) / width
        return round(min(max(position, 0.0), 100.0), 1)

    room = [inf if lower is None else ends[0] - lower, inf if upper is None else upper - ends[1]]
    return Gauge(
        lower=None if lower is None else place(lower),
        upper=None if upper is None else place(upper),
        low=place(ends[0]),
        value=place(entry.value),
        high=place(ends[1]),
        # A count that must equal its limit has no margin to use up.
        margin=inf if min(room) == 0 == entry.uncertainty else min(room) / width,
    )
