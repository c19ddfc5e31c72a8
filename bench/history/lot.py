"""From runs to units: first attempts, yield, causes of failure, and each quantity's values."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sqlalchemy as sa

from bench.core.estimate import Array
from bench.history.queries import Filter, Run, find_keys, find_runs, measurements_of
from bench.maths.process import Capability, ControlChart, capability, control_chart

Units = Mapping[tuple[str, str], list[Run]]
"""Every run of each unit, oldest first, by product and `serial_key`."""

STEP_FAILED = "(a plan step, not a limit)"


@dataclass(eq=False)
class Characteristic:
    """One quantity under one pair of limits, over first attempts in the order of testing."""

    name: str
    unit: str
    lower: float | None
    upper: float | None
    values: Array
    bounds: int
    """Results known only as an upper bound, which have no value to count."""
    first: Run
    last: Run
    limits_changed: bool = False

    @cached_property
    def capability(self) -> Capability | None:
        return capability(self.values, self.lower, self.upper) if len(self.values) else None

    @cached_property
    def control(self) -> ControlChart | None:
        return control_chart(self.values) if len(self.values) > 1 else None


@dataclass
class Lot:
    """The units of one product whose first attempt is in view."""

    product: str
    firsts: list[Run]
    latest: list[Run]
    """The last attempt of each of those units, whenever and wherever it was made."""
    failed: Counter[str] = field(default_factory=Counter)
    inconclusive: Counter[str] = field(default_factory=Counter)
    characteristics: list[Characteristic] = field(default_factory=list)

    @cached_property
    def verdicts(self) -> Counter[str]:
        return Counter(run.verdict for run in self.firsts)

    @cached_property
    def by_station(self) -> dict[str, tuple[int, int]]:
        """How many units passed at first on each station, and of how many."""
        tested = Counter(run.station for run in self.firsts)
        passed = Counter(run.station for run in self.firsts if run.verdict == "PASS")
        return {station: (passed[station], tested[station]) for station in sorted(tested)}

    @property
    def first_pass_yield(self) -> float:
        return self.verdicts["PASS"] / len(self.firsts)

    @property
    def final_yield(self) -> float:
        return sum(run.verdict == "PASS" for run in self.latest) / len(self.latest)

    @property
    def retested(self) -> int:
        return sum(first is not last for first, last in zip(self.firsts, self.latest, strict=True))


@dataclass
class Survey:
    """Everything that the dashboard shows."""

    simulated: bool
    runs: int
    left_out: Counter[str]
    lots: list[Lot]
    units: Units
    unjudged: int
    """Units whose every attempt ended in ERROR or was aborted. They are in no yield."""


def units_of(runs: Iterable[Run]) -> Units:
    units = defaultdict(list)
    for run in runs:
        units[run.product, run.serial_key].append(run)
    return units


def attempts(past: Sequence[Run], simulated: bool) -> list[Run]:
    return [run for run in past if not run.left_out(simulated)]


def first_attempts(units: Units, simulated: bool) -> Iterator[Run]:
    for past in units.values():
        yield from attempts(past, simulated)[:1]


def survey(engine: sa.Engine, wanted: Filter, simulated: bool = False) -> Survey:
    """Sum up the runs that `wanted` selects.

    A unit's first attempt is sought in its whole past: otherwise a retest on another day or
    station would count as a first pass.
    """
    in_view = find_keys(engine, wanted)
    runs = find_runs(engine, Filter(product=wanted.product, serials=wanted.serials))
    reasons = Counter(run.left_out(simulated) for run in runs if run.key in in_view)
    units = {
        unit: past
        for unit, past in units_of(runs).items()
        if any(run.key in in_view for run in past)
    }
    ends: defaultdict[str, list[tuple[Run, Run]]] = defaultdict(list)
    unjudged = 0
    for (product, _), past in units.items():
        if not (tried := attempts(past, simulated)):
            unjudged += any(run.left_out(simulated) in ("error", "aborted") for run in past)
        elif tried[0].key in in_view:
            ends[product].append((tried[0], tried[-1]))
    lots = []
    for product, pairs in sorted(ends.items()):
        pairs.sort(key=lambda pair: pair[0].started)
        lots.append(Lot(product, [first for first, _ in pairs], [last for _, last in pairs]))
        _gather(engine, lots[-1])
    total = reasons.total()
    del reasons[""]
    return Survey(simulated, total, reasons, lots, units, unjudged)


def _gather(engine: sa.Engine, lot: Lot) -> None:
    place = {run.key: number for number, run in enumerate(lot.firsts)}
    series: defaultdict[tuple[str, str, float | None, float | None], array[float]]
    series = defaultdict(lambda: array("d"))
    explained = set()
    columns = ("name", "unit", "lower", "upper", "value", "verdict", "is_bound")
    rows = measurements_of(engine, sorted(place), columns, limited_only=True)
    for key, name, unit, lower, upper, value, verdict, is_bound in rows:
        if value is not None:
            series[name, unit, lower, upper].extend((place[key], np.nan if is_bound else value))
        if verdict == "FAIL":
            lot.failed[name] += 1
            explained.add(key)
        elif verdict == "INCONCLUSIVE":
            lot.inconclusive[name] += 1
    lot.failed.update(
        STEP_FAILED for run in lot.firsts if run.verdict == "FAIL" and run.key not in explained
    )
    versions = Counter(name for name, *_ in series)
    for spec, flat in series.items():
        pairs = np.frombuffer(flat).reshape(-1, 2)
        places, values = pairs[np.argsort(pairs[:, 0])].T
        known = values[~np.isnan(values)]
        first, last = lot.firsts[int(places[0])], lot.firsts[int(places[-1])]
        lot.characteristics.append(
            Characteristic(
                *spec, known, len(values) - len(known), first, last, versions[spec[0]] > 1
            )
        )
    lot.characteristics.sort(key=lambda entry: (entry.name, entry.first.started))
