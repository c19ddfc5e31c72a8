"""Records a procedure's segments for every unit on the table, and repeats the spoiled ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from bench.capture.samples import Samples
from bench.capture.writer import CaptureWriter
from bench.control.motion import Action, Evaluate, Operation, Route
from bench.control.rig import Rig
from bench.control.settling import PlainWait, SettlingJudge
from bench.control.stage import Stage
from bench.control.stopping_rule import has_failed, needs_more
from instruments.errors import BenchError, MotionError

_SOONEST_ARRIVAL = 0.02
_ARRIVAL_WAITS = (0.02, 0.06, 0.2, 0.3)


@dataclass(eq=False)
class MountedUnit:
    """A unit on the table."""

    rig: Rig
    writer: CaptureWriter
    fault: str = ""
    """Why nothing more can be recorded from it. The other units carry on."""
    failed: bool = False
    """A value is far outside its limit, so no later round is run for this unit's sake."""
    serial: str = ""
    """As it was scanned."""
    checkpoint: Callable[[], None] = lambda: None
    """Brings its unfinished record on disk up to date."""

    def reject(self, reason: str) -> None:
        """Take it out of the run for a failure of its own, which makes a FAIL."""
        self.writer.note("rejection", reason=reason)
        self.fault = reason


class Recorder:
    """Journals one procedure's segments, and repeats each that is paused or spoiled."""

    def __init__(
        self,
        name: str,
        stage: Stage,
        settling: SettlingJudge,
        mounted_units: Sequence[MountedUnit],
        send: Callable[[str, Route, str | None], None],
        operate: Callable[[Operation], None],
    ) -> None:
        self.name, self.round = name, 0
        self._stage, self._mounted_units, self._send = stage, mounted_units, send
        self._settling = settling
        self._operate = operate
        self._header = mounted_units[0].rig.product.header
        self.procedure = mounted_units[0].rig.capture.prefix + name
        """As the journal has it, with the plateau."""
        self._numbers = count()
        self._commands: list[tuple[float, str]] = []

    def take(self, label: str, meta: Mapping[str, Any], action: Action, prepare: Action) -> None:
        entry = {"procedure": self.procedure, "take": next(self._numbers), "round": self.round}
        waiting = self._live_units()
        repeats_left = pauses_left = self._header.link.repeats
        while waiting:
            prepare()
            pauses = self._stage.pauses
            facts = {**entry, "label": label, "meta": meta, **self._record(action, waiting)}
            if self._stage.pauses == pauses:
                self._await_frames(waiting, facts["start"], facts["end"])
                waiting = [each for each in waiting if self._file(each, facts, repeats_left)]
                repeats_left, pauses_left = repeats_left - 1, self._header.link.repeats
            elif pauses_left:
                pauses_left -= 1
            else:
                raise MotionError(f"{self.name}: every attempt at {label} had to be paused")
        self._live_units()

    def send(self, line: str, route: Route, clear: str | None) -> None:
        self._commands.append((self._stage.clock.now(), line))
        self._send(line, route, clear)

    def operate(self, operation: Operation, seconds: float) -> None:
        self._operate(operation)

    def begin_round(self, number: int, evaluate: Evaluate | None) -> bool:
        needed = True
        if number and evaluate and self._header.schedule == "adaptive":
            # The table waits meanwhile, so no further unit is analysed once one needs more.
            needed = any(self._needs_more(mounted, evaluate) for mounted in self._live_units())
        if needed:
            self.round = number
        return needed

    def finish(self) -> None:
        self._stage.halt()
        for mounted in self._live_units():
            mounted.writer.note("done", procedure=self.procedure)

    def _live_units(self) -> list[MountedUnit]:
        live = [mounted for mounted in self._mounted_units if not mounted.fault]
        if not live:
            raise NoUnitLeft(self._mounted_units[0].fault)
        return live

    def _record(self, action: Action, mounted_units: Sequence[MountedUnit]) -> dict[str, Any]:
        stage = self._stage
        self._commands = []
        stage.refresh()
        start, (table, tilt), rate = stage.clock.now(), stage.pose, stage.table.rate
        action()
        end = stage.clock.now()
        if isinstance(action, PlainWait) and self._header.schedule == "adaptive":
            delay = self._settling.delay(start, end, partial(self._outputs, mounted_units))
            start, end = start + delay, end + delay
        return {
            "start": start,
            "end": end,
            "table": [table, stage.pose[0]],
            "tilt": [tilt, stage.pose[1]],
            "table_rate": rate if rate == stage.table.rate else 0.0,
            "commands": self._commands,
        }

    def _await_frames(self, mounted_units: Sequence[MountedUnit], start: float, end: float) -> None:
        """The segment's last frames are still on their way."""
        streams = [mounted.rig.capture.stream for mounted in mounted_units]
        due = end + max(stream.latency for stream in streams) + _SOONEST_ARRIVAL
        for seconds in (due - self._stage.clock.now(), *_ARRIVAL_WAITS):
            self._stage.wait(seconds)
            for stream in streams:
                stream.catch_up()
            if all(stream.window(start, end).covered for stream in streams):
                return

    def _outputs(
        self, mounted_units: Sequence[MountedUnit], start: float, end: float
    ) -> dict[object, Samples]:
        self._await_frames(mounted_units, start, end)
        found = {each: each.rig.capture.stream.samples(start, end) for each in mounted_units}
        return {mounted: samples for mounted, samples in found.items() if samples}

    def _file(self, mounted: MountedUnit, facts: Mapping[str, Any], repeats_left: int) -> bool:
        """Journal the attempt, and say whether this unit needs another."""
        stream = mounted.rig.capture.stream
        window = stream.window(facts["start"], facts["end"])
        spoiled = stream.spoilage(window, self._header.link.max_bad_fraction)
        mounted.writer.note("take", **facts, bytes=stream.size, spoiled=spoiled)
        what = f"{self.name}: {facts['label']} was spoiled"
        if spoiled and repeats_left:
            mounted.writer.event(facts["end"], f"{what}, and is repeated: {spoiled}")
        elif spoiled:
            mounted.fault = f"{what}: {spoiled}"
        return bool(spoiled and repeats_left)

    def _needs_more(self, mounted: MountedUnit, evaluate: Evaluate) -> bool:
        if mounted.failed:
            return False
        try:
            estimates, limits = evaluate(mounted.rig), mounted.rig.product.limits
            mounted.failed = has_failed(estimates, limits)
            more = needs_more(estimates, limits)
            return more and not mounted.rig.delay_fault(self.name)
        except (BenchError, ValueError):
            # One unit's unusable data must not stop the table; its own plan will report them.
            return True


class NoUnitLeft(BenchError):
    """Every unit on the table has fallen silent or garbled."""
