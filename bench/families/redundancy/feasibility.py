"""Refuses a product that demands what no firmware could deliver, or no campaign could show.

Each bound is that of an ideal monitor, so passing these checks promises nothing of a real one.
"""

from itertools import product as grid
from math import radians, sqrt
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from bench.config.product import Product
from bench.families.redundancy.maths.fault_injection import LINK_DELAY, MARGIN
from bench.families.redundancy.maths.fault_response import SETTLED_SAMPLES
from bench.families.redundancy.maths.parity import ParityTest
from bench.families.redundancy.schedule import isolable_kinds, limit_end, must_isolate
from bench.families.redundancy.settings import GROUPS, RedundancySettings
from instruments.units import SENSOR_UNITS, si_unit, units_like

if TYPE_CHECKING:
    from bench.config.station import Station

_MOST_CERTAIN = 0.9995
_RAREST_ALARM = 1e-5
_MARGIN = 1.25


def check_product(settings: RedundancySettings, product: Product) -> None:
    if not settings.sets:
        raise ValueError("give [redundancy.gyro], [redundancy.accel] or both")
    _check_limits(settings, product)
    _check_times(settings, product)
    for name in settings.sets:
        _check_wire(settings, product, name)
        _check_geometry(settings, name)
        _check_sensitivity(settings, product, name)
    known = {
        "gyro",
        "accel",
        *settings.kinds,
        *(c for n, s in settings.sets.items() for c in s.columns(n)),
    }
    if unknown := sorted(set(settings.injection.codes) - known):
        raise ValueError(f"injection.codes: {unknown[0]!r} is no sensor, set or listed kind")


def _check_wire(settings: RedundancySettings, product: Product, name: str) -> None:
    sensors, units = settings.sets[name], product.wire.units()
    choices = ", ".join(units_like(SENSOR_UNITS[name]))
    if si_unit(sensors.unit) != SENSOR_UNITS[name]:
        raise ValueError(f"{name}.unit must be one of {choices}")
    fused = [] if settings.recorded else [f"{name}.{axis}" for axis in "xyz"]
    for column in (*sensors.columns(name), *fused):
        if si_unit(units.get(column, "")) != SENSOR_UNITS[name]:
            raise ValueError(f"the wire format needs a field {column}, in one of {choices}")
    needs_status = not settings.recorded or any(k.startswith("healthy.") for k in product.limits)
    if needs_status and f"{name}.suspects" not in units:
        raise ValueError(f"the unit's alarms are read from a wire field {name}.suspects; add it")
    for key in product.limits:
        head, *_, number = key.split(".")
        if head == name and number.isdigit() and not 1 <= int(number) <= len(sensors.design):
            raise ValueError(f"{key} has a limit, but the set has {len(sensors.design)} sensors")


def _check_geometry(settings: RedundancySettings, name: str) -> None:
    columns = settings.sets[name].columns(name)
    test = ParityTest.unaided(settings.sets[name].design)
    if blind := [column for k, column in enumerate(columns) if k not in test.visible]:
        raise ValueError(
            f"no other sensor checks {blind[0]}: its fault cannot be detected, "
            "and without it the rest lie in one plane"
        )
    if "stuck" in settings.kinds and not settings.history:
        raise ValueError(
            "a stuck sensor reads right while the motion is steady, so only its history shows it; "
            'set `history = true` if the firmware checks that, or leave "stuck" out of `kinds`'
        )
    possible = isolable_kinds(settings, name)
    for kind in must_isolate(settings, name):
        if kind in settings.kinds and kind not in possible:
            alike = max((test.candidates(sensor) for sensor in test.visible), key=len)
            why = "a slow ramp makes no jump" if settings.history else "`history` is off"
            raise ValueError(
                f"`isolate` demands {kind!r}, but faults on {', '.join(columns[k] for k in alike)} "
                f"give the same parity residual, and {why}. The unit can detect such a fault, "
                "but not say whose it is; that takes another sensor"
            )


def _check_sensitivity(settings: RedundancySettings, product: Product, name: str) -> None:
    sensors, subject, rate = settings.sets[name], settings.subject, product.wire.sample_rate
    parity = ParityTest.unaided(sensors.design)
    count, fault = len(sensors.design), sensors.fault / sensors.noise
    false_alarm = min(limit_end(product, "healthy.false_alarm_probability", "upper") or 0.01, 0.25)
    detection = max(limit_end(product, f"{subject}.detection", "lower") or 0.95, 0.5)
    step_time = limit_end(product, f"{subject}.latency.partial", "upper") or settings.hold
    ramp_time = limit_end(product, f"{subject}.latency.gradual", "upper") or settings.held_for(
        "ramp"
    )

    def smallest(test: ParityTest, samples: float) -> float:
        return max(test.smallest_fault(k, false_alarm, detection, samples) for k in range(count))

    best = ParityTest.with_reference(count) if settings.history else parity
    if "bias" in settings.kinds and fault < (least := smallest(best, step_time * rate)):
        raise ValueError(
            f"{name}.fault is {sensors.fault:g} {sensors.unit}, but with this noise and geometry "
            f"the smallest step that can be detected in {step_time:g} s is "
            f"{least * sensors.noise:.3g} {sensors.unit}"
        )
    # A ramp's energy by time t is that of a step of its height, a third as long.
    reached = fault * ramp_time / settings.ramp_time
    if "ramp" in settings.kinds and reached < (least := smallest(parity, ramp_time * rate / 3)):
        raise ValueError(
            f"the {name} ramp cannot be detected in {ramp_time:g} s; "
            f"with this noise it takes {ramp_time * (least / reached) ** (2 / 3):.3g} s"
        )
    isolation = limit_end(product, f"{subject}.isolation", "lower")
    if isolation and not settings.history and "bias" in must_isolate(settings, name):
        sines = 1 - (parity.signature_cosines() - np.eye(count)).max(axis=1) ** 2
        apart = fault * sqrt(step_time * rate * (np.diag(parity.projector) * sines).min())
        if ndtr(apart / 2) < isolation:
            raise ValueError(
                f"two {name}s' faults are so alike that a step of {sensors.fault:g} {sensors.unit} "
                f"can be isolated only about {ndtr(apart / 2):.0%} of the time"
            )


def _check_limits(settings: RedundancySettings, product: Product) -> None:
    subject = settings.subject
    limited = {key.split(".")[1] for key in product.limits if key.startswith(f"{subject}.")}
    other = "fault." if settings.recorded else "geometry."
    if wrong := next((key for key in product.limits if key.startswith(other)), None):
        raise ValueError(
            f"{wrong} has a limit, but faults added to a recording test the geometry, not the "
            "unit; limit `geometry.…`, or give [redundancy.injection] a command"
            if settings.recorded
            else f'{wrong} is measured only with via = "recording"; limit `fault.…`'
        )
    if limited and not limited & {"detection", "missed"}:
        raise ValueError(f"limit {subject}.detection too, or a unit that sees no fault could pass")
    if limited & {"exclusion", "not_excluded", "output_error"} and not limited & {
        "isolation",
        "not_isolated",
    }:
        raise ValueError("limit fault.isolation too: the output is judged only once it succeeds")
    owed = {kind for name in settings.sets for kind in must_isolate(settings, name)}
    if (names := limited & {"isolation", "not_isolated"}) and not owed & {*settings.kinds}:
        raise ValueError(
            f"{subject}.{min(names)} has a limit, but no fault is to be isolated: four sensors "
            "can detect a fault, but need `history` or a fifth sensor to say whose it is"
        )
    for quantity in ("detection", "isolation", "exclusion"):
        if (limit_end(product, f"{subject}.{quantity}", "lower") or 0) > _MOST_CERTAIN:
            raise ValueError(
                f"no campaign of a sensible length can show {subject}.{quantity} above "
                f"{_MOST_CERTAIN:.2%}; to allow no failure, limit the count of them"
            )
    rarest = limit_end(product, "healthy.false_alarm_probability", "upper")
    if rarest is not None and not _RAREST_ALARM <= rarest < 1:
        raise ValueError(
            f"healthy.false_alarm_probability can be shown only from {_RAREST_ALARM:g} to below 1; "
            "to allow no false alarm, limit healthy.false_alarms"
        )
    most = limit_end(product, "fault.output_error", "upper")
    if most is not None and most <= 1:
        raise ValueError(
            "fault.output_error must be above 1, the best that the other sensors allow"
        )


def _check_times(settings: RedundancySettings, product: Product) -> None:
    period = 1 / product.wire.sample_rate
    settled = SETTLED_SAMPLES * period + MARGIN
    for key, seconds in (("baseline", settings.baseline), ("hold", settings.hold / 2)):
        if seconds < settled:
            least = settled * getattr(settings, key) / seconds
            raise ValueError(f"at this sample rate `{key}` must be at least {least:.3g} s")
    if settings.alarm_window < period:
        raise ValueError("`alarm_window` is shorter than one sample")
    for group, kinds in GROUPS.items():
        key = f"{settings.subject}.latency.{group}"
        if key in product.limits and not {*kinds} & {*settings.kinds}:
            raise ValueError(f"{key} has a limit, but `kinds` has none of {', '.join(kinds)}")
        most = limit_end(product, key, "upper")
        if most is not None and most <= 2 * period:
            raise ValueError(f"{key} must be above two sample periods, {2000 * period:g} ms")
        if most and (short := most + settled + LINK_DELAY - settings.held_for(kinds[0])) > 0:
            raise ValueError(
                f"to judge {key}, `hold` must be {settings.hold + short:.3g} s or more"
            )


def check_station(settings: RedundancySettings, station: "Station") -> None:
    """A dead or weak sensor shows only if the motion gives it something to read."""
    loss = {"scale": settings.scale_loss, "dead": 1.0}
    kind = next((kind for kind in loss if kind in settings.kinds), None)
    if kind is None:
        return
    geometry, tilt_axis = station.geometry(), station.config.tilt
    low, high = (tilt_axis.travel or (-180, 180)) if tilt_axis else (0, 0)

    def weakest(name: str, table: float, tilt: float) -> tuple[float, int]:
        """The smallest error over the set's `fault`, and whose it is."""
        sensors = settings.sets[name]
        vector = radians(settings.rate) * geometry.mounting[2]
        if name == "accel":
            lean = radians(tilt if low <= tilt <= high else 0)
            vector = geometry.in_case(geometry.gravity.vector, radians(table), lean)
        errors = loss[kind] * np.abs(sensors.design @ vector) / (sensors.fault * sensors.to_si)
        return float(errors.min()), int(errors.argmin()) + 1

    for name in settings.sets:
        share, number = weakest(name, *settings.pose)
        if share >= _MARGIN:
            continue
        cure = "raise `rate`, mount the unit askew"
        if name == "accel":
            poses = grid(range(0, 180, 15), range(-60, 61, 15))
            best = max(poses, key=lambda pose: weakest("accel", *pose))
            cure = f"try `pose = {list(best)}`" if weakest(name, *best)[0] >= _MARGIN else "remount"
        raise ValueError(
            f"{name}.{number} reads too little for a {kind!r} fault to reach {name}.fault; "
            f"{cure}, or leave it out of `kinds`"
        )
