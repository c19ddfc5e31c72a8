"""Each plateau's measurements, and their place among those of the whole run."""

import re
from collections.abc import Callable, Iterable, Mapping
from math import hypot
from typing import Any

import numpy as np

from bench.config.product import Product
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.limits import ACROSS, AT, Limit, decide
from bench.core.record import DecisionRule, Measurement, Verdict
from bench.families.profile.maths.across import local_slopes
from bench.families.profile.plateau import Visit
from bench.families.profile.settings import at_plateau
from instruments.errors import BenchError
from instruments.units import si_factor

SOAK = "soak"
"""The source in a budget that stands for what was left of the transient."""

_BIAS = re.compile(r"(\w+)\.bias(_drift)?\.(\w+)")


class PlateauChecks(Checks):
    """The `check` fixture at one plateau. Its names are plain; the run's get the plateau's tag."""

    def __init__(self, product: Product, visit: Visit, whole: "CycleChecks") -> None:
        super().__init__(at_plateau(product, visit.label).limits, product.decision_rule)
        self.visit, self._whole = visit, whole
        self.soak: Mapping[str, Any] = {}
        self.earlier: Mapping[str, Measurement] = {}
        """By tagged name, what an earlier sitting measured here. It is not measured again."""

    def __call__(self, name: str, estimate: Estimate) -> Measurement:
        if AT in name:
            raise BenchError(f"check({name!r}, …): leave out the {AT}, which the bench adds")
        entry = super().__call__(name, estimate)
        if earlier := self.earlier.get(self.tagged(name)):
            entry = self.measurements[name] = earlier.model_copy(update={"name": name})
        elif bias := _BIAS.fullmatch(name):
            slope = self.soak.get("slopes", {}).get(f"{bias[1]}.{bias[3]}", 0.0)
            amount = slope * (self.soak.get("rate" if bias[2] else "left") or 0.0)
            _widen(entry, amount / si_factor(entry.unit), self._limits.get(name), self._rule)
        self._whole.add(entry.model_copy(update={"name": self.tagged(name)}))
        return entry

    def tagged(self, name: str) -> str:
        return f"{name}{AT}{self.visit.tag}"

    def allow_for(self, name: str, per_kelvin: float) -> Measurement:
        """Put the transient in a budget, now that other plateaus have shown the slope."""
        entry = self.measurements[name]
        if entry.verdict != Verdict.FAIL:
            amount = per_kelvin * (self.soak.get("left") or 0.0)
            _widen(entry, amount, self._limits.get(name), self._rule)
        whole = self._whole.measurements
        whole[self.tagged(name)] = entry.model_copy(update={"name": self.tagged(name)})
        return whole[self.tagged(name)]


class CycleChecks(Checks):
    """The checks of a run with a profile. A limit met at any plateau is owed at every one."""

    def __init__(self, product: Product, publish: Callable[[Measurement], None]) -> None:
        across = {n: e for n, e in product.profile_limits.items() if n.partition(AT)[2] in ACROSS}
        self._all_limits = {**product.limits, **across}
        super().__init__(self._all_limits, product.decision_rule)
        self._product, self._publish = product, publish
        self.plateaus: dict[Visit, PlateauChecks] = {}

    def plan(self, visits: Iterable[Visit]) -> None:
        self.plateaus = {visit: PlateauChecks(self._product, visit, self) for visit in visits}

    def __call__(self, name: str, estimate: Estimate) -> Measurement:
        if AT in name and name.partition(AT)[2] not in ACROSS:
            raise BenchError(f"{name} can be checked only by a plan that runs at that plateau")
        entry = super().__call__(name, estimate)
        self._publish(entry)
        return entry

    def add(self, entry: Measurement) -> None:
        self.measurements[entry.name] = entry
        self._publish(entry)

    def absorb(self, own: PlateauChecks) -> None:
        """Take over all else that a finished plateau's steps have put on the record."""
        where = f" at {own.visit.tag}"
        self.charts += [
            each.model_copy(update={"title": each.title + where}) for each in own.charts
        ]
        self.tables += [
            each.model_copy(update={"title": each.title + where}) for each in own.tables
        ]
        self.curves |= {own.tagged(name): curve for name, curve in own.curves.items()}
        self.corrections |= {own.tagged(name): each for name, each in own.corrections.items()}
        self._waived |= {own.tagged(name): why for name, why in own._waived.items()}
        self._straddling += map(own.tagged, own._straddling)
        self._omissions += [each for each in own._omissions if each not in self._omissions]
        self.findings += [f"At {own.visit.tag}: {text}" for text in own.findings]
        self.covered |= own.covered

    def slopes(self) -> dict[str, dict[PlateauChecks, float]]:
        """For each name, how steep it is about each plateau, in its own unit per kelvin."""
        found: dict[str, dict[PlateauChecks, float]] = {}
        for name in dict.fromkeys(n for own in self.plateaus.values() for n in own.measurements):
            entries = {
                own: entry
                for own in self.plateaus.values()
                if (entry := own.measurements.get(name)) and entry.value is not None
            }
            kelvin = np.array([own.visit.set_point for own in entries])
            factors = np.array([si_factor(entry.unit) for entry in entries.values()])
            values = np.array([entry.value for entry in entries.values()], float) * factors
            found[name] = dict(zip(entries, local_slopes(kelvin, values) / factors, strict=True))
        return found

    def _unmeasured(self) -> list[str]:
        repeated = {
            name for own in self.plateaus.values() for name in (*own.measurements, *own._waived)
        }
        owed = [n for n in self._all_limits if AT not in n or n.partition(AT)[2] in ACROSS]
        owed = [name for name in owed if self.is_open(name) and name not in repeated]
        for own in self.plateaus.values():
            for name, limit in own._limits.items():
                is_own = limit is not self._product.limits.get(name)
                if own.is_open(name) and (is_own or name in repeated):
                    self._all_limits[own.tagged(name)] = limit
                    owed.append(own.tagged(name))
        return owed


def _widen(entry: Measurement, amount: float, limit: Limit | None, rule: DecisionRule) -> None:
    """Raise the soak's part of the budget to `amount`, and judge the value again."""
    before = entry.budget.get(SOAK, 0.0)
    if entry.value is None or entry.uncertainty is None or amount <= before:
        return
    value, more = entry.value, float(np.sqrt(amount**2 - before**2))
    low, high = entry.interval or (value - entry.uncertainty, value + entry.uncertainty)
    lowest = low if entry.is_bound else value - hypot(value - low, more)
    # A lopsided interval that does not reach below zero is that of a size.
    lowest = max(lowest, 0.0) if entry.interval and low >= 0 else lowest
    span = (lowest, value + hypot(high - value, more))
    entry.uncertainty = hypot(entry.uncertainty, more)
    entry.budget = {**entry.budget, SOAK: float(amount)}
    entry.interval = entry.interval and span
    if limit:
        entry.verdict = decide(limit, value, span, "guard-band" if entry.is_bound else rule)
