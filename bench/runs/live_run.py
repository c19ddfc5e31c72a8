"""The order of events in a live run."""

import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from datetime import datetime

from bench import __version__
from bench.capture.reader import Capture
from bench.capture.writer import CaptureWriter
from bench.history import file_run
from bench.plugin.session import run_pytest
from bench.record import Record
from bench.reports.progress import Progress
from bench.rig.emulation import start_virtual_bench
from bench.rig.live import LiveBench, explain
from bench.rig.recorder import NoUnitLeft, Seat
from bench.rig.rig import Rig
from bench.runs.folder import new_folder, plan_hash, store_inputs
from bench.runs.forecast import Forecast
from bench.runs.request import Outcome, RunRequest, Setup, operator_name, prepare
from bench.runs.unit_run import UnitRun
from instruments.clock import Clock, WallClock
from instruments.errors import BenchError, InputError
from instruments.virtual.bench import VirtualBench

RunSteps = Callable[[UnitRun, Callable[[], None]], None]
"""Runs one unit's plan, and calls back when the last step is over, before any report is written."""

Prompt = Callable[[str], str]


def run_plan(request: RunRequest) -> list[Outcome]:
    """Test the units on the table. Raises InputError, before anything moves, for bad input."""

    def steps(unit: UnitRun, wrap_up: Callable[[], None]) -> None:
        run_pytest(unit, wrap_up, request.pytest_args)

    return LiveRun(prepare(request)).execute(steps)


def ask_operator(message: str) -> str:
    print(message, end=" ", file=sys.stderr, flush=True)
    try:
        return input()
    except EOFError:
        raise BenchError("the operator cannot be asked: there is no input") from None


class LiveRun:
    def __init__(self, setup: Setup, prompt: Prompt = ask_operator) -> None:
        self.setup, self._prompt = setup, prompt
        self.units: list[UnitRun] = []
        self.bench: LiveBench | None = None
        self.virtual: VirtualBench | None = None
        self._seats: list[Seat] = []
        self._progress: Progress | None = None
        self._resources = ExitStack()
        self._released = False

    def execute(self, steps: RunSteps) -> list[Outcome]:
        with self._resources:
            try:
                self._open_folders()
                bench = self._connect()
            except (InputError, OSError):
                self._resources.close()
                for unit in self.units:
                    shutil.rmtree(unit.folder, ignore_errors=True)
                raise
            try:
                self._start(bench)
                for unit in self.units:
                    if not any(each.aborted for each in self.units):
                        steps(unit, lambda unit=unit: self._wrap_up(bench, unit))  # type: ignore[misc]
            except KeyboardInterrupt as stop:
                self.units[0].aborted = explain(stop)
            except Exception as error:
                bench.fail(explain(error))
            finally:
                self._release(bench)
        return [self._file(bench, unit) for unit in self.units]

    def _open_folders(self) -> None:
        setup, request = self.setup, self.setup.request
        product, station = setup.product, setup.station
        started = datetime.now().astimezone()
        for slot, serial in enumerate(request.serials):
            folder = new_folder(request.out, started, product.name, serial)
            record = Record(
                verdict=None,
                measurements=[],
                id=folder.name,
                product=product.name,
                product_title=product.header.title,
                serial=serial,
                operator=operator_name(request.operator),
                purpose=request.purpose,
                started=started,
                station=station.config.name,
                simulated=station.config.simulated or bool(setup.virtual_units),
                software_version=__version__,
                plan_hash=plan_hash(product, setup.plans),
            )
            if setup.virtual_units:
                record.virtual_unit, record.seed = setup.virtual_units[slot].name, request.seed or 0
            store_inputs(folder, product, station, setup.plans)
            writer = CaptureWriter(folder, slot)
            self._resources.callback(writer.close)
            rig = Rig(product, station, Capture(folder, product, station))
            self._seats.append(Seat(rig, writer))
            self.units.append(UnitRun(record, folder, rig, setup.plans))
            self.units[-1].save_unfinished()

    def _connect(self) -> LiveBench:
        setup, station = self.setup, self.setup.station
        clock: Clock = WallClock()
        if setup.virtual_units:
            seed = setup.request.seed or 0
            self.virtual, station = start_virtual_bench(
                station, setup.product.wire, setup.virtual_units, seed
            )
            self._resources.callback(self.virtual.close)
            clock = self.virtual.clock
        prompt = None if setup.request.unattended else self._ask
        bench = self.bench = LiveBench(setup.product, station, self._seats, clock, prompt)
        self._resources.callback(bench.close)
        if self.virtual:
            self.virtual.host = bench
        if not setup.request.quiet:
            forecast = Forecast(setup.rehearsal, setup.product.header.schedule == "adaptive")
            progress = self._progress = self._resources.enter_context(Progress())
            bench.stage.on_poll.append(
                lambda: progress.update(*forecast.now(bench.recorder, clock.now()))
            )
        return bench

    def _start(self, bench: LiveBench) -> None:
        try:
            bench.open()
        except NoUnitLeft:
            pass  # each seat has its own reason
        except BenchError as error:
            bench.fail(str(error))
        for unit in self.units:
            unit.record.instruments = bench.instruments
            unit.record.simulated |= any("SIMULATED" in each.identity for each in bench.instruments)
            unit.save_unfinished()

    def _ask(self, message: str) -> str:
        with self._progress.paused() if self._progress else nullcontext():
            return self._prompt(message)

    def _wrap_up(self, bench: LiveBench, unit: UnitRun) -> None:
        if unit is self.units[-1] or unit.aborted:
            self._release(bench)
        unit.faults += self._bench_faults(bench, unit)

    def _release(self, bench: LiveBench) -> None:
        """Leave the bench at rest, and close the captures."""
        if self._released:
            return
        aborted = next((unit.aborted for unit in self.units if unit.aborted), "")
        try:
            if not aborted and bench.recorder:
                bench.park()
        except KeyboardInterrupt as stop:
            aborted = explain(stop)
        except Exception as error:
            bench.fail(explain(error))
        finally:
            bench.make_safe()
        self._released = True
        for unit, seat in zip(self.units, self._seats, strict=True):
            unit.aborted, unit.record.table_time_s = aborted, round(bench.clock.now(), 3)
            seat.writer.note("end", aborted=aborted, faults=self._bench_faults(bench, unit))
        self._resources.close()
        for seat in self._seats:
            try:
                seat.writer.check()
            except BenchError as error:
                bench.fail(str(error))

    def _bench_faults(self, bench: LiveBench, unit: UnitRun) -> list[str]:
        seat = self._seats[self.units.index(unit)]
        expired = self.setup.station.calibration_faults(unit.record.started.date())
        return [*filter(None, [seat.fault]), *bench.faults, *expired]

    def _file(self, bench: LiveBench, unit: UnitRun) -> Outcome:
        unit.faults += self._bench_faults(bench, unit)
        unit.file()
        warning = file_run(unit.folder, self.setup.request.history)
        warnings: Sequence[str] = [warning] if warning else []
        return Outcome(unit.record, unit.folder, bench.safe, bool(bench.faults), warnings)
