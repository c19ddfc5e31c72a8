"""The virtual bench's physics fed straight to the estimators, with no ports, files or pytest."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from bench.capture.samples import Samples
from bench.capture.segment import Readback
from bench.control.drive import Drive
from bench.control.emulation import place_of
from bench.control.fixture import FixtureState
from bench.control.motion import Motion
from bench.control.position_probe import probe
from bench.control.stage import Stage
from bench.core.estimate import K95
from instruments.motion.axis import Axis, AxisStatus
from instruments.virtual.axis import VirtualAxis
from instruments.virtual.bench import build_world
from instruments.virtual.clock import SteppedClock
from instruments.virtual.fixture import FixtureWorld, VirtualFixture
from instruments.virtual.physics import turned_by


class DirectAxis(Axis):
    def __init__(self, mechanics):
        self._mechanics = mechanics

    def identify(self):
        return "direct"

    def enable(self):
        pass

    def move_to(self, position, rate, acceleration):
        self._mechanics.move_to(*map(float, np.degrees([position, rate, acceleration])))

    def spin(self, rate, acceleration):
        self._mechanics.jog(*map(float, np.degrees([rate, acceleration])))

    def stop(self):
        self._mechanics.stop()

    def status(self):
        return AxisStatus(np.radians(self._mechanics.position()), self._mechanics.is_moving())

    def close(self):
        pass


def draw_station_errors(station, rng):
    """A virtual bench whose hidden errors are drawn from the accuracies that it declares."""
    config, site = station.config, station.config.site

    def within(accuracy, size=None):
        return rng.normal(0, accuracy / K95, size)

    table = config.virtual.table.model_copy(
        update={
            "encoder_error": config.table.position_accuracy / K95,
            "rate_error": np.clip(within(1), -2, 2) * config.table.rate_accuracy,
            "ripple": np.clip(within(1), -2, 2) * config.table.rate_ripple * np.sqrt(2),
        }
    )
    tilt = config.virtual.tilt.model_copy(
        update={"encoder_error": config.tilt.position_accuracy / K95}
    )
    return config.virtual.model_copy(
        update={
            "seed": int(rng.integers(1 << 30)),
            "level": within(site.level_accuracy, 2),
            "skew": within(site.squareness),
            "heading_error": within(site.heading_accuracy),
            "gravity_error": within(site.gravity_accuracy),
            "field_error": within(site.field.accuracy),
            "field_direction_error": within(site.field.direction_accuracy, 3),
            "table": table,
            "tilt": tilt,
        }
    )


@dataclass
class Take:
    procedure: str
    label: str
    round: int
    meta: dict
    start: float
    end: float
    table: tuple[float, float]
    table_rate: float
    readback: Readback


@dataclass
class DirectBench:
    """Performs each of a product's procedures, and keeps what a unit felt."""

    product: object
    station: object
    spec: object
    rounds: int = 1
    """Of each procedure, at most."""
    takes: list[Take] = field(default_factory=list)

    def __post_init__(self):
        self._clock, site = SteppedClock(lambda _: None), self.station.config.site
        axes = {r: VirtualAxis(self._clock, getattr(self.spec, r)) for r in self.station.axes}
        self._world = build_world(self.spec, place_of(site), axes)
        if self.station.config.fixture:
            turned = VirtualFixture(self.spec.fixture, self._clock, self.spec.seed, 0)
            self._world = FixtureWorld(**vars(self._world), fixture=turned)
        drives = {
            role: Drive(
                role, DirectAxis(axes[role]), config, self.product.header.envelope, self._clock
            )
            for role, config in self.station.axes.items()
        }
        adaptive = self.product.header.schedule == "adaptive"
        self._stage = stage = Stage(drives, self._clock, site.clock_accuracy, adaptive)
        self._readings = []
        stage.on_poll.append(
            lambda: self._readings.append(
                (
                    self._clock.now(),
                    stage.table.status.position,
                    stage.tilt.status.position if stage.tilt else 0.0,
                )
            )
        )
        stage.prepare()
        fixture = FixtureState(self.station, self._turn_fixture)
        for name, procedure in self.procedures().items():
            self._procedure, self._round = name, 0
            procedure(Motion(stage, self, fixture))

    def _turn_fixture(self, position, previous):
        if previous:
            self._world.fixture.turn_to(position.rotation)
        unrecorded = SimpleNamespace(
            take=lambda label, meta, action, prepare: (prepare(), action())
        )
        probe(Motion(self._stage, unrecorded, FixtureState(self.station)), self.product)
        return 0

    def procedures(self):
        return {
            name: procedure
            for section in self.product.sections.values()
            for name, procedure in section.procedures(self.product).items()
        }

    def take(self, label, meta, action, prepare):
        prepare()
        stage, self._readings = self._stage, []
        stage.poll()
        start, table = self._clock.now(), stage.pose[0]
        action()
        readback = Readback(*np.array(self._readings).T)
        motion = (start, self._clock.now(), (table, stage.pose[0]), stage.table.rate, readback)
        self.takes.append(Take(self._procedure, label, self._round, meta, *motion))

    def begin_round(self, number, evaluate):
        self._round = number
        return number < self.rounds

    def stimulus(self, mounting, period, since=0.01):
        """The virtual axes remember ten minutes, so a longer run must be read piece by piece."""
        edges = np.arange(since, self._clock.now(), period)
        lever_arm = np.array(self.station.config.slots[0].lever_arm)
        return self._world.stimulus(edges, turned_by(mounting), lever_arm)

    def rig(self, stimulus, columns, period, period_accuracy):
        """What the fits need of a rig. `period` is the unit's, as the bench would have timed it."""

        def segment(take):
            inside = slice(
                *np.searchsorted(stimulus.time, [take.start + stimulus.period, take.end])
            )
            own = {name: column[inside] for name, column in columns.items()}
            middles = stimulus.time[inside] - stimulus.period / 2
            samples = Samples(middles, period, own, np.zeros(len(middles), bool))
            return SimpleNamespace(
                **vars(take),
                samples=samples,
                blocks=lambda: [samples],
                period=period,
                period_accuracy=period_accuracy,
            )

        return DirectRig(self.product, self.station, [segment(take) for take in self.takes])


@dataclass(eq=False)
class DirectRig:
    product: object
    station: object
    recorded: list

    def __post_init__(self):
        self.geometry = self.station.geometry()

    def segments(self, name):
        return [each for each in self.recorded if each.procedure == name]
