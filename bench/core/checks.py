"""Collects what a plan or an analysis measures, and judges it against the limits."""

from collections.abc import Mapping, Sequence
from math import isfinite

from pydantic import JsonValue

from bench.core.catalogue import find_quantity
from bench.core.estimate import Estimate
from bench.core.limits import AT, Limit, decide
from bench.core.record import (
    Chart,
    Curve,
    DecisionRule,
    Measurement,
    Omission,
    Record,
    Table,
    Verdict,
)
from instruments.errors import BenchError
from instruments.units import TEMPERATURE_SCALES, conversion

_SHOWN_AS = {"rad": "deg", "rad/s": "deg/s"}


def in_unit(name: str, estimate: Estimate, unit: str) -> Estimate:
    found, hint = conversion(estimate.unit, unit), ""
    if estimate.unit != unit and {estimate.unit, unit} <= set(TEMPERATURE_SCALES):
        # A plan's own degrees may be a difference, which no offset may be added to.
        found = found if find_quantity(name) else None
        hint = "; give both in degC for a temperature, or both in K for a difference"
    if estimate.value is not None and not found:
        raise BenchError(
            f"{name} was measured in {estimate.unit}, which is no kind of {unit}{hint}"
        )
    factor, offset = found or (1.0, 0.0)
    return estimate.scaled(factor, unit, offset)


class Checks:
    """The `check` fixture. It never raises on a bad value, so every value gets measured."""

    def __init__(self, limits: Mapping[str, Limit], rule: DecisionRule = "guard-band") -> None:
        self._limits = limits
        self._rule = rule
        self._straddling: list[str] = []
        self._omissions: list[Omission] = []
        self._waived: dict[str, str] = {}
        self.covered: set[str] = set()
        self.step = ""
        self.measurements: dict[str, Measurement] = {}
        self.charts: list[Chart] = []
        self.tables: list[Table] = []
        self.findings: list[str] = []
        self.curves: dict[str, Curve] = {}
        self.corrections: dict[str, dict[str, JsonValue]] = {}

    def __call__(self, name: str, estimate: Estimate) -> Measurement:
        """Record a value, and judge it if the product limits it."""
        if not isinstance(estimate, Estimate):
            raise BenchError(f"check({name!r}, …) needs an Estimate, which has an uncertainty")
        if name in self.measurements:
            raise BenchError(f"{name} was checked twice; a later value may not hide an earlier one")
        self.measurements[name] = self._measurement(name, estimate)
        return self.measurements[name]

    def remaining(self, estimates: Mapping[str, Estimate]) -> list[Measurement]:
        """Check those that no earlier step has dealt with."""
        return [self(name, each) for name, each in estimates.items() if self.is_open(name)]

    def chart(self, chart: Chart) -> None:
        self.charts.append(chart.model_copy(update={"step": self.step}))

    def table(self, table: Table) -> None:
        self.tables.append(table.model_copy(update={"step": self.step}))

    def finding(self, text: str) -> None:
        """Say on the certificate why the unit fails, or what would cure it."""
        if text not in self.findings:
            self.findings.append(text)

    def not_tested(self, subject: str, reason: str, outputs: Sequence[str] = ()) -> None:
        """List something on the certificate as not tested. It excuses no limit."""
        omission = Omission(subject=subject, outputs=list(outputs), reason=reason)
        if omission not in self._omissions:
            self._omissions.append(omission)

    def untestable(self, name: str, reason: str) -> None:
        """The station or the wire format gives no means to measure `name`, if it is still open.

        A limit marked `if_testable` is then listed as not tested. Any other is an ERROR.
        """
        limit = self._limits.get(name) if self.is_open(name) else None
        if limit and limit.if_testable:
            self._waived[name] = reason
        elif limit:
            self(name, Estimate.unobservable(reason))

    def covers(self, *columns: str) -> None:
        """Say that the plan judges these outputs, though no limit has their names."""
        self.covered.update(columns)

    def is_open(self, name: str) -> bool:
        """Whether no step has dealt with `name` yet."""
        return name not in self.measurements and name not in self._waived

    def curve(self, channel: str, curve: Curve) -> None:
        self.curves[channel] = curve

    def correction(self, sensor: str, coefficients: Mapping[str, JsonValue]) -> None:
        """Export what the unit's user must apply to its output."""
        self.corrections[sensor] = dict(coefficients)

    def fill(self, record: Record) -> None:
        """Copy everything into `record`, with an ERROR for each limit that went unmeasured."""
        missing = Estimate.unobservable("not measured")
        record.measurements = [
            *self.measurements.values(),
            *(
                self._measurement(name, missing).model_copy(update={"step": ""})
                for name in self._unmeasured()
            ),
        ]
        waived: dict[str, list[str]] = {}
        for name, reason in self._waived.items():
            if name not in self.measurements:
                waived.setdefault(reason, []).append(name)
        record.not_tested = self._omissions + [
            Omission(subject=_each_once(names), reason=f"{reason[:1].upper()}{reason[1:]}.")
            for reason, names in waived.items()
        ]
        record.charts, record.tables = list(self.charts), list(self.tables)
        record.findings, record.curves = list(self.findings), dict(self.curves)
        if self._straddling:
            record.findings.append(
                "Accepted by the simple rule alone, as the interval reaches past the limit: "
                f"{', '.join(self._straddling)}."
            )
        record.corrections = dict(self.corrections)
        record.decision_rule = self._rule

    def _unmeasured(self) -> list[str]:
        return [name for name in self._limits if self.is_open(name)]

    def _measurement(self, name: str, estimate: Estimate) -> Measurement:
        limit = self._limits.get(name)
        source = limit or find_quantity(name)
        unit = source.unit if source else _SHOWN_AS.get(estimate.unit, estimate.unit)
        shown = in_unit(name, estimate, unit)
        lower, upper = limit.ends if limit else (None, None)
        entry = Measurement(
            name=name, value=None, uncertainty=None, unit=unit, lower=lower, upper=upper
        )
        entry.step, entry.note = self.step, shown.note
        if shown.value is None or shown.span is None:
            entry.note = shown.note or "the estimate is not a finite number"
            entry.verdict = Verdict.ERROR if limit else None
            return entry
        entry.value, entry.uncertainty = shown.value, shown.uncertainty
        entry.interval, entry.is_bound = shown.interval, shown.is_bound
        entry.budget = {source: part for source, part in shown.budget.items() if isfinite(part)}
        if limit:
            # A bound has no value that simple acceptance could trust.
            rule = "guard-band" if shown.is_bound else self._rule
            entry.verdict = decide(limit, shown.value, shown.span, rule)
            if entry.verdict == Verdict.PASS and limit.judge(*shown.span) != Verdict.PASS:
                self._straddling.append(name)
        return entry


def _each_once(names: Sequence[str]) -> str:
    """A name that a profile repeats is given once, so that the list does not grow with it."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(name.partition(AT)[0], []).append(name)
    listed = []
    for plain, each in alike.items():
        if plain in each:
            listed.append(plain)
        else:
            listed.append(f"{plain} at {len(each)} plateaus" if len(each) > 1 else each[0])
    return ", ".join(listed)
