"""The examination of a whole station: its axes, then its units, then the trial moves if asked."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field
from datetime import date
from math import degrees

import numpy as np

from bench.config.product import Envelope, Product
from bench.config.station import InstrumentConfig, Station
from bench.control.drive import Drive
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.station_lock import canonical_address
from bench.maths.rig_geometry import X, Z
from bench.workflows.doctor import trial
from bench.workflows.doctor.controllers import check_calibration, examine_auxiliary, examine_axis
from bench.workflows.doctor.decoded_stream import DecodedStream
from bench.workflows.doctor.direction_prompt import DirectionObserver
from bench.workflows.doctor.findings import Finding, Report, State, note, ok, problem
from bench.workflows.doctor.jog import Jog, moving_axes
from bench.workflows.doctor.listener import Listener
from bench.workflows.doctor.ports import has_baud_rate, port_advice
from bench.workflows.doctor.readings import Surroundings, check_mounting
from bench.workflows.doctor.sensed_rotation import SensedRotation
from bench.workflows.doctor.unit import UnitExam
from instruments.clock import Clock
from instruments.errors import BenchError, LinkError
from instruments.motion.drivers import driver_class


@dataclass
class StationExam:
    """One examination of a station, and what it has learnt so far."""

    station: Station
    product: Product | None
    clock: Clock
    report: Report
    abort_latch: AbortLatch
    interrupts: Interrupts
    observer: DirectionObserver
    listeners: dict[int, Listener] = field(default_factory=dict)
    """The ports that are open, by slot."""
    _pose: dict[str, float] = field(default_factory=dict)
    """The angle of each axis that answered, and is at rest."""
    _moving: bool = False
    _sensed: tuple[int, DecodedStream] | None = None

    def run(self, units: int, seconds: float, move: bool, home: bool) -> None:
        self._examine_axes()
        self._examine_auxiliaries()
        motorised = [r for r, a in self.station.axes.items() if not driver_class(a.driver).manual]
        fit = bool(motorised) and len(self._pose) == len(self.station.axes)
        fit = fit and (not home or self._home())
        with ExitStack() as ports:
            for slot in range(units):
                self._examine_unit(slot, seconds, ports)
            if not self.product:
                self.report.heading("Units")
                self.report.add(note("Give --product to listen to them, or --port for any one."))
            if move and fit:
                self._try_axes()
            elif move:
                self.report.heading("Trial moves")
                why = "every axis must first answer, and be at rest" if motorised else "none can be"
                self.report.add((problem if motorised else note)(f"No axis was tried: {why}."))

    def _where(self, table: str) -> str:
        return f"{table} of {self.station.path}"

    def _examine_axes(self) -> None:
        answering: set[str] = set()
        for role, axis in self.station.axes.items():
            self._heading(role, axis)
            port = canonical_address(axis.address)
            answer = examine_axis(axis, self.clock, port not in answering, self.abort_latch.check)
            for finding in (*answer.findings, check_calibration(axis, date.today())):
                self.report.add(finding, self._where(f"[{role}]"))
            if answer.status:
                answering.add(port)
                self._moving |= answer.status.moving
                if not answer.status.moving:
                    self._pose[role] = answer.status.position

    def _examine_auxiliaries(self) -> None:
        for name, config in self.station.auxiliaries.items():
            self._heading(name, config)
            findings = examine_auxiliary(config, self.clock)
            if name in self.station.measuring_instruments:
                findings.append(check_calibration(config, date.today()))
            for finding in findings:
                self.report.add(finding, self._where(f"[{'.'.join(self.station.table_of(name))}]"))

    def _heading(self, name: str, config: InstrumentConfig) -> None:
        place = f" at {config.address}" if config.address else ""
        self.report.heading(f"{name.capitalize()}: {config.driver}{place}")

    def _examine_unit(self, slot: int, seconds: float, ports: ExitStack) -> None:
        assert self.product
        config, geometry = self.station.config, self.station.geometry(slot)
        address = config.slots[slot].port
        self.report.heading(f"Unit in slot {slot + 1}: {self.product.name} at {address}")
        around = Surroundings(config.site.local_gravity)
        if geometry.magnetic_field:
            strength = float(np.linalg.norm(geometry.magnetic_field.vector))
            around = Surroundings(around.gravity, strength)
        exam = UnitExam(self.report, self.product, seconds, None if self._moving else around)
        try:
            listener = Listener(address, self.product.wire.baud, self.clock, self.abort_latch.check)
            self.listeners[slot] = ports.enter_context(closing(listener))
            decoded = exam.run(listener, has_baud_rate(address) and not config.virtual, ports)
        except LinkError as error:
            self.report.add(problem(f"{error}. {port_advice(error)}"))
            decoded = None
        findings = list(self._check_mounting(slot, decoded)) if decoded else []
        for finding in findings:
            self.report.add(finding, self._where(f"slot {slot + 1}"))
        # A unit that is upside down would accuse an axis of running backwards.
        if decoded and not self._sensed and all(each.state is State.OK for each in findings):
            self._sensed = slot, decoded
        elif slot in self.listeners:
            self.listeners.pop(slot).close()

    def _check_mounting(self, slot: int, decoded: DecodedStream) -> Iterator[Finding]:
        axes = self.station.axes
        unread = any(driver_class(axis.driver).manual for axis in axes.values())
        if len(self._pose) == len(axes) and not unread:
            pose = np.array([self._pose.get("table", 0.0), self._pose.get("tilt", 0.0)])
            yield from check_mounting(decoded, self.station.geometry(slot), pose)

    def _moving_axes(self) -> AbstractContextManager[Jog]:
        envelope = self.product.header.envelope if self.product else Envelope()
        return moving_axes(
            self.station, envelope, self.clock, self.abort_latch, self.interrupts, self.report
        )

    def _home(self) -> bool:
        self.report.heading("Homing")
        problems = self.report.problems
        try:
            with self._moving_axes() as jog:
                jog.home(lambda text: self.report.add(note(f"{text[0].upper()}{text[1:]}.")))
                for role, drive in jog.drives.items():
                    self._pose[role] = drive.status.position
                    self.report.add(ok(f"The {role} is at {degrees(self._pose[role]):z.3f} deg."))
        except BenchError as error:
            self.report.add(problem(f"{error}."))
        return self.report.problems == problems

    def _try_axes(self) -> None:
        try:
            with self._moving_axes() as jog:
                for role, drive in jog.drives.items():
                    self.report.heading(f"Trial move of the {role}")
                    if not self._try_axis(jog, drive):
                        self.report.add(note("After that, nothing else is moved."))
                        break
        except BenchError as error:
            unhomed = " If it has not been homed, add --home." if "refused" in str(error) else ""
            self.report.add(problem(f"{error}.{unhomed}"))

    def _try_axis(self, jog: Jog, drive: Drive) -> bool:
        role, where = drive.role, self._where(f"[{drive.role}]")
        drive.axis.enable()
        move = trial.plan_move(drive)
        sensed = self._sense_rotation(role, move, jog)
        if sensed is None:
            self.observer.watch(role)
        track = trial.make_move(drive, move, sensed, self.clock, jog.pause)
        jog.await_rest(drive, 5 + 2 * drive.max_rate / drive.acceleration)
        self.report.add(trial.judge_speed(drive, move, track), where)
        if track.cut_short:
            return False
        turned = drive.status.position - move.start
        if sensed and (seen := sensed.turns()):
            finding = trial.judge_direction(drive, turned, seen)
        else:
            finding = trial.judge_sighting(drive, turned, self.observer.direction(role))
        self.report.add(finding, where)
        # The tilt axis lies across the unit as the table truly stands.
        self._pose[role] = drive.status.position * (-1 if finding.keys else 1)
        return True

    def _sense_rotation(self, role: str, move: trial.TrialMove, jog: Jog) -> SensedRotation | None:
        if self._sensed is None:
            return None
        slot, decoded = self._sensed
        geometry = self.station.geometry(slot)
        if role == "table":
            axis = Z @ geometry.mounting
        elif "table" in jog.drives or "table" not in self.station.axes:
            axis = geometry.in_case(X, self._pose.get("table", 0.0), 0.0)
        else:  # nobody knows where a manual table was left
            return None
        self.listeners[slot].pause = jog.pause
        sensed = SensedRotation(
            self.listeners[slot], decoded.wire, axis, abs(move.angle), move.seconds
        )
        return sensed if sensed.can_tell else None
