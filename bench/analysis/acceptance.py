"""Holds an analysis's values against a product's limits."""

from dataclasses import dataclass

from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.limits import Limit
from bench.core.record import DecisionRule, Measurement
from instruments.errors import InputError
from instruments.units import si_unit


@dataclass(frozen=True)
class Acceptance:
    """The product whose limits an analysis is judged by."""

    product: str
    limits: dict[str, Limit]
    rule: DecisionRule = "guard-band"
    sensor: str | None = None
    partial: bool = False
    """Limits that the analysis does not give are set aside, and do not forbid a PASS."""
    plateaus: tuple[float, ...] = ()
    """The °C of the product's profile, over which its thermal limits are meant to hold."""


class AnalysisChecks(Checks):
    """Checks whose names have no sensor in front, though the product's limits have."""

    def __init__(self, acceptance: Acceptance | None) -> None:
        self._declared = acceptance.limits if acceptance else {}
        self._matched: dict[str, Limit] = {}
        self._used: set[str] = set()
        self.need_unit: list[str] = []
        """Limits on values that were found, but not in units that can be held against them."""
        self.sensor = acceptance.sensor if acceptance else None
        """The prefix of the limits that apply. A kind sets it if it knows and the user did not."""
        super().__init__(self._matched, acceptance.rule if acceptance else "guard-band")

    def __call__(
        self, name: str, estimate: Estimate, limit: str | None = None, *, needs_unit: bool = False
    ) -> Measurement:
        """Record a value. `limit` is its name in a product file, if that is another.

        A value in raw units, or one that `needs_unit`, is shown but not judged.
        """
        declared = self._declared_name(limit or name)
        if declared is not None:
            unlike = si_unit(estimate.unit) != si_unit(self._declared[declared].unit)
            if estimate.value is not None and (unlike or needs_unit):
                self.need_unit.append(declared)
            else:
                self._used.add(declared)
                self._matched[name] = self._declared[declared]
        return super().__call__(name, estimate)

    def unjudged(self) -> list[str]:
        """The product's limits that no value was checked against."""
        return [name for name in self._declared if name not in self._used]

    def _declared_name(self, name: str) -> str | None:
        if name in self._declared:
            return name
        found = [key for key in self._declared if key.partition(".")[2] == name]
        if self.sensor is None and len(found) > 1:
            sensors = " or ".join(key.partition(".")[0] for key in found)
            raise InputError(
                f"the product limits {name} of several sensors; give --sensor {sensors}"
            )
        if self.sensor is None and found:
            self.sensor = found[0].partition(".")[0]
        return next((key for key in found if key == f"{self.sensor}.{name}"), None)
