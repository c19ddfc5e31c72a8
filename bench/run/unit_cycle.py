"""One unit's way through a profile: its sessions in order, and all that it owes to each plateau."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from bench.capture.reader import Capture
from bench.config.chamber import chamber_options
from bench.control.rig import Rig
from bench.core.record import Measurement, Step, Verdict
from bench.core.verdict import describe
from bench.families.profile.checks import CycleChecks
from bench.families.profile.plateau import AFTER, Plateau, Visit, planned_visits, plateau_rig
from bench.families.profile.settings import ProfileSettings
from bench.families.profile.steps import cycle_is_whole
from bench.run.session.plan_session import PlanSession
from bench.run.unit_run import UnitRun
from bench.storage.sittings import earlier_sittings
from instruments.errors import BenchError
from instruments.units import to_kelvin

FINISHED = "finished"
"""The journal's entry for a plateau at which every unit's plans have run."""


def finished_parts(capture: Capture) -> list[str]:
    return [entry["part"] for entry in capture.entries(FINISHED)]


def itinerary(planned: Sequence[Visit], earlier: Sequence[Capture]) -> list[Visit]:
    """The plateaus that those sittings finished, and then the ones that the next must visit."""
    visits: list[Visit] = []
    for sitting, capture in enumerate([*earlier, None]):
        done = max((each.index + 1 for each in visits), default=0)
        again = [replace(planned[done - 1], repeats=done - 1)] if 0 < done < len(planned) else []
        for visit in (replace(each, sitting=sitting) for each in (*again, *planned[done:])):
            if capture and visit.part not in finished_parts(capture):
                break
            visits.append(visit)
    return visits


class UnitCycle:
    """A unit's plateaus, in a live run or a replay. Each is a pytest session of its own.

    So no fixture, module or cache of a plan can carry one plateau's data into the next.
    """

    def __init__(self, unit: UnitRun, profile: ProfileSettings, is_replay: bool = False) -> None:
        assert isinstance(unit.checks, CycleChecks)
        self.unit, self.checks, self._is_replay = unit, unit.checks, is_replay
        product, station = unit.rig.product, unit.rig.station
        earlier = [Capture(each, product, station) for each in earlier_sittings(unit.folder)]
        self.captures = [*earlier, unit.rig.capture]
        self.ambient = to_kelvin(chamber_options(station).ambient, "degC")
        self.planned = planned_visits(profile, self.ambient)
        self.visits = itinerary(self.planned, earlier)
        self.checks.plan(self.visits)
        self._repeated = profile.repeated(product)
        self._measured: list[Visit] = []

    @property
    def sitting(self) -> int:
        return len(self.captures) - 1

    def before(self) -> PlanSession | None:
        """That of the plans which come before the repeated ones, if there are any."""
        whole, plans = self.unit.rig, self.unit.plans[: self._repeated.start]
        rig = Rig(whole.product, whole.station, self.captures[0].part(""))
        return PlanSession(plans, rig, self.checks, is_last=False) if plans else None

    def was_reached(self, visit: Visit) -> bool:
        marks = self.captures[visit.sitting].part(visit.part).entries("part")
        return bool(marks) and marks[0]["index"] == visit.index

    def rig_at(self, visit: Visit) -> Rig:
        return plateau_rig(self.unit.rig, self.captures[visit.sitting], visit)

    def measure(self, visit: Visit, rig: Rig, run: Callable[[PlanSession], None]) -> None:
        plateau, checks = self._plateau(visit, rig), self.checks.plateaus[visit]
        checks.soak = plateau.soak
        if visit.sitting < self.sitting and not self._is_replay:
            checks.earlier = {entry.name: entry for entry in _journalled(rig.capture)}
        try:
            run(PlanSession(self.unit.plans[self._repeated], rig, checks, False, plateau))
        finally:
            checks.earlier = {}
            self.checks.absorb(checks)
        self._measured.append(visit)

    def after(self) -> PlanSession:
        """The last session: the plans that follow the repeated ones, and the limits across."""
        unit, whole = self.unit, self.unit.rig
        if missed := [each.tag for each in self.visits if each not in self._measured]:
            unit.gaps.append(f"the plans did not run at these plateaus: {', '.join(missed)}")
        self._carry_over()
        rig = Rig(whole.product, whole.station, whole.capture.part(AFTER))
        rig.plateaus = self.plateaus
        plans = unit.plans[self._repeated.stop :]
        return PlanSession(plans, rig, self.checks, closing_steps=[cycle_is_whole])

    def plateaus(self) -> list[Plateau]:
        for visit in self.visits:
            is_finished = visit.part in finished_parts(self.captures[visit.sitting])
            if visit not in self._measured or not is_finished:
                raise BenchError(f"the cycle did not get through the plateau {visit.tag}")
        return [self._plateau(visit, self.rig_at(visit)) for visit in self.visits]

    def _plateau(self, visit: Visit, rig: Rig) -> Plateau:
        return Plateau(**vars(visit), rig=rig, check=self.checks.plateaus[visit])

    def _carry_over(self) -> None:
        """A failure in an earlier sitting stands, even where its plateau was measured afresh.

        A replay judges the finished plateaus' values anew, since its limits may have changed.
        """
        unit = self.unit
        for sitting, capture in enumerate(self.captures[:-1]):
            finished = capture.entries(FINISHED)
            for entry in finished:
                unit.faults += [each for each in entry["faults"] if each not in unit.faults]
                unit.gaps += [each for each in entry["gaps"] if each not in unit.gaps]
            shown = {step.name for step in unit.earlier.steps if step.outcome == "failed"}
            for part in capture.parts():
                is_redone = part.prefix.removesuffix(": ") not in ("", *finished_parts(capture))
                unit.earlier.steps += [
                    Step(name=f"{name} (sitting {sitting + 1})", outcome="failed", message=why)
                    for name, why in _failures(part, is_redone or not self._is_replay).items()
                    if is_redone or name not in shown
                ]


def _journalled(capture: Capture) -> list[Measurement]:
    return [Measurement.model_validate(each["entry"]) for each in capture.entries("measurement")]


def _failures(capture: Capture, of_values: bool) -> dict[str, str]:
    """Why each step failed, by its name."""
    reasons = {e["name"]: [e["message"]] for e in capture.entries("step") if e["message"]}
    for entry in _journalled(capture) if of_values else ():
        if entry.verdict == Verdict.FAIL:
            reasons.setdefault(entry.step, []).append(describe(entry))
    return {name: "; ".join(why) for name, why in reasons.items()}
