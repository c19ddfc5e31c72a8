"""Carries out the page's commands: it runs the line's workflow, and answers and stops it."""

import logging
import threading
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from bench.config.station import Station, load_station
from bench.control.safety.abort_latch import explain
from bench.core.event_stream import EventStream
from bench.core.events import AlarmEvent, MessageEvent, PromptClosedEvent, PromptEvent, RunEvent
from bench.run import Outcome, RunRequest
from bench.ui.page.events import Activity, ActivityEvent, BenchCheckedEvent, ShiftEndedEvent
from bench.ui.page.run_process import RunProcess, stop_station
from bench.workflows.line.loop import Line
from instruments.errors import InputError

STOPPED = "the run was stopped with the page's Stop button"
_log = logging.getLogger(__name__)


class CommandRefused(Exception):
    """A command does not fit the present state. Nothing was done."""


class ServedShift:
    """The one operator's place at a served station. No command waits for the bench."""

    def __init__(self, request: RunRequest, products: Collection[str], events: EventStream) -> None:
        """`request` is for every run. `products` are all that the page may ask for."""
        self._request, self._products, self._events = request, products, events
        self._station = load_station(request.station)
        self._lock = threading.RLock()
        self._activity: Activity = "idle"
        self._prompt: PromptEvent | None = None
        self._alarms = self._alarms_checked = 0
        self._in_progress = self._closing = False
        self._line: Line | None = None
        self._spare: RunProcess | None = None
        self._current: RunProcess | None = None
        self._threads: dict[str, threading.Thread] = {}
        events.subscribe_inline(self._note)

    @property
    def bench_safe(self) -> bool:
        return self._alarms == self._alarms_checked

    def begin(self, product: str, slots: int, operator: str) -> None:
        """Raises InputError for bad files. It takes as long as the product's dry run."""
        if product not in self._products:
            raise CommandRefused("That product is not offered here.")
        request = replace(self._request, product=product, operator=operator)
        line = Line(request, self._events, slots, self._run)
        with self._lock:
            if self._in_progress or self._closing:
                raise CommandRefused("A product has already been chosen.")
            self._in_progress, self._line = True, line
            self._threads["line"] = threading.Thread(target=self._work, args=[line], name="line")
            self._threads["line"].start()

    def answer(self, prompt_id: str, reply: str) -> None:
        """A prompt takes one answer, so a repeated confirmation starts nothing."""
        with self._lock:
            prompt = self._prompt
            if prompt is None or prompt.id != prompt_id:
                raise CommandRefused("That question is no longer open.")
            if prompt.kind == "start" and reply != "y":
                reply = "n"
            elif prompt.kind == "start":
                if not self.bench_safe or self._activity != "idle":
                    raise CommandRefused("The bench is not known to be safe.")
                # From here on, Stop is for this run, though its process may not have it yet.
                self._enter("running")
            self._prompt = None
            if not self._events.answer(prompt_id, reply.strip()) and self._current:
                self._current.send("answer", prompt_id, reply)

    def stop(self, reason: str = STOPPED) -> None:
        """End the run. With none under way, withdraw a start and stop the station all the same."""
        with self._lock:
            if self._prompt and self._prompt.kind == "start":
                self.answer(self._prompt.id, "n")
            if self._activity == "stopping":
                return
            was_idle = self._activity == "idle"
            if self._current:
                self._current.send("stop", reason)
            self._enter("stopping")
            if was_idle:
                self._threads["stop"] = threading.Thread(target=self._stop_station, name="stop")
                self._threads["stop"].start()

    def acknowledge(self, alarms: int) -> None:
        """The operator has checked the bench, having seen that many alarms since the launch."""
        with self._lock:
            if alarms != self._alarms or self._activity != "idle":
                raise CommandRefused("Wait for the run to end, and check the bench again.")
            self._alarms_checked = alarms
            self._events.publish(BenchCheckedEvent())

    def close(self, reason: str) -> None:
        """Stop a run that is under way, and wait until it has been filed."""
        with self._lock:
            self._closing = True
            if self._line:
                self._line.dismissed.set()
            if self._activity == "running":
                self.stop(reason)
            if self._prompt:
                self._events.answer(self._prompt.id, None)
        for thread in list(self._threads.values()):
            thread.join()
        if self._spare:
            self._spare.dismiss()

    def _note(self, event: RunEvent) -> None:
        if not isinstance(event, PromptEvent | PromptClosedEvent | AlarmEvent):
            return
        with self._lock:
            if isinstance(event, AlarmEvent):
                self._alarms += 1
            elif isinstance(event, PromptClosedEvent):
                self._prompt = None
            elif self._closing:
                self._events.answer(event.id, None)
            else:
                self._prompt = event
                if event.kind == "start":
                    self._ready_process()

    def _ready_process(self) -> RunProcess:
        if not (self._spare and self._spare.is_alive()):
            self._spare = RunProcess()
        return self._spare

    def _work(self, line: Line) -> None:
        try:
            line.work()
        except Exception as error:
            _log.info("the shift failed", exc_info=True)
            self._events.publish(MessageEvent(f"The bench failed: {explain(error)}", "error"))
        with self._lock:
            self._in_progress = False
            self._events.publish(ShiftEndedEvent())

    def _run(self, request: RunRequest, events: EventStream) -> list[Outcome]:
        try:
            station = self._present_station()
            with self._lock:
                if self._activity == "stopping":
                    raise InputError("it was stopped before anything had moved")
                process = self._current = self._ready_process()
                self._spare = None
                process.send("run", request)
            return process.follow(request, station, events)
        finally:
            with self._lock:
                self._current = self._prompt = None
                self._enter("idle")

    def _stop_station(self) -> None:
        try:
            for hazard in stop_station(self._present_station(), self._events):
                _log.error("\a*** %s ***", hazard)
        finally:
            with self._lock:
                self._enter("idle")

    def _present_station(self) -> Station:
        """As its file is now. A slip in that file must not prevent a stop."""
        with suppress(InputError):
            self._station = load_station(self._request.station)
        return self._station

    def _enter(self, activity: Activity) -> None:
        self._activity = activity
        self._events.publish(ActivityEvent(activity))
