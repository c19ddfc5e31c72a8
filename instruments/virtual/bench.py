"""The whole virtual bench: emulated controllers and streaming units, on ports of their own."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import cos, floor, radians, sin
from typing import Any, Protocol

import numpy as np

from instruments.clock import Clock, WallClock
from instruments.schema import Vector
from instruments.virtual.axis import VirtualAxis
from instruments.virtual.clock import SteppedClock
from instruments.virtual.controllers import EMULATORS, serve
from instruments.virtual.fixture import FixtureWorld, VirtualFixture
from instruments.virtual.mechanics import Drivetrain, Structure
from instruments.virtual.physics import Angles, Encoder, World, about, turned_by
from instruments.virtual.ports import Handler, Port, PtyPort, TcpPort
from instruments.virtual.sensors import Array
from instruments.virtual.spec import VirtualSpec
from instruments.virtual.thermal import Air, BenchAir, Room
from instruments.virtual.unit import UnitSpec, VirtualUnit
from instruments.wire.format import WireFormat

_TIMEOUT = 2.0  # wall seconds for bytes to cross a loopback connection


@dataclass(frozen=True)
class Place:
    """Where the bench stands, as its station file declares it. Degrees, m/s² and microtesla."""

    latitude: float
    heading: float
    gravity: float
    field_strength: float = 0.0
    field_inclination: float = 0.0
    field_declination: float = 0.0
    fixed_tilt: float = 0.0


@dataclass(frozen=True)
class Mounted:
    """A virtual unit in its slot."""

    unit: UnitSpec
    wire: WireFormat
    mounting: Vector
    lever_arm: Vector


class Host(Protocol):
    """Lets a stepped clock wait for bytes in flight, so that a seeded run repeats exactly."""

    def bytes_written(self) -> int:
        """To the units in all, directly or through an auxiliary instrument."""

    def await_bytes(self, slot: int, count: int) -> None:
        """Return once `count` more bytes have been read from that unit, or cannot be."""


def build_world(
    spec: VirtualSpec, place: Place, axes: Mapping[str, VirtualAxis], air: Air | None = None
) -> World:
    def true_angle(role: str, stream: int) -> Angles:
        if role not in axes:
            return np.zeros_like
        rng = np.random.default_rng([spec.seed, stream])
        encoder = Encoder(radians(getattr(spec, role).encoder_error), rng)
        drivetrain = Drivetrain(axes[role], getattr(spec, role), rng)

        def of_load(times: Array) -> Array:
            shaft = axes[role].angle(times)
            return encoder.true_angle(shaft) + drivetrain.lead(times, shaft)

        return of_load

    structure = Structure(spec, axes, air or Room())
    dip, declination = radians(place.field_inclination), radians(place.field_declination)
    field = np.array([cos(dip) * sin(declination), cos(dip) * cos(declination), -sin(dip)])
    field *= place.field_strength * 1e-6 * (1 + spec.field_error)
    from_east = radians(90 - place.heading - spec.heading_error)
    fixed_tilt = radians(place.fixed_tilt)
    return World(
        latitude=radians(place.latitude),
        gravity=place.gravity * (1 + spec.gravity_error),
        magnetic_field=turned_by(spec.field_direction_error) @ field,
        base=about(2, from_east) @ turned_by([*spec.level, 0.0]) @ about(0, fixed_tilt),
        skew=radians(spec.skew),
        table_angle=true_angle("table", 0),
        tilt_angle=true_angle("tilt", 1),
        flexure=None if structure.is_rigid else structure,
    )


class VirtualBench:
    """Emulated controllers, instruments and units around one rigid body, on local ports."""

    def __init__(
        self,
        spec: VirtualSpec,
        place: Place,
        drivers: Mapping[str, tuple[str, Mapping[str, Any]]],
        mounted: Sequence[Mounted],
        seed: int,
        has_fixture: bool = False,
    ) -> None:
        """`drivers` gives the driver and options of each axis there is: "table" and "tilt"."""
        self.spec = spec
        self._stepped = None if spec.real_time else SteppedClock(self._step_to)
        self.clock: Clock = self._stepped or WallClock()
        self.host: Host | None = None
        self.axes = {role: VirtualAxis(self.clock, getattr(spec, role)) for role in drivers}
        self._surroundings = BenchAir()
        self._world = build_world(spec, place, self.axes, self._surroundings)
        self.fixture: VirtualFixture | None = None
        if has_fixture:
            self.fixture = VirtualFixture(spec.fixture, self.clock, spec.seed, seed)
            self._world = FixtureWorld(**vars(self._world), fixture=self.fixture)
        self.units = [
            VirtualUnit(
                each.unit,
                each.wire,
                turned_by(each.mounting),
                np.add(each.lever_arm, spec.lever_arm_error),
                np.random.default_rng([seed, slot]),
                self._surroundings,
            )
            for slot, each in enumerate(mounted)
        ]
        self._received, self._receiving = 0, threading.Condition()
        self.controllers = {
            role: serve(driver, options, self.axes[role], spec.transport)
            for role, (driver, options) in drivers.items()
            if driver in EMULATORS
        }
        self.unit_ports = [self._open_port(self.commands_to([unit])) for unit in self.units]
        self.auxiliaries: dict[str, Port] = {}
        self.models: dict[str, Any] = {}
        """What stands behind the auxiliary instruments' ports, for tests to look into."""
        self.by_hand: list[Callable[[str], bool | str]] = []
        """Each works one manual auxiliary instrument, and says whether a prompt was for it."""
        self._closing = threading.Event()
        self._streamer = threading.Thread(target=self._stream, name="virtual units", daemon=True)
        if spec.real_time:
            self._streamer.start()

    @property
    def air(self) -> Air:
        """What the units and the table follow: a steady room, until a chamber replaces it."""
        return self._surroundings.air

    @air.setter
    def air(self, air: Air) -> None:
        self._surroundings.air = air

    def close(self) -> None:
        self._closing.set()
        if self._streamer.is_alive():
            self._streamer.join()
        for port in (*self.controllers.values(), *self.unit_ports, *self.auxiliaries.values()):
            port.close()

    def serve_auxiliary(self, name: str, connect: Callable[[], Handler]) -> Port:
        self.auxiliaries[name] = self._open_port(connect)
        return self.auxiliaries[name]

    def commands_to(self, units: Sequence[VirtualUnit]) -> Callable[[], Handler]:
        """For a port whose bytes reach those units."""

        def connect() -> Handler:
            listeners = [unit.listener(self.clock.now) for unit in units]

            return lambda data: b"".join(listener(data) for listener in listeners)

        return self.counting(connect)

    def counting(self, connect: Callable[[], Handler]) -> Callable[[], Handler]:
        """For a port whose driver counts its bytes as `written`, so that the clock awaits them."""

        def counted() -> Handler:
            handler = connect()

            def receive(data: bytes) -> bytes:
                reply = handler(data)
                with self._receiving:
                    self._received += len(data)
                    self._receiving.notify_all()
                return reply

            return receive

        return counted

    def _open_port(self, connect: Callable[[], Handler]) -> Port:
        return PtyPort(connect) if self.spec.transport == "pty" else TcpPort(connect)

    def _deliver(self, now: float) -> None:
        for slot, (unit, port) in enumerate(zip(self.units, self.unit_ports, strict=True)):
            data = unit.frames_until(now - self.spec.latency, self._world)
            sent = port.send(data) if data else 0
            if sent and self._stepped and self.host:
                self.host.await_bytes(slot, sent)

    def _step_to(self, end: float) -> None:
        assert self._stepped is not None
        written = self.host.bytes_written() if self.host else 0
        with self._receiving:
            if not self._receiving.wait_for(lambda: self._received >= written, _TIMEOUT):
                self._received = written  # lost on a dropped link
        burst = floor(end / self.spec.burst) * self.spec.burst
        if burst > self._stepped.time:
            self._stepped.time = burst
            self._deliver(burst)

    def _stream(self) -> None:
        while not self._closing.is_set():
            time.sleep(self.spec.burst)
            self._deliver(self.clock.now())
