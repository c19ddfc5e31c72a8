"""Chamber time with the automatic soak, over that with the shortest fixed soak that is as accurate.

    python -m benchmarks.soak_time [ALLOWANCE_K] [SEED]

A plateau's error is the planted distance of the unit's sensors from their final temperature as it
begins. Each unit has a cycle of its own. The chamber's air and the units are the virtual bench's,
taken off the wire; the rule that ends a soak is the run's.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.families.profile.maths.transient import SLOWEST
from bench.families.profile.procedure import JUST_SOAKED, JUST_SWITCHED_ON, LOOK_EVERY
from bench.families.profile.ramp import STEP
from bench.families.profile.soak import Allowance, SoakReadings
from instruments.units import ZERO_CELSIUS
from instruments.virtual.chamber_air import ChamberAir
from instruments.virtual.clock import SteppedClock
from instruments.virtual.spec import VirtualChamberSpec
from instruments.virtual.thermal import ROOM, BodySpec, ThermalBody, ThermometerSpec

PLATEAUS = ZERO_CELSIUS + np.array([25.0, -40.0, 25.0, 85.0, 25.0])
MEASURING, AIR_TOLERANCE, LONGEST_SOAK = 180.0, 2.0, 4 * 3600.0
Row = tuple[str, str, float, str]
_SAMPLES_IN_STEP = 100
_CHAMBER = VirtualChamberSpec()


@dataclass(frozen=True)
class CycleOutcome:
    seconds: float
    errors: list[float]
    bounds: list[float]


def draw_units(rng: np.random.Generator) -> list[BodySpec]:
    """Main time constants of 3 to 15 minutes; 0, 5 or 10 % of a step is three times as slow."""
    return [
        BodySpec(
            time_constant=60 * minutes,
            slow_share=share,
            self_heating=rng.uniform(1, 5),
            thermometer=ThermometerSpec(
                lag=rng.uniform(10, 60),
                offset=rng.normal(0, 1),
                gain_error=rng.normal(0, 0.01),
                noise=rng.uniform(0.02, 0.1),
                resolution=rng.choice([0.01, 0.0625, 0.25]),
            ),
        )
        for minutes in (3, 6, 9, 12, 15)
        for share in (0.0, 0.05, 0.1)
    ]


class SimulatedCycle:
    """One unit in a chamber, with what the bench would have read of both."""

    def __init__(self, unit: BodySpec, rng: np.random.Generator, slowest: float = SLOWEST) -> None:
        self._slowest = slowest
        self.unit, self._rng, self.clock = unit, rng, SteppedClock(lambda end: None)
        self._air = ChamberAir(_CHAMBER, self.clock)
        self._body = ThermalBody(unit, self._air)
        self.unsettled = JUST_SWITCHED_ON

    def run(self, soak: Callable[["SimulatedCycle"], float]) -> CycleOutcome:
        """`soak` lets time pass, and gives its bound on what is left."""
        errors, bounds = [], []
        for kelvin in PLATEAUS:
            self._ramp_to(kelvin)
            bounds.append(soak(self))
            final = kelvin - _CHAMBER.sensor_offset + self.unit.self_heating
            errors.append(abs(self._body.at(np.array([self.clock.time])).sensor[0] - final))
            self.clock.time += MEASURING
        self._ramp_to(ROOM)
        return CycleOutcome(self.clock.time, errors, bounds)

    def readings(self) -> SoakReadings:
        start = self._start + STEP * len(self._shown)
        if count := int((self.clock.time - start) / STEP + 1e-9):
            times = start + STEP * (np.arange(count * _SAMPLES_IN_STEP) + 0.5) / _SAMPLES_IN_STEP
            shown = self.unit.thermometer.read(self._body.at(times).thermometer, self._rng)
            moved = times[np.diff(shown, prepend=shown[0]) != 0]
            self._changed_at = moved[-1] if len(moved) else self._changed_at
            self._shown += shown.reshape(count, -1).mean(axis=1).tolist()
        edges = self._start + STEP * np.arange(len(self._shown) + 1)
        air = np.round(self._air.temperature(edges), 1)
        series = edges[1:] - STEP / 2, np.array(self._shown), edges, air
        return SoakReadings(*series, self._changed_at, self.unsettled, self._slowest)

    def _ramp_to(self, kelvin: float) -> None:
        self._start = self._changed_at = self.clock.time
        self._shown: list[float] = []
        self._air.steer(kelvin)
        self.clock.time += STEP
        while abs(self._air.reading() - kelvin) > AIR_TOLERANCE:
            self.clock.time += STEP


def automatic(allowed: Allowance) -> Callable[[SimulatedCycle], float]:
    def soak(cycle: SimulatedCycle) -> float:
        last = cycle.clock.time + LONGEST_SOAK
        while True:
            now, readings = cycle.clock.time, cycle.readings()
            found = readings.transient(now) if now >= last else readings.worth_a_look(now, allowed)
            if found and (now >= last or allowed.admits(found)):
                cycle.unsettled = JUST_SOAKED + found.left
                return found.left
            cycle.clock.time += LOOK_EVERY * max(np.ceil(allowed.soonest(found) / LOOK_EVERY), 1)

    return soak


def fixed(seconds: float) -> Callable[[SimulatedCycle], float]:
    def soak(cycle: SimulatedCycle) -> float:
        cycle.clock.time += seconds
        return np.nan

    return soak


def shortest_fixed(units: list[BodySpec], worst_error: float) -> tuple[float, float]:
    """To half a minute, the soak that keeps every error within that; and a cycle's time with it."""
    rng, short, long = np.random.default_rng(0), 0.0, 2 * LONGEST_SOAK
    while long - short > 30:
        trial = (short + long) / 2
        cycles = (SimulatedCycle(unit, rng).run(fixed(trial)) for unit in reversed(units))
        is_enough = all(max(cycle.errors) <= worst_error for cycle in cycles)
        short, long = (short, trial) if is_enough else (trial, long)
    return short, SimulatedCycle(units[0], rng).run(fixed(short)).seconds


def compare(title: str, cycles: dict[BodySpec, CycleOutcome], allowance: float) -> list[Row]:
    errors = np.array([cycle.errors for cycle in cycles.values()])
    held = np.sum(errors <= [cycle.bounds for cycle in cycles.values()])
    hours = np.array([cycle.seconds for cycle in cycles.values()]) / 3600
    print(f"{title}: {hours.mean():.2f} h a cycle, from {hours.min():.1f} to {hours.max():.1f}")
    print(f"  worst error {errors.max():.2f} K; the bound held at {held} of {errors.size} plateaus")
    rows = []
    for what, worst in (("the same worst error", errors.max()), ("the allowance", allowance)):
        soak, seconds = shortest_fixed(list(cycles), worst)
        ratio = hours.mean() * 3600 / seconds
        print(f"  fixed for {what}: {soak / 60:.0f} min, {seconds / 3600:.2f} h. Ratio {ratio:.2f}")
        rows.append((f"{title}: chamber time", f"a fixed soak for {what}", ratio, "at most 0.7x"))
    return rows


def measure(quick: bool = False, allowance: float = 0.5, seed: int = 0) -> list[Row]:
    rng, soak = np.random.default_rng(seed), automatic(Allowance(allowance))
    units = draw_units(rng)[:: 7 if quick else 1]
    cycles = {unit: SimulatedCycle(unit, rng).run(soak) for unit in units}
    plain = {unit: cycle for unit, cycle in cycles.items() if not unit.slow_share}
    declared = {unit: SimulatedCycle(unit, rng, 1200.0).run(soak) for unit in plain}
    return [
        *compare("All units", cycles, allowance),
        *compare("Units with no slow part", plain, allowance),
        *compare("The same, with slowest = 1200", declared, allowance),
    ]


if __name__ == "__main__":
    measure(False, *(kind(text) for kind, text in zip((float, int), sys.argv[1:], strict=False)))
