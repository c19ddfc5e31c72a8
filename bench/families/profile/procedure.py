"""Takes the chamber to a plateau, and soaks every unit on the table there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from bench.config.chamber import CHAMBER
from bench.control import thermometer
from bench.control.motion import Motion
from bench.control.operations import Operations
from bench.control.recorder import MountedUnit, NoUnitLeft
from bench.families.profile.maths.transient import Transient
from bench.families.profile.ramp import STEP, Thinning
from bench.families.profile.settings import ProfileSettings, profile_of
from bench.families.profile.soak import Allowance, SoakReadings, allowance, output_slopes
from instruments.errors import BenchError

APPROACH, RETURN = "ramp and soak", "return to ambient"
LOOK_EVERY = 30.0
USUAL_SOAK = 1800.0
"""Seconds that a prediction allows, having no unit to go by."""
JUST_SWITCHED_ON, JUST_SOAKED = 5.0, 1.0
"""How many kelvin a unit may be from its equilibrium."""
AS_GOOD_AS_AMBIENT = 3.0

_LEAD_IN = 2.0
"""Seconds of frames before a plateau's first segment, by which the unit's clock is timed."""
_SILENT = 90.0
_STUCK = "the unit's thermometer does not follow the chamber"


@dataclass(eq=False)
class UnitSoak:
    """One unit's soaks, and what they have taught of it."""

    mounted: MountedUnit
    profile: ProfileSettings
    slopes: dict[str, float] = field(default_factory=dict)
    """SI units per kelvin, of columns and of measurements."""
    unsettled: float = JUST_SWITCHED_ON

    def __post_init__(self) -> None:
        stand_in = "probe" if self.profile.probe else "chamber"
        self.source = "unit" if thermometer.columns(self.mounted.rig.product) else stand_in
        """Whose temperature is gone by."""

    def begin(self, now: float, air: float) -> None:
        rig = self.mounted.rig
        self._thinning, self._start = Thinning(rig.product, rig.capture, now), (now, air)
        self._found: Transient | None = None
        self._looked_at, self._next_fit, self._next_doubt = now, now, 0.0

    def is_done(self, now: float, soaked: float) -> bool:
        """`soaked` is the time since the air arrived. A unit that has left the run is done."""
        soak, readings = self.profile.soak, self._readings(now)
        is_last = soaked >= (self.profile.longest_soak if soak == "auto" else soak)
        allowed = allowance(self.mounted.rig.product, self.profile, self.slopes)
        self._found, self._looked_at = None, now
        if readings and is_last:
            self._found = readings.transient(now)
        elif readings and soak == "auto" and now >= self._next_fit:
            self._found = readings.worth_a_look(now, allowed)
            self._next_fit = now + allowed.soonest(self._found)
        is_done = is_last or allowed.admits(self._found)
        if readings and (is_done or soaked >= self._next_doubt):
            self._next_doubt = soaked + 10 * LOOK_EVERY
            if readings.is_stuck(now, soaked) or (is_last and self._never_moved(readings)):
                self._fall_back(now)
                return bool(self.mounted.fault) or self.is_done(now, soaked)
        if is_last and soak == "auto" and not (self.mounted.fault or allowed.admits(self._found)):
            self._overdue(now, allowed)
        return is_done or bool(self.mounted.fault)

    def facts(self, now: float) -> dict[str, Any]:
        """For the journal. A unit that was ready early has gone on settling."""
        found = self._found
        if found and now > self._looked_at and (readings := self._readings(now)):
            found = min(found, readings.transient(now) or found, key=lambda each: each.left)
        self.unsettled = JUST_SOAKED + found.left if found else JUST_SWITCHED_ON
        columns = self.mounted.rig.product.wire.units()
        return {
            "source": self.source,
            "left": found and found.left,
            "rate": found and found.rate,
            "slopes": {name: slope for name, slope in self.slopes.items() if name in columns},
        }

    def _readings(self, now: float) -> SoakReadings | None:
        thinning, ramp = self._thinning, self._thinning.ramp()
        if now - thinning.heard_at > _SILENT:
            self.mounted.fault = "the unit stopped sending on the way to a plateau"
        time, kelvin, changed_at = ramp.time, ramp.temperature, thinning.changed_at
        if self.source == "probe":
            probe = thinning.auxiliary(self.profile.probe)
            if len(probe) < 2:
                return None
            time = np.arange(probe.time[0], probe.time[-1], max(np.diff(probe.time)[-1], STEP))
            kelvin = np.interp(time, probe.time, probe.kelvin)
            changed_at = np.max(probe.time[1:][np.diff(probe.kelvin) != 0], initial=time[0])
        if self.source == "chamber" or not len(time):
            return None
        product = self.mounted.rig.product
        self.slopes |= output_slopes(product, ramp, np.interp(ramp.time, time, kelvin))
        air, (start, began_at) = thinning.auxiliary(CHAMBER), self._start
        air_series = np.append(start, air.time), np.append(began_at, air.kelvin)
        return SoakReadings(
            time, kelvin, *air_series, changed_at, self.unsettled, self.profile.slowest
        )

    def _never_moved(self, readings: SoakReadings) -> bool:
        return bool(not np.ptp(readings.kelvin) and np.ptp(readings.air) > JUST_SWITCHED_ON)

    def _fall_back(self, now: float) -> None:
        why = _STUCK if self.source == "unit" else "the probe does not follow the chamber"
        if self.source == "unit" and self.profile.probe:
            self.source = "probe"
        elif self.profile.soak != "auto":
            self.source = "chamber"
        else:
            cure = "give [profile] a `probe` that works, or a fixed `soak`"
            self.mounted.fault = f"{why}, so the soak cannot be judged; {cure}"
            return
        said = f"{why.capitalize()}. The {self.source}'s temperature is used from now on."
        self.mounted.writer.event(now, said)

    def _overdue(self, now: float, allowed: Allowance) -> None:
        if self._found is None or self._found.left > JUST_SWITCHED_ON + self.profile.tolerance:
            self.mounted.fault = (
                f"after the longest soak, the {self.source}'s temperature did not show that the "
                "unit was near the plateau; raise `longest_soak`, or give a fixed `soak`"
            )
        else:
            self.mounted.writer.event(
                now,
                f"The longest soak ended with up to {self._found.left:.2g} K of the transient "
                f"left, where {allowed.left:.2g} K was wanted. That is in the uncertainties.",
            )


def approach(
    motion: Motion,
    kelvins: Sequence[float],
    soaks_of: Callable[[Operations], Sequence[UnitSoak]],
    on_soaked: Callable[[Mapping[MountedUnit, Mapping[str, Any]]], None],
) -> None:
    """Ramp to each temperature in turn, and soak there until every unit has had enough."""

    def ramp_and_soak(bench: Operations) -> None:
        soaks = soaks_of(bench)
        profile = soaks[0].profile
        for kelvin in kelvins:
            air = bench.chamber.read()["temperature"]
            for soak in _live(soaks):
                soak.begin(motion.now(), air)
                soak.mounted.writer.note("ramp", time=motion.now(), set_point=kelvin)
            bench.chamber.set(kelvin, profile.kelvin_per_second)
            _await_air(motion, bench)
            soaked, waiting = 0.0, _live(soaks)
            while waiting := [each for each in waiting if not each.is_done(motion.now(), soaked)]:
                most = min(LOOK_EVERY, inf if profile.soak == "auto" else profile.soak - soaked)
                motion.idle(most)
                # Time for which the air was astray, or unknown, is no soak.
                soaked = soaked + most if bench.chamber.arrived else soaked
                _await_air(motion, bench)
            now = motion.now()
            facts = {each.mounted: {**each.facts(now), "soak": soaked} for each in _live(soaks)}
        on_soaked(facts)

    motion.goto(0.0, 0.0)
    motion.operate(ramp_and_soak, USUAL_SOAK)
    motion.wait(_LEAD_IN)


def return_to_ambient(motion: Motion) -> None:
    def wait_for_it(bench: Operations) -> None:
        start = motion.now()
        bench.chamber.return_to_ambient(wait=False)
        _await_air(motion, bench)
        for mounted in (each for each in bench.units if not each.fault):
            heard = Thinning(mounted.rig.product, mounted.rig.capture, start).ramp().time
            if np.diff([start, *heard, motion.now()]).max() > 3 * STEP:
                mounted.fault = "the unit stopped sending on the way back to ambient"

    motion.goto(0.0, 0.0)
    motion.operate(wait_for_it)


def _await_air(motion: Motion, bench: Operations) -> None:
    while not bench.chamber.arrived:
        motion.idle(STEP)


def soak_at(motion: Motion, kelvin: float) -> None:
    """For a procedure that follows the cycle: go to a temperature, and soak by the profile's rule.

    Each unit's journal gets a "soak" entry with `set_point`, `source`, `left` and `rate`.
    """

    def soaks_of(bench: Operations) -> list[UnitSoak]:
        rig = bench.units[0].rig
        if rig.plateaus is None or (profile := profile_of(rig.product)) is None:
            raise BenchError("`soak_at` is only for the plans that follow a profile's cycle")
        return [UnitSoak(mounted, profile) for mounted in bench.units]

    def journal(facts: Mapping[MountedUnit, Mapping[str, Any]]) -> None:
        for mounted, soak in facts.items():
            mounted.writer.note("soak", time=motion.now(), set_point=kelvin, **soak)

    approach(motion, [kelvin], soaks_of, journal)


def _live(soaks: Sequence[UnitSoak]) -> list[UnitSoak]:
    if not (live := [each for each in soaks if not each.mounted.fault]):
        raise NoUnitLeft(soaks[0].mounted.fault)
    return live
