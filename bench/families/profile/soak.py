"""Judges one unit's soak: how much of its transient is left, and how much may be."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf, log

import numpy as np

from bench.config.product import Product
from bench.core.estimate import Array
from bench.core.limits import AT, Limit
from bench.families.outputs.columns import OUTPUT_UNITS, sensor_columns, sensor_of
from bench.families.profile.maths.transient import SLOWEST, Transient, stalled_at, transient
from bench.families.profile.ramp import STEP, ThermalRamp
from bench.families.profile.settings import ProfileSettings
from instruments.units import si_factor, si_unit

SHARE = 0.2
"""Of a limit's tolerance. In quadrature with an error as large as that tolerance, it adds 2 %."""

_FINEST = 0.05
"""Of the profile's `tolerance`. A unit that is steep enough to ask for less fails anyway."""
_LEAST_SWING = 5.0
_SLUGGISH = 900.0
_QUICKEST = 180.0
"""Seconds: the shortest time constant for which the fit is worth running early."""


@dataclass(frozen=True)
class Allowance:
    """How far from settled a unit may be measured: kelvin, and kelvin a second."""

    left: float
    rate: float = inf

    def admits(self, found: Transient | None) -> bool:
        return found is not None and found.left <= self.left and found.rate <= self.rate

    def soonest(self, found: Transient | None) -> float:
        """Seconds before which even the quickest unit could not come within it."""
        return _QUICKEST * log(max(found.left / self.left, 1.0)) if found else 0.0


def allowance(product: Product, profile: ProfileSettings, slopes: Mapping[str, float]) -> Allowance:
    """What cannot matter to any limit of a plateau's product, or to any across the plateaus.

    `slopes` are the SI units per kelvin so far seen in columns and in measurements, by name.
    """
    left, rate = profile.tolerance, inf
    sensitivities = _sensitivities(product, slopes)
    for name, limit in _all_limits(product):
        kind, room = si_unit(limit.unit), SHARE * _tolerance(limit)
        owner = sensor_of(name) if sensor_of(name) in OUTPUT_UNITS else name
        if kind.endswith("/K"):
            left = min(left, SHARE * float(np.ptp(profile.plateaus) or inf) / 2)
        elif ".bias_drift." in name:
            slope = sensitivities.get((owner, kind.removesuffix("/s")))
            rate = min(rate, room / slope) if slope else rate
        elif slope := max(slopes.get(name, 0.0), sensitivities.get((owner, kind), 0.0)):
            left = min(left, room / slope)
    finest = _FINEST * profile.tolerance
    return Allowance(max(left, finest), max(rate, finest / _SLUGGISH))


def _all_limits(product: Product) -> Iterator[tuple[str, Limit]]:
    yield from product.limits.items()
    for name, limit in product.profile_limits.items():
        if name.endswith((f"{AT}range", f"{AT}slope")):
            yield name.partition(AT)[0], limit


def _tolerance(limit: Limit) -> float:
    lower, upper = limit.ends
    room = abs(lower or upper or inf) if lower is None or upper is None else (upper - lower) / 2
    return room * si_factor(limit.unit)


def _sensitivities(product: Product, slopes: Mapping[str, float]) -> dict[tuple[str, str], float]:
    """By sensor, or else name, and SI unit: as a ramp showed it, or the most that limits allow."""
    allowed: dict[tuple[str, str], float] = {}
    for name, limit in _all_limits(product):
        if (base := re.sub("/(K|degC)$", "", limit.unit)) != limit.unit:
            key = (sensor_of(name) if sensor_of(name) in OUTPUT_UNITS else name, si_unit(base))
            most = max(abs(end or 0.0) for end in limit.ends) * si_factor(base)
            allowed[key] = max(allowed.get(key, 0.0), most)
    shown: dict[tuple[str, str], float] = {}
    for column in slopes.keys() & sensor_columns(product):
        key = (sensor_of(column), OUTPUT_UNITS[sensor_of(column)])
        shown[key] = max(shown.get(key, 0.0), slopes[column])
    return allowed | shown


def output_slopes(product: Product, ramp: ThermalRamp, kelvin: Array) -> dict[str, float]:
    """How steeply each output at rest follows `kelvin`: overall, or at the end if that is more."""
    if len(kelvin) < 10 or not np.ptp(kelvin) >= _LEAST_SWING or len(np.unique(kelvin)) < 5:
        return {}
    return {
        name: max(
            abs(float(np.polyfit(kelvin - kelvin[-1], ramp.columns[name], order)[-2]))
            for order in (1, 2)
        )
        for name in sensor_columns(product)
    }


@dataclass(frozen=True)
class SoakReadings:
    """One thermometer and the air, since the set point was changed. Kelvin and seconds."""

    time: Array
    kelvin: Array
    air_time: Array
    air: Array
    changed_at: float
    """When the thermometer last moved. What it has shown since may be a stuck value."""
    unsettled: float
    """How far from its equilibrium the unit may have been at the start."""
    slowest: float = SLOWEST

    def transient(self, now: float) -> Transient | None:
        away = self.air_time[np.abs(self.air - self.air[-1]) > 1.5]
        steady = np.max(away, initial=self.air_time[0]) + _QUICKEST
        live = (
            self.time <= min(self.changed_at, stalled_at(self.time, self.kelvin, steady)) + STEP / 2
        )
        series = self.time[live], self.kelvin[live], self.air_time, self.air
        return transient(*series, now, self.unsettled, self.slowest)

    def worth_a_look(self, now: float, allowed: Allowance) -> Transient | None:
        """As `transient`; but None, without the fit, while the reading still moves too fast."""
        if not len(self.time):
            return None
        late, early = (
            np.interp(self.time[-1] - ago - np.arange(0, 120, STEP), self.time, self.kelvin).mean()
            for ago in (0, 120)
        )
        return None if abs(late - early) / 120 * _QUICKEST > allowed.left else self.transient(now)

    def is_stuck(self, now: float, soaked: float) -> bool:
        """Whether it has ignored the air, or has stood still where it should have moved on."""
        step = abs(self.air[-1] - self.air[0])
        if soaked >= _SLUGGISH and step > _LEAST_SWING and np.ptp(self.kelvin) < 0.1 * step:
            return True
        if not (found := self.worth_a_look(now, Allowance(0.1))):
            return False
        unseen = max(abs(found.expected - self.kelvin[-1]), found.shortfall)
        return bool(unseen > 2.0 + found.left - found.shortfall)
