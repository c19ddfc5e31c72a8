"""The server's side of a run in a process of its own."""

import logging
import multiprocessing
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from bench.config.station import Station
from bench.control.safety.abort_latch import explain
from bench.control.safety.shared_lock import SharedLock
from bench.control.safety.shutdown import Shutdown, wiring_of
from bench.control.safety.station_lock import lock_stems, request_stop
from bench.core.event_stream import EventStream
from bench.core.events import AlarmEvent, FoldersEvent, MotionEvent, NoticeEvent
from bench.core.record import Verdict
from bench.history import file_run
from bench.run import Outcome, RunRequest
from bench.run.outcome import announce
from bench.run.recovery import KILLED, recover
from bench.storage.records import read_record
from bench.storage.seal import MANIFEST_FILE
from bench.ui.page import child
from instruments.errors import BenchError, InputError

_GLANCE = 0.5
_WATCHDOG_TIME = 15.0


class RunProcess:
    """A child process for one run. It starts at once, loads its libraries, and waits."""

    def __init__(self) -> None:
        # A fork would inherit the server's threads, and its end of the pipe.
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        verbose = logging.getLogger("bench").isEnabledFor(logging.DEBUG)
        self._process = context.Process(target=child.main, args=(theirs, verbose), name="run")
        with theirs:
            self._process.start()
        self._sending = threading.Lock()
        self._folders: Sequence[Path] = ()

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def send(self, *message: object) -> None:
        """See `child.main`. A process that has gone is noticed by `follow`."""
        with self._sending, suppress(OSError):
            self._pipe.send(message)

    def dismiss(self) -> None:
        with self._sending:
            self._pipe.close()

    def follow(self, request: RunRequest, station: Station, events: EventStream) -> list[Outcome]:
        """Publish the run's events until it ends. Returns and raises as `run_plan` does."""
        try:
            ending = self._relay(events)
        finally:
            self.dismiss()
        if ending and ending.outcomes:
            return ending.outcomes
        if not self._folders:
            raise (ending and ending.error) or BenchError(
                "the run's process ended before anything had moved"
            )
        hazards = []
        if ending is None or ending.error:
            cause = ending.error if ending else "its process was killed"
            events.publish(NoticeEvent(f"The run ended unexpectedly: {cause}"))
            events.publish(MotionEvent(0.0, {}, "unknown"))
            _await_watchdog(station)
            hazards = stop_station(station, events)
        outcomes = [_salvage(folder, request, not hazards) for folder in self._folders]
        announce(outcomes, events)
        return outcomes

    def _relay(self, events: EventStream) -> child.EndingEvent | None:
        with suppress(Exception):  # as when the pipe breaks; dismissing it then stops the run
            # A child of the run may hold the pipe open after the run has died.
            while self._process.is_alive() or self._pipe.poll():
                if not self._pipe.poll(_GLANCE):
                    continue
                event = self._pipe.recv()
                if isinstance(event, child.EndingEvent):
                    return event
                if isinstance(event, child.PingEvent):
                    self.send("pong")
                    continue
                if isinstance(event, FoldersEvent):
                    self._folders = event.folders
                events.publish(event)
        return None


def stop_station(station: Station, events: EventStream) -> list[str]:
    """What `gyrobench stop` does. Publishes the result, and returns the hazards."""
    hazards: list[str] = []
    if not station.config.virtual:
        try:
            hazards = request_stop(station)
            hazards += (shutdown := Shutdown(wiring_of(station))).carry_out()
            for caution in shutdown.cautions:
                events.publish(NoticeEvent(caution))
        except Exception as error:  # a user's driver can fail in any way
            hazards = [f"THE AXES MAY STILL BE MOVING: {explain(error)}"]
    events.publish(MotionEvent(0.0, {}, "unknown" if hazards else "stopped"))
    for hazard in hazards:
        events.publish(AlarmEvent(hazard))
    return hazards


def _await_watchdog(station: Station) -> None:
    """It holds these locks until it is done, and two programs must not share a serial port."""
    with suppress(OSError):  # as when the time runs out
        for stem in lock_stems(station):
            with SharedLock(stem.with_suffix(".guard")).acquire(timeout=_WATCHDOG_TIME):
                pass


def _salvage(folder: Path, request: RunRequest, at_rest: bool) -> Outcome:
    """The outcome as the disk has it. Only a sealed record is believed."""
    problems = [each.problem for each in recover([folder]) if each.problem]
    try:
        record = read_record(folder)
    except InputError as error:
        raise BenchError(f"the run left no record: {error}") from None
    if not (folder / MANIFEST_FILE).exists():
        record.verdict, record.reasons = Verdict.ABORTED, [KILLED]
    # The watchdog's own hazards, such as an injected fault that it could not clear.
    hazards = [warning for warning in record.warnings if " MAY " in warning]
    warnings = [*hazards, *problems, *filter(None, [file_run(folder, request.history)])]
    return Outcome(record, folder, at_rest and not hazards, warnings=warnings)
