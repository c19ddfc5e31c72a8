"""Has the operator turn the fixture, with every motor locked out, and checks the result."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

from bench.control.fixture import FixtureState
from bench.control.motion import Motion
from bench.control.motion_monitor import MotionMonitor
from bench.control.position_probe import CHECK, lean, probe, sightings
from bench.control.recorder import MountedUnit, Recorder
from bench.control.stage import Stage
from bench.core.events import FixtureChange, Matrix
from bench.maths.position_check import Sighting, WiringEvidence, quarter_turns
from bench.maths.rig_geometry import FixturePosition, Seating
from instruments.errors import BenchError, MotionError
from instruments.motion.manual import NO, YES

ATTEMPTS = 3
"""How often one position is asked for, before the operator's word is taken for it."""

_HANDS_CLEAR = 1.0
"""Seconds from the confirmation to the first motion."""
_MOST_STRAY_ANSWERS = 5


@dataclass(frozen=True)
class _Look:
    """What one unit saw of the probe."""

    mounted: MountedUnit
    sightings: dict[str, list[Sighting]]
    lean: complex | None


class FixtureChanger:
    """The exchange with the operator that puts the fixture in a position."""

    def __init__(
        self,
        stage: Stage,
        monitor: MotionMonitor,
        mounted_units: Sequence[MountedUnit],
        new_recorder: Callable[[str], Recorder],
        ask: Callable[[str, FixtureChange], str] | None,
        incident: Callable[[str], None],
        on_failure: Callable[[BaseException], None],
    ) -> None:
        """`ask` is None in an unattended run."""
        self._stage, self._monitor, self._mounted_units = stage, monitor, mounted_units
        self._new_recorder, self._ask, self._incident = new_recorder, ask, incident
        self._on_failure = on_failure
        self._evidence: dict[tuple[MountedUnit, str], WiringEvidence] = defaultdict(WiringEvidence)
        self._checks = count(1)
        self._first_lean: complex | None = None
        self._unchecked: set[MountedUnit] = set()

    def turn(self, position: FixturePosition, previous: FixturePosition | None) -> int:
        """See `fixture.Turn`. The axes are at rest, in the loading position."""
        try:
            return self._turn(position, previous)
        except BaseException as error:
            self._on_failure(error)  # before a procedure can catch it
            raise

    def _turn(self, position: FixturePosition, previous: FixturePosition | None) -> int:
        if previous is None:
            # As a rule the units were loaded in the home position, so nobody need be asked.
            looks = self._look(position)
            if not self._disputing(looks) and any(map(self._can_judge, looks)):
                return self._accept(looks, position)
        for attempt in range(1, ATTEMPTS + 1):
            self._hand_over(position, previous if attempt == 1 else None, attempt)
            looks = self._look(position)
            if not self._disputing(looks):
                break
            if attempt < ATTEMPTS:
                self._incident(
                    f"By the data, the fixture was not in position {position.name}, "
                    "so that was asked for again."
                )
        return self._accept(looks, position)

    def _hand_over(
        self, position: FixturePosition, previous: FixturePosition | None, attempt: int
    ) -> None:
        if self._ask is None:
            raise BenchError(
                f"the fixture must be put in position {position.name}, and this run is unattended"
            )
        again = "The unit does not read as it should in that position. " if attempt > 1 else ""
        text = (
            f"{again}{position.instruction}. Then take your hands away and press Enter: "
            "the axes will move. Type q to give up"
        )
        change = FixtureChange(
            position.name, _matrix(position), _matrix(previous) if previous else None, attempt
        )
        self._stage.poll()
        start = self._stage.clock.now()
        # Only a confirmation lifts this. After a refusal or an error, hands may still be there.
        self._monitor.lock_out()
        try:
            if not self._confirmed(text, change):
                raise MotionError(
                    f"the operator did not put the fixture in position {position.name}"
                )
            self._stage.wait(_HANDS_CLEAR)
        finally:
            for mounted in self._mounted_units:
                end = self._stage.clock.now()
                mounted.writer.note("handling", start=start, end=end, position=position.name)
        self._monitor.release()

    def _confirmed(self, text: str, change: FixtureChange) -> bool:
        assert self._ask
        for stray in range(_MOST_STRAY_ANSWERS):
            answer = self._ask("Not understood. " * bool(stray) + text, change).strip().lower()
            if answer in (*YES, *NO):
                return answer in YES
        return False

    def _look(self, position: FixturePosition) -> list[_Look]:
        first, name = self._mounted_units[0].rig, f"{CHECK} {next(self._checks)}"
        recorder = self._new_recorder(name)
        probe(Motion(self._stage, recorder, FixtureState(first.station)), first.product)
        recorder.finish()
        looks = []
        for mounted in self._mounted_units:
            if not mounted.fault:
                rig = mounted.rig
                geometry = rig.geometry.placed(Seating(0, position.name))
                seen = rig.capture.segments(name), rig.product, geometry
                looks.append(_Look(mounted, sightings(*seen), lean(*seen)))
        return looks

    def _disputing(self, looks: Sequence[_Look]) -> list[_Look]:
        return [
            look
            for look in looks
            if sum(self._evidence[look.mounted, s].disputes(v) for s, v in look.sightings.items())
        ]

    def _can_judge(self, look: _Look) -> bool:
        return any(self._evidence[look.mounted, sensor].credible for sensor in look.sightings)

    def _accept(self, looks: Sequence[_Look], position: FixturePosition) -> int:
        disputing, now = self._disputing(looks), self._stage.clock.now()
        for look in looks:
            mounted = look.mounted
            explained = [self._evidence[mounted, s].accept(v) for s, v in look.sightings.items()]
            if not all(explained):
                mounted.fault = (
                    f"after {ATTEMPTS} requests the unit still did not read as in position "
                    f"{position.name}, and no fault of its own explains it: check this position, "
                    "the earlier ones, and the slot's `mounting` and `latency`"
                )
            elif any(look is each for each in disputing):
                mounted.writer.event(
                    now,
                    f"The operator confirmed position {position.name} {ATTEMPTS} times, though "
                    "the unit reads otherwise. That is put down to the unit or its mounting.",
                )
            elif not self._can_judge(look) and mounted not in self._unchecked:
                self._unchecked.add(mounted)
                mounted.writer.event(
                    now, f"From position {position.name} on, this unit's data could not confirm it."
                )
        return self._quarter_turns(looks)

    def _quarter_turns(self, looks: Sequence[_Look]) -> int:
        """On a vertical table, gravity shows a turn about its axis only by the base's lean."""
        sound = (look for look in looks if self._evidence[look.mounted, "accel"].is_as_declared)
        found = next((look.lean for look in sound if look.lean), None)
        if found is None:
            return 0
        self._first_lean = self._first_lean or found
        if turns := quarter_turns(found, self._first_lean):
            self._incident(
                f"The fixture stands {90 * turns}° round the table's axis from where it first "
                "stood. That is allowed for."
            )
        return turns


def _matrix(position: FixturePosition) -> Matrix:
    return tuple(map(tuple, position.rotation.round(12).tolist()))
