"""The motions and commands of a fault campaign."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from math import ceil, radians
from typing import TYPE_CHECKING

from bench.config.product import Product
from bench.families.redundancy.schedule import (
    FAST,
    MOTION,
    REST,
    SIZED,
    Trial,
    fast_trials,
    healthy_time,
    trials,
)
from bench.families.redundancy.settings import RedundancySettings

if TYPE_CHECKING:
    from bench.control.motion import Motion

HEALTHY, MOVING, TRIAL = "healthy", "moving", "trial"
_ARC = 150.0
"""Degrees of spin over which the healthy readings are learnt."""
_ENDLESS = 1e9
_SHARE_OF_RANGE = 0.9


def run_campaign(settings: RedundancySettings, product: Product, motion: "Motion") -> None:
    table, tilt = map(radians, settings.pose)
    tilt = tilt if motion.can_reach(table, tilt) else 0.0
    rate, spin_time = radians(settings.rate), _ARC / settings.rate
    planned = trials(settings, product)
    at_rest, in_motion = ([t for t in planned if t.state == state] for state in (REST, MOTION))
    rest_time = max(healthy_time(settings, product) - spin_time, 2.0)

    # Starts and stops are where a monitor is likeliest to cry wolf, so they are recorded too.
    def take_up_pose() -> None:
        motion.goto(table, tilt)
        motion.wait(settings.alarm_window)

    motion.take(MOVING, take_up_pose, lambda: motion.goto(0.0, 0.0))
    motion.dwell(HEALTHY, max(rest_time, _recording_time(settings, at_rest)), state=REST)
    if not settings.recorded:
        for trial in at_rest:
            _inject(settings, motion, trial)
        motion.wait(settings.recovery)
    spins = ceil(_recording_time(settings, in_motion) / (0.8 * spin_time))
    for _ in range(max(spins, 1)):
        motion.spin(HEALTHY, rate, spin_time, state=MOTION)
    if not settings.recorded:
        _inject_spinning(settings, motion, rate, in_motion)
        _run_fast_trials(settings, motion)
    motion.wait(settings.recovery)


def _run_fast_trials(settings: RedundancySettings, motion: "Motion") -> None:
    """A monitor may be switched off, or made dull, above some rate."""
    rate = _top_rate(settings, motion)
    if rate <= radians(settings.rate):
        return
    motion.goto(tilt=0.0)
    for direction, state in FAST.items():
        motion.spin(HEALTHY, direction * rate, max(radians(_ARC) / rate, 0.5), state=state)
        _inject_spinning(settings, motion, direction * rate, fast_trials(settings, direction))


def _top_rate(settings: RedundancySettings, motion: "Motion") -> float:
    if settings.top_rate:
        return radians(settings.top_rate)
    rate = motion.max_rate("table")
    if gyros := settings.gyro:
        rate = min(rate, _SHARE_OF_RANGE * gyros.range * gyros.to_si)
    longest = max(_spin_time(settings, trial) for trial in fast_trials(settings, 1))
    while rate > radians(settings.rate) and not all(
        motion.can_spin(direction * rate, max(longest, radians(_ARC) / rate)) for direction in FAST
    ):
        rate *= 0.9
    return rate


def _inject_spinning(
    settings: RedundancySettings, motion: "Motion", rate: float, planned: list[Trial]
) -> None:
    for batch, seconds in _batches(settings, motion, planned):
        with motion.spinning(rate, seconds):
            for trial in batch:
                _inject(settings, motion, trial)


def _spin_time(settings: RedundancySettings, trial: Trial) -> float:
    return 2 * (settings.recovery + trial_time(settings, trial))


def trial_time(settings: RedundancySettings, trial: Trial) -> float:
    return settings.baseline + settings.held_for(trial.kind)


def _recording_time(settings: RedundancySettings, planned: Sequence[Trial]) -> float:
    """Faults that are added afterwards each need healthy data of their own, to be independent."""
    seconds = sum(trial_time(settings, trial) for trial in planned)
    return 1.05 * seconds if settings.recorded else 0.0


def _batches(
    settings: RedundancySettings, motion: "Motion", planned: list[Trial]
) -> Iterator[tuple[list[Trial], float]]:
    """One spin for all the trials; with a cable, one for each, with room to repeat it."""
    times = [_spin_time(settings, trial) for trial in planned]
    if motion.can_turn("table", 0.0, _ENDLESS):
        yield planned, sum(times)
    else:
        yield from (([trial], seconds) for trial, seconds in zip(planned, times, strict=True))


def _inject(settings: RedundancySettings, motion: "Motion", trial: Trial) -> None:
    injector = settings.injection
    assert injector.via != "recording"
    route, lines = injector.via, {}
    for name, order in trial.orders.items():
        shown = order.size / (settings.sets[name].to_si if order.kind in SIZED else 1)
        lines[name] = injector.line(name, order.sensor + 1, order.kind, shown, order.size)

    def fail_and_mend() -> None:
        motion.wait(settings.baseline)
        for line in lines.values():
            motion.send(line, route, clear=injector.clear)
        motion.wait(settings.held_for(trial.kind))
        motion.send(injector.clear, route)

    motion.take(
        TRIAL,
        fail_and_mend,
        lambda: motion.wait(settings.recovery),
        state=trial.state,
        judged=trial.judged,
        orders={name: asdict(order) for name, order in trial.orders.items()},
    )
