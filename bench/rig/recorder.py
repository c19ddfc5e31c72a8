"""Records a procedure's segments for every unit on the table, and repeats the spoiled ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from bench.capture.writer import CaptureWriter
from bench.rig.motion import Action, Evaluate, Route
from bench.rig.rig import Rig
from bench.rig.stage import Stage
from bench.rig.stopping_rule import has_failed, needs_more
from instruments.errors import BenchError

_ARRIVAL_WAITS = (0.02, 0.02, 0.06, 0.2, 0.3)


@dataclass(eq=False)
class Seat:
    """A unit on the table."""

    rig: Rig
    writer: CaptureWriter
    fault: str = ""
    """Why nothing more can be recorded from it. The other units carry on."""
    failed: bool = False
    """A value is far outside its limit, so no later round is run for this unit's sake."""


class Recorder:
    def __init__(
        self,
        name: str,
        stage: Stage,
        seats: Sequence[Seat],
        send: Callable[[str, Route, str | None], None],
    ) -> None:
        self.name, self.label, self.round = name, "", 0
        self._stage, self._seats, self._send = stage, seats, send
        self._header = seats[0].rig.product.header
        self._numbers = count()
        self._commands: list[tuple[float, str]] = []

    def take(self, label: str, meta: Mapping[str, Any], action: Action, prepare: Action) -> None:
        self.label = label
        entry = {"procedure": self.name, "take": next(self._numbers), "round": self.round}
        waiting = self._live_seats()
        for repeats_left in range(self._header.link.repeats, -1, -1):
            prepare()
            facts = {**entry, "label": label, "meta": meta, **self._record(action)}
            self._await_frames(waiting, facts["start"], facts["end"])
            waiting = [seat for seat in waiting if self._file(seat, facts, repeats_left)]
            if not waiting:
                break
        self._live_seats()

    def send(self, line: str, route: Route, clear: str | None) -> None:
        self._commands.append((self._stage.clock.now(), line))
        self._send(line, route, clear)

    def begin_round(self, number: int, evaluate: Evaluate | None) -> bool:
        needed = True
        if number and evaluate and self._header.schedule == "adaptive":
            # The table waits meanwhile, so no further unit is analysed once one needs more.
            needed = any(self._needs_more(seat, evaluate) for seat in self._live_seats())
        if needed:
            self.round = number
        return needed

    def finish(self) -> None:
        self._stage.halt()
        for seat in self._live_seats():
            seat.writer.note("done", procedure=self.name)

    def _live_seats(self) -> list[Seat]:
        live = [seat for seat in self._seats if not seat.fault]
        if not live:
            raise NoUnitLeft(self._seats[0].fault)
        return live

    def _record(self, action: Action) -> dict[str, Any]:
        stage = self._stage
        self._commands = []
        stage.poll()
        start, (table, tilt), rate = stage.clock.now(), stage.pose, stage.table.rate
        action()
        return {
            "start": start,
            "end": stage.clock.now(),
            "table": [table, stage.pose[0]],
            "tilt": [tilt, stage.pose[1]],
            "table_rate": rate if rate == stage.table.rate else 0.0,
            "commands": self._commands,
        }

    def _await_frames(self, seats: Sequence[Seat], start: float, end: float) -> None:
        """The segment's last frames are still on their way."""
        streams = [seat.rig.capture.stream for seat in seats]
        for seconds in _ARRIVAL_WAITS:
            self._stage.wait(seconds)
            for stream in streams:
                stream.catch_up()
            if all(stream.window(start, end).covered for stream in streams):
                return

    def _file(self, seat: Seat, facts: Mapping[str, Any], repeats_left: int) -> bool:
        """Journal the attempt, and say whether this unit needs another."""
        stream = seat.rig.capture.stream
        window = stream.window(facts["start"], facts["end"])
        spoiled = stream.spoilage(window, self._header.link.max_bad_fraction)
        seat.writer.note("take", **facts, bytes=stream.size, spoiled=spoiled)
        what = f"{self.name}: {facts['label']} was spoiled"
        if spoiled and repeats_left:
            seat.writer.event(facts["end"], f"{what}, and is repeated: {spoiled}")
        elif spoiled:
            seat.fault = f"{what}: {spoiled}"
        return bool(spoiled and repeats_left)

    @staticmethod
    def _needs_more(seat: Seat, evaluate: Evaluate) -> bool:
        if seat.failed:
            return False
        try:
            estimates, limits = evaluate(seat.rig), seat.rig.product.limits
            seat.failed = has_failed(estimates, limits)
            return needs_more(estimates, limits)
        except (BenchError, ValueError):
            # One unit's unusable data must not stop the table; its own plan will report them.
            return True


class NoUnitLeft(BenchError):
    """Every unit on the table has fallen silent or garbled."""
