"""Takes all the units on the table through a profile together, one plateau at a time."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from bench.config.product import Procedure
from bench.control.live_bench import LiveBench
from bench.control.recorder import MountedUnit
from bench.control.rig import Rig
from bench.control.safety.abort_latch import AbortLatch
from bench.families.profile.maths.history import remembered_turns
from bench.families.profile.plateau import AFTER, Visit
from bench.families.profile.procedure import (
    APPROACH,
    AS_GOOD_AS_AMBIENT,
    RETURN,
    UnitSoak,
    approach,
    return_to_ambient,
    soak_at,
)
from bench.families.profile.settings import ProfileSettings
from bench.run.resume import changes_since
from bench.run.session.plan_session import PlanSession
from bench.run.slots import SlotRun
from bench.run.unit_cycle import FINISHED, UnitCycle
from bench.run.unit_run import UnitRun
from instruments.errors import BenchError
from instruments.units import si_factor

_UNSOAKED: Mapping[str, Any] = {
    "source": "chamber",
    "left": None,
    "rate": None,
    "slopes": {},
    "soak": 0.0,
}


class LiveCycle:
    """The chamber's way through the profile, and every unit's plans at each plateau.

    Only the rigs of the part under way can move the bench, so no motion is ever recorded under
    another plateau's name.
    """

    def __init__(
        self,
        bench: LiveBench,
        slot_runs: Sequence[SlotRun],
        profile: ProfileSettings,
        abort_latch: AbortLatch,
        run_session: Callable[[UnitRun], None],
    ) -> None:
        self._bench, self._abort_latch, self._run_session = bench, abort_latch, run_session
        self._cycles = {each.mounted: UnitCycle(each.unit, profile) for each in slot_runs}
        self._soaks = {mounted: UnitSoak(mounted, profile) for mounted in self._cycles}
        self._leader = next(iter(self._cycles.values()))
        performer = slot_runs[0].mounted.rig.performer
        assert performer
        self._performer = performer
        self.ahead = [v for v in self._leader.visits if v.sitting == self._leader.sitting]
        """The plateaus of this sitting."""

    def run(self) -> None:
        """Up to the end of the last plateau, or until the bench fails or no unit is left."""
        leader = self._leader
        first = {mounted: s for mounted, cycle in self._cycles.items() if (s := cycle.before())}
        for mounted, session in first.items() if not leader.sitting else ():
            self._mount(mounted, session.rig)
        for mounted, session in first.items():
            self._run(mounted, session)
        for visit in (each for each in leader.visits if each not in self.ahead):
            for mounted, cycle in self._cycles.items():
                cycle.measure(visit, cycle.rig_at(visit), partial(self._run, mounted))
        for mounted, cycle in self._cycles.items():
            mounted.fault = mounted.fault or changes_since(cycle.unit)
        for visit in self.ahead:
            if self._can_go_on():
                self._reach(visit)
            if not self._can_go_on():
                return
            self._measure(visit)

    def prepare_last_sessions(self) -> None:
        """Call it however `run` ended."""
        for mounted, cycle in self._cycles.items():
            mounted.writer.begin_part(AFTER, self._bench.clock.now())
            cycle.unit.session = session = cycle.after()
            self._mount(mounted, session.rig)
            session.rig.performer = self._perform_at_ambient

    def return_to_ambient(self) -> None:
        if self._can_go_on() and self._bench.chamber and self._bench.chamber.in_use:
            self._perform(RETURN, return_to_ambient)

    def _can_go_on(self) -> bool:
        return not self._abort_latch.is_set() and self._bench.units.any_left()

    def _mount(self, mounted: MountedUnit, rig: Rig) -> None:
        mounted.rig.performer = None
        mounted.rig, rig.performer = rig, self._performer

    def _perform(self, name: str, procedure: Procedure) -> None:
        """For all units. What goes wrong is on the abort latch, or is that unit's own fault."""
        mounted = next(each for each in self._cycles if not each.fault)
        with suppress(BenchError):
            self._performer(name, procedure, mounted.rig)

    def _reach(self, visit: Visit) -> None:
        for mounted, cycle in self._cycles.items():
            mounted.writer.begin_part(visit.approach, self._bench.clock.now())
            rig = cycle.rig_at(visit)
            assert rig.approach
            self._mount(mounted, Rig(rig.product, rig.station, rig.approach))
            for name, slopes in cycle.checks.slopes().items():
                in_si = [s * si_factor(own.measurements[name].unit) for own, s in slopes.items()]
                self._soaks[mounted].slopes |= {name: max(in_si)} if any(in_si) else {}
        kelvins = [visit.set_point]
        if visit.repeats is not None:
            path = [self._leader.ambient, *(v.set_point for v in self._leader.planned)]
            kelvins[:0] = [path[turn] for turn in remembered_turns(path[: visit.index + 2])]

        def arrive(facts: Mapping[MountedUnit, Mapping[str, Any]]) -> None:
            for mounted, cycle in self._cycles.items():
                soak, now = facts.get(mounted, _UNSOAKED), self._bench.clock.now()
                mounted.writer.begin_part(visit.part, now, index=visit.index, **soak)
                self._mount(mounted, cycle.rig_at(visit))

        soaks = list(self._soaks.values())
        self._perform(APPROACH, lambda motion: approach(motion, kelvins, lambda _: soaks, arrive))

    def _measure(self, visit: Visit) -> None:
        for mounted, cycle in self._cycles.items():
            if not (mounted.fault or self._abort_latch.is_set()):
                cycle.measure(visit, mounted.rig, partial(self._run, mounted))
        for mounted, cycle in () if self._abort_latch.is_set() else self._cycles.items():
            unit = cycle.unit
            against = {"faults": unit.faults, "gaps": unit.gaps[1:], "lost": mounted.fault}
            mounted.writer.note(FINISHED, part=visit.part, **against)
            mounted.writer.sync()

    def _run(self, mounted: MountedUnit, session: PlanSession) -> None:
        unit = self._cycles[mounted].unit
        if not self._abort_latch.aborted:
            unit.session = session
            self._run_session(unit)
            unit.save_unfinished()

    def _perform_at_ambient(self, name: str, procedure: Procedure, rig: Rig) -> None:
        """What follows the cycle is judged as at room temperature, so it is measured there."""
        ambient, ramps = self._leader.ambient, rig.capture.entries("ramp")
        there = [ambient, *(v.set_point for v in self.ahead), *(r["set_point"] for r in ramps)][-1]
        if abs(there - ambient) > AS_GOOD_AS_AMBIENT and self._can_go_on():
            self._perform("soak at ambient", lambda motion: soak_at(motion, ambient))
        self._performer(name, procedure, rig)
