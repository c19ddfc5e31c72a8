"""The order of events in a live run. docs/safety.md gives the reasons for it."""

import os
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from datetime import datetime
from functools import partial

from bench.control.emulation import start_virtual_bench
from bench.control.live_bench import LiveBench
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.station_lock import StationLock
from bench.control.safety.watchdog import Watchdog
from bench.history import file_run
from bench.run.request import Outcome, RunRequest, Setup, prepare
from bench.run.run_markers import marked_folders
from bench.run.session.launch import run_pytest
from bench.run.slots import SlotRun, open_slot
from bench.run.time_remaining import TimeRemaining
from bench.run.unit_run import UnitRun
from bench.ui.terminal.progress import Progress
from bench.ui.terminal.prompts import ask_operator, tell_operator
from instruments.clock import Clock, WallClock
from instruments.virtual.bench import VirtualBench
from instruments.virtual.controllers import virtual_operator

RunSteps = Callable[[UnitRun, Callable[[], None]], None]
"""Runs one unit's plan, and calls back when the last step is over, before any report is written."""

Prompt = Callable[[str], str]


def run_plan(request: RunRequest) -> list[Outcome]:
    """Test the units on the table. Raises InputError, before anything moves, for bad input.

    A signal ends the run as ABORTED. One that comes after the last record is sealed raises
    KeyboardInterrupt instead.
    """

    def steps(unit: UnitRun, wrap_up: Callable[[], None]) -> None:
        run_pytest(unit, wrap_up, request.pytest_args)

    return LiveRun(prepare(request)).execute(steps)


class LiveRun:
    def __init__(self, setup: Setup, prompt: Prompt = ask_operator) -> None:
        self.setup, self._prompt = setup, prompt
        self.virtual: VirtualBench | None = None
        self._abort_latch = AbortLatch()
        self._interrupts = Interrupts(self._abort_latch)
        self._slot_runs: list[SlotRun] = []
        self._progress: Progress | None = None
        self._resources = ExitStack()
        self._released = False

    def execute(self, steps: RunSteps) -> list[Outcome]:
        _check_history(self.setup.request)
        with self._interrupts:
            with self._resources:
                bench = self._open()
                try:
                    with self._interrupts.allowed():
                        self._test(bench, steps)
                except BaseException as error:
                    bench.on_failure(error)
                self._interrupts.defer()
                self._release(bench)
            outcomes = [self._file(bench, each) for each in self._slot_runs]
            outcomes = [self._add_to_history(outcome) for outcome in outcomes]
            self._recover_others()
        stopped = any(each.unit.aborted for each in self._slot_runs)
        if self._abort_latch.aborted and not (stopped or bench.hazards):
            for outcome in outcomes:
                tell_operator(f"already sealed as {outcome.record.verdict}: {outcome.folder}")
            raise KeyboardInterrupt(self._abort_latch.aborted)
        return outcomes

    def _open(self) -> LiveBench:
        """Everything that can still refuse the run. It sends nothing to any instrument."""
        setup, request = self.setup, self.setup.request
        purpose = f"a run of {setup.product.name} on {', '.join(request.serials)}"
        lock = StationLock(setup.station, purpose, request.unattended)
        self._resources.enter_context(lock)
        self._abort_latch.abort_sources += [lock.stop_request, self._interrupts.pending]
        started = datetime.now().astimezone()
        self._expired = setup.station.calibration_faults(started.date())
        for fault in self._expired:
            tell_operator(f"this run cannot PASS: {fault}")
        with ExitStack() as undo:
            for slot in range(len(request.serials)):
                self._slot_runs.append(open_slot(setup, slot, started, undo))
                self._resources.callback(self._slot_runs[-1].mounted.writer.close)
            bench = self._connect(None if setup.virtual_units else self._start_watchdog(lock))
            undo.pop_all()
        return bench

    def _start_watchdog(self, lock: StationLock) -> Watchdog:
        station, baud = self.setup.station, self.setup.product.wire.baud
        ports = [(slot.port, baud) for slot in station.config.slots[: len(self._slot_runs)]]
        notes = [each.marker.watchdog_note for each in self._slot_runs]
        watchdog = self._resources.enter_context(Watchdog(station, lock.stems, ports, notes))
        self._abort_latch.fault_sources.append(watchdog.trouble)
        return watchdog

    def _connect(self, watchdog: Watchdog | None) -> LiveBench:
        setup, station = self.setup, self.setup.station
        clock: Clock = WallClock()
        if setup.virtual_units:
            self.virtual, station = start_virtual_bench(
                station, setup.product.wire, setup.virtual_units, setup.request.seed or 0
            )
            self._resources.callback(self.virtual.close)
            clock = self.virtual.clock
            self._prompt = virtual_operator(
                {
                    axis.options.get("name", "manual stage"): self.virtual.axes[role]
                    for role, axis in station.axes.items()
                    if axis.driver == "manual"
                }
            )
        prompt = None if setup.request.unattended else self._ask
        mounted_units = [each.mounted for each in self._slot_runs]
        bench = LiveBench(
            setup.product,
            station,
            mounted_units,
            clock,
            prompt,
            self._abort_latch,
            self._interrupts,
            watchdog,
        )
        self._resources.callback(bench.close)
        if self.virtual:
            self.virtual.host = bench.units
        if not setup.request.quiet:
            time_remaining = TimeRemaining(
                setup.dry_runs, setup.product.header.schedule == "adaptive"
            )
            progress = self._progress = self._resources.enter_context(Progress())
            bench.stage.on_poll.append(
                lambda: progress.update(*time_remaining.now(bench.recorder, clock.now()))
            )
        return bench

    def _ask(self, message: str) -> str:
        with self._progress.paused() if self._progress else nullcontext():
            return self._prompt(message)

    def _test(self, bench: LiveBench, steps: RunSteps) -> None:
        try:
            bench.open()
        except BaseException as error:
            bench.on_failure(error)
        with self._interrupts.allowed(False):
            simulated = any("SIMULATED" in each.identity for each in bench.instruments)
            for each in self._slot_runs:
                each.unit.record.instruments = bench.instruments
                each.unit.record.simulated |= simulated
                each.unit.save_unfinished()
        for each in self._slot_runs:
            if not self._abort_latch.aborted:
                steps(each.unit, partial(self._wrap_up, bench, each))

    def _wrap_up(self, bench: LiveBench, slot_run: SlotRun) -> None:
        self._abort_latch.abort(slot_run.unit.aborted)
        if slot_run is self._slot_runs[-1] or self._abort_latch.aborted:
            self._interrupts.defer()
            self._release(bench)
        slot_run.unit.faults[:0] = self._bench_faults(bench, slot_run)

    def _release(self, bench: LiveBench) -> None:
        """Leave the bench at rest, close the captures, and give up the station."""
        if self._released:
            return
        try:
            with self._interrupts.allowed():
                bench.park()
        except BaseException as error:
            bench.on_failure(error)
        bench.make_safe()
        bench.motion_monitor.close()
        self._released = True
        self._abort_latch.is_set()  # a last look at the watchdog and at requests to stop
        for each in self._slot_runs:
            each.unit.aborted = aborted = self._abort_latch.aborted
            each.unit.record.table_time_s = round(bench.clock.now(), 3)
            each.mounted.writer.note("end", aborted=aborted, faults=self._bench_faults(bench, each))
        self._resources.close()
        self._abort_latch.fail(*(each.mounted.writer.failure for each in self._slot_runs))

    def _bench_faults(self, bench: LiveBench, slot_run: SlotRun) -> list[str]:
        own = filter(None, [slot_run.mounted.fault])
        return [*bench.hazards, *own, *self._abort_latch.faults, *self._expired]

    def _file(self, bench: LiveBench, slot_run: SlotRun) -> Outcome:
        unit = slot_run.unit
        unit.faults[:0] = self._bench_faults(bench, slot_run)
        slot_run.marker.release(finished=unit.file(lambda: self._abort_latch.aborted))
        failed = bool(self._abort_latch.faults or bench.hazards)
        return Outcome(unit.record, unit.folder, not bench.hazards, failed)

    def _add_to_history(self, outcome: Outcome) -> Outcome:
        warning = file_run(outcome.folder, self.setup.request.history)
        return replace(outcome, warnings=[warning] if warning else [])

    def _recover_others(self) -> None:
        request, own = self.setup.request, {each.unit.folder for each in self._slot_runs}
        others = [folder for folder in marked_folders(request.out) if folder not in own]
        if others and not self._abort_latch.aborted:
            from bench.run.recovery import recover

            for each in recover(others):
                if each.record:
                    file_run(each.folder, request.history)
                    tell_operator(f"completed the record of a killed run: {each.folder}")
                elif each.problem:
                    tell_operator(each.problem)


def _check_history(request: RunRequest) -> None:
    if request.history or os.environ.get("GYROBENCH_HISTORY"):
        from bench.history.location import locate  # slow, and the default needs no check

        locate(request.history, request.out)
