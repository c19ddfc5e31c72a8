"""Which faults a campaign injects, and how many of them its limits need."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

from bench.config.product import Product
from bench.families.redundancy.maths.binomial import trials_to_show
from bench.families.redundancy.maths.fault_injection import Kind, Order
from bench.families.redundancy.maths.parity import ParityTest
from bench.families.redundancy.settings import GROUPS, RedundancySettings
from instruments.units import si_factor

REST, MOTION = "at rest", "in motion"
FAST = {1: "at the top rate forwards", -1: "at the top rate backwards"}
FAST_FAULT = 5.0
"""Healthy sensors disagree more at speed, so a fast trial's bias is this many times `fault`."""
SIZED = ("saturated", "bias", "noise", "ramp")
"""The kinds whose size is in the sensor's unit."""

_SWEEP = (0.5, 0.7, 2.0, 4.0)
_LEAST_HEALTHY_TIME = 10.0
# A false alarm can spoil a trial, and a shortfall of one would leave the limit undecided.
_SPARE = 1.05


@dataclass(frozen=True)
class Trial:
    """One planned injection of faults, at rest or in motion."""

    state: str
    orders: dict[str, Order]
    """By set. All are of one kind."""
    judged: bool = True
    """False for the steps of other sizes that only draw the latency curve."""

    @property
    def kind(self) -> Kind:
        return next(iter(self.orders.values())).kind


def limit_end(product: Product, name: str, end: str) -> float | None:
    """The "lower" or "upper" end of a limit, in SI units."""
    limit = product.limits.get(name)
    if limit is None or (value := limit.ends[end == "upper"]) is None:
        return None
    return value * si_factor(limit.unit)


def isolable_kinds(settings: RedundancySettings, name: str) -> tuple[Kind, ...]:
    """The kinds whose sensor the unit has the means to name."""
    test = ParityTest.unaided(settings.sets[name].design)
    if all(len(test.candidates(sensor)) == 1 for sensor in test.visible):
        return settings.kinds
    return GROUPS["total"] + GROUPS["partial"] if settings.history else ()


def must_isolate(settings: RedundancySettings, name: str) -> tuple[Kind, ...]:
    return isolable_kinds(settings, name) if settings.isolate is None else settings.isolate


def trials(settings: RedundancySettings, product: Product) -> list[Trial]:
    """Every fault once, repeated until each probability limit can be decided."""
    once = list(_one_pass(settings, 0))
    owed = {name: must_isolate(settings, name) for name in settings.sets}
    faults = [(trial.state, name, trial.kind) for trial in once for name in trial.orders]
    isolated = [(state, name, kind) for state, name, kind in faults if kind in owed[name]]
    # A fault that leaves the reading right cannot show whether its sensor was dropped.
    felt = [f for f in isolated if f[2] != "stuck" and f != (REST, "gyro", "dead")]
    passes = 1
    for quantity, pool in (("detection", faults), ("isolation", isolated), ("exclusion", felt)):
        least = limit_end(product, f"{settings.subject}.{quantity}", "lower")
        if least and pool:
            passes = max(passes, ceil(trials_to_show(least) * _SPARE / len(pool)))
    every = [trial for number in range(passes) for trial in _one_pass(settings, number)]
    return every + list(_sweep(settings))


def fast_trials(settings: RedundancySettings, direction: int) -> list[Trial]:
    """Each sensor fails once each way round, by a step and by dying in turn."""
    sized = ("bias", "dead") if settings.injection.sets_size else ("dead",)
    kinds = [kind for kind in settings.kinds if kind in sized] or settings.kinds[:1]
    counts = {name: len(sensors.design) for name, sensors in settings.sets.items()}
    groups = [list(counts)] if settings.together else [[name] for name in counts]
    found = []
    for group in groups:
        for index in range(max(counts[name] for name in group)):
            kind = kinds[(index + (direction < 0)) % len(kinds)]
            orders = {
                name: _order(settings, name, (index + ahead) % counts[name], kind, FAST_FAULT)
                for ahead, name in enumerate(group)
            }
            found.append(Trial(FAST[direction], orders))
    return found


def healthy_time(settings: RedundancySettings, product: Product) -> float:
    """How long the unit must run without a fault to decide its false-alarm limit."""
    most = limit_end(product, "healthy.false_alarm_probability", "upper")
    windows = trials_to_show(1 - most) * _SPARE + 8 if most else 0
    return max(windows * settings.alarm_window, _LEAST_HEALTHY_TIME)


def _one_pass(settings: RedundancySettings, number: int) -> Iterator[Trial]:
    counts = {name: len(sensors.design) for name, sensors in settings.sets.items()}
    for state in (REST, MOTION):
        together = state == MOTION and settings.together
        for kind in dict.fromkeys(settings.kinds):
            sign = (-1) ** (number + (state == MOTION))
            names = [name for name in counts if _leaves_a_mark(settings, name, kind, state)]
            for group in [names] if together else [[name] for name in names]:
                for index in range(max(counts[name] for name in group)):
                    # The second set is a sensor ahead, so that swapped status words show.
                    orders = {
                        name: _order(settings, name, (index + ahead) % counts[name], kind, sign)
                        for ahead, name in enumerate(group)
                    }
                    yield Trial(state, orders)


def _sweep(settings: RedundancySettings) -> Iterator[Trial]:
    if "bias" not in settings.kinds or not settings.injection.sets_size:
        return
    groups = [list(settings.sets)] if settings.together else [[name] for name in settings.sets]
    for group in groups:
        for sensor, factor in enumerate(_SWEEP):
            orders = {name: _order(settings, name, sensor, "bias", factor) for name in group}
            yield Trial(REST, orders, judged=False)


def _leaves_a_mark(settings: RedundancySettings, name: str, kind: Kind, state: str) -> bool:
    """A gyro at rest reads nothing, whatever its scale."""
    hidden = ("scale",) if settings.history else ("scale", "dead")
    return not (name == "gyro" and state == REST and kind in hidden)


def _order(settings: RedundancySettings, name: str, sensor: int, kind: Kind, times: float) -> Order:
    sensors = settings.sets[name]
    fault = sensors.fault * sensors.to_si
    # A switch that takes no size has one sign.
    signed = fault * (times if settings.injection.sets_size else 1)
    sizes = {
        "saturated": sensors.range * sensors.to_si,
        "bias": signed,
        "scale": settings.scale_loss,
        "noise": 2 * fault,
        "ramp": signed / settings.ramp_time,
    }
    return Order(sensor, kind, sizes.get(kind, 0.0))
