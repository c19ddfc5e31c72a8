"""The order of events in a live run. docs/safety.md gives the reasons for it."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import partial

from bench.config.station import Station
from bench.control.emulation import start_virtual_bench
from bench.control.live_bench import LiveBench
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.watchdog import Watchdog
from bench.control.supervised_axes import hold_station
from bench.core.event_stream import EventStream
from bench.core.events import FixtureChange, FoldersEvent, NoticeEvent
from bench.families.profile.forecast import CycleForecast
from bench.families.profile.settings import profile_of
from bench.history import file_run
from bench.run.earlier_runs import EarlierRuns
from bench.run.live_cycle import LiveCycle
from bench.run.live_signals import LiveSignals
from bench.run.outcome import Outcome, announce
from bench.run.request import RunRequest, Setup, prepare
from bench.run.run_markers import marked_folders
from bench.run.session.launch import run_pytest
from bench.run.slots import SlotRun, open_slot
from bench.run.time_remaining import TimeRemaining
from bench.run.unit_run import UnitRun
from instruments.clock import WallClock
from instruments.motion.manual import YES
from instruments.virtual.bench import VirtualBench
from instruments.virtual.controllers import virtual_operator
from instruments.virtual.fixture import VirtualFixture

RunSteps = Callable[[UnitRun, Callable[[], None]], None]
"""Runs one unit's plan, and calls back when the last step is over, before any report is written."""

_log = logging.getLogger(__name__)


def run_plan(
    request: RunRequest, events: EventStream | None = None, abort_latch: AbortLatch | None = None
) -> list[Outcome]:
    """Test the units on the table. Raises InputError, before anything moves, for bad input.

    Without `events`, nobody is told or asked anything. A signal ends the run as ABORTED. One that
    comes after the last record is sealed raises KeyboardInterrupt instead. Setting `abort_latch`,
    from any thread, does as a signal does.
    """

    def steps(unit: UnitRun, wrap_up: Callable[[], None]) -> None:
        run_pytest(unit, wrap_up, request.pytest_args)

    return LiveRun(prepare(request), events, abort_latch).execute(steps)


class LiveRun:
    """One table load, from taking the station to sealing each unit's folder."""

    def __init__(
        self, setup: Setup, events: EventStream | None, abort_latch: AbortLatch | None = None
    ) -> None:
        self.setup, self._events, self._attended = setup, events or EventStream(), bool(events)
        self._virtual_operator: Callable[[str], str] | None = None
        self._virtual_fixture: VirtualFixture | None = None
        self._abort_latch = abort_latch or AbortLatch()
        self._interrupts = Interrupts(self._abort_latch)
        self._by_hand: list[Callable[[str], bool | str]] = []
        self._slot_runs: list[SlotRun] = []
        self._resources = ExitStack()
        self._cycle: LiveCycle | None = None
        self._released = False

    def execute(self, steps: RunSteps) -> list[Outcome]:
        self._earlier = EarlierRuns(self.setup)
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
                self._tell(f"already sealed as {outcome.record.verdict}: {outcome.folder}")
            raise KeyboardInterrupt(self._abort_latch.aborted)
        announce(outcomes, self._events)
        return outcomes

    def _open(self) -> LiveBench:
        """Everything that can still refuse the run. It sends nothing to any instrument."""
        setup, request = self.setup, self.setup.request
        purpose = f"a run of {setup.product.name} on {', '.join(request.serials)}"
        hold_station(
            setup.station,
            purpose,
            self._abort_latch,
            self._interrupts,
            self._resources,
            request.unattended,
        )
        _log.info("starting %s, on station %s", purpose, setup.station.path)
        started = datetime.now().astimezone()
        self._expired = self._earlier.calibration_faults(started)
        for fault in (*self._expired, *setup.unobservable):
            self._tell(f"this run cannot PASS: {fault}")
        with ExitStack() as undo:
            for slot in range(len(request.serials)):
                opened = open_slot(setup, slot, started, self._events, undo)
                self._slot_runs.append(opened)
                self._earlier.name_on(opened.unit.record)
                self._resources.callback(opened.mounted.writer.close)
                self._resources.callback(self._events.subscribe_inline(opened.journal))
            bench = self._connect(None if setup.virtual_units else self._start_watchdog())
            undo.pop_all()
        folders = [each.unit.folder for each in self._slot_runs]
        self._events.publish(FoldersEvent(folders))
        if request.live_signals:
            signals = LiveSignals(folders, setup.product.wire, bench.clock, self._events)
            self._resources.enter_context(signals)
        return bench

    def _start_watchdog(self) -> Watchdog:
        station, baud = self.setup.station, self.setup.product.wire.baud
        ports = [(slot.port, baud) for slot in station.config.slots[: len(self._slot_runs)]]
        notes = [each.marker.watchdog_note for each in self._slot_runs]
        return self._resources.enter_context(Watchdog(station, self._abort_latch, ports, notes))

    def _connect(self, watchdog: Watchdog | None) -> LiveBench:
        setup = self.setup
        virtual, station = self._emulate() if setup.virtual_units else (None, setup.station)
        bench = LiveBench(
            setup.product,
            station,
            [each.mounted for each in self._slot_runs],
            virtual.clock if virtual else WallClock(),
            self._events,
            self._ask if (virtual or self._attended) and not setup.request.unattended else None,
            self._abort_latch,
            self._interrupts,
            watchdog,
        )
        self._resources.callback(bench.close)
        if virtual:
            virtual.host = bench.commands
        schedule = setup.dry_runs
        if profile := profile_of(setup.product):
            run = partial(self._run_early_session, bench)
            self._cycle = LiveCycle(bench, self._slot_runs, profile, self._abort_latch, run)
            forecast = CycleForecast(setup.product, setup.station, profile)
            schedule = forecast.schedule(self._cycle.ahead, schedule)
        remaining = TimeRemaining(schedule, setup.product.header.schedule == "adaptive")
        bench.stage.on_poll.append(
            lambda: self._events.publish(remaining.progress(bench.recorder, bench.clock.now()))
        )
        return bench

    def _emulate(self) -> tuple[VirtualBench, Station]:
        setup = self.setup
        labelled = zip(setup.virtual_units, setup.request.serials, strict=False)
        units = [replace(unit, label=serial) for unit, serial in labelled]
        virtual, station = start_virtual_bench(
            setup.station, setup.product.wire, units, setup.request.seed or 0
        )
        self._by_hand = virtual.by_hand
        self._resources.callback(virtual.close)
        self._virtual_fixture = virtual.fixture
        self._virtual_operator = virtual_operator(
            {
                axis.options.get("name", "manual stage"): virtual.axes[role]
                for role, axis in station.axes.items()
                if axis.driver == "manual"
            }
        )
        return virtual, station

    def _ask(self, message: str, fixture: FixtureChange | None) -> str:
        ask = partial(self._events.ask, message, check=self._abort_latch.check, fixture=fixture)
        if self._virtual_operator is None:
            return ask()
        reply = ask() if self.setup.request.prompt_when_virtual else ""
        if fixture and self._virtual_fixture and reply.strip().lower() in YES:
            self._virtual_fixture.turn_to(fixture.rotation)
            return reply
        if reply:
            return reply
        if done := next(filter(None, (work(message) for work in self._by_hand)), False):
            return done if isinstance(done, str) else ""
        return self._virtual_operator(message)

    def _tell(self, text: str) -> None:
        self._events.publish(NoticeEvent(text))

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
                self._earlier.name_on(each.unit.record)
                each.unit.save_unfinished()
        if self._cycle:
            self._go_through(self._cycle, bench)
        for each in self._slot_runs:
            # After an abort, a cycle's last session only reports on those before it.
            if not self._abort_latch.aborted or (self._released and each.unit.earlier.reports):
                steps(each.unit, partial(self._wrap_up, bench, each))

    def _go_through(self, cycle: LiveCycle, bench: LiveBench) -> None:
        try:
            cycle.run()
        except BaseException as error:
            bench.on_failure(error)
        if self._abort_latch.aborted:
            self._interrupts.defer()
            self._release(bench)
        cycle.prepare_last_sessions()

    def _run_early_session(self, bench: LiveBench, unit: UnitRun) -> None:
        def wrap_up() -> None:
            self._abort_latch.abort(unit.aborted)
            if self._abort_latch.aborted:
                self._interrupts.defer()
                self._release(bench)

        run_pytest(unit, wrap_up, self.setup.request.pytest_args)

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
                if self._cycle:
                    self._cycle.return_to_ambient()
                bench.park()
        except BaseException as error:
            bench.on_failure(error)
        bench.make_safe()
        bench.axes.close()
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
        _log.info("filed %s as %s", unit.folder, unit.record.verdict)
        failed = bool(self._abort_latch.faults or bench.hazards)
        warnings = [*unit.copy_reports(), *bench.auxiliaries.cautions]
        return Outcome(unit.record, unit.folder, not bench.hazards, failed, warnings)

    def _add_to_history(self, outcome: Outcome) -> Outcome:
        warning = file_run(outcome.folder, self.setup.request.history)
        return replace(outcome, warnings=[*outcome.warnings, *filter(None, [warning])])

    def _recover_others(self) -> None:
        request, own = self.setup.request, {each.unit.folder for each in self._slot_runs}
        others = [folder for folder in marked_folders(request.out) if folder not in own]
        if others and not self._abort_latch.aborted:
            from bench.run.recovery import recover

            for each in recover(others):
                if each.record:
                    file_run(each.folder, request.history)
                    self._tell(f"completed the record of a killed run: {each.folder}")
                elif each.problem:
                    self._tell(each.problem)
