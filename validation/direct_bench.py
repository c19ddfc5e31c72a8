"""The virtual bench's physics fed straight to the estimators, with no ports, files or pytest."""

from dataclasses import dataclass, field
from itertools import count
from math import degrees, radians
from types import SimpleNamespace

import numpy as np

from bench.capture import layout
from bench.capture.samples import Samples
from bench.capture.segment import Readback
from bench.control.drive import Drive
from bench.control.emulation import place_of
from bench.control.fixture import FixtureState
from bench.control.motion import Motion
from bench.control.position_probe import probe
from bench.control.settling import USUAL_SETTLING
from bench.control.stage import Stage
from bench.core.estimate import K95
from instruments.motion.axis import Axis, AxisStatus
from instruments.virtual.axis import VirtualAxis
from instruments.virtual.bench import build_world
from instruments.virtual.clock import SteppedClock
from instruments.virtual.fixture import FixtureWorld, VirtualFixture
from instruments.virtual.physics import turned_by
from instruments.virtual.slow_link import ReplyTimes

_FRAME_WAIT = 0.025
"""The mean time for which a live run waits for a segment's last frames."""


class DirectAxis(Axis):
    """A controller that takes two exchanges to start a motion, and two for a reading."""

    def __init__(self, mechanics, seed):
        self._mechanics, self._clock = mechanics, mechanics.clock
        reply_time = mechanics.servo.reply_time
        self._replies = any(reply_time) and ReplyTimes(self._clock, reply_time, seed)

    def identify(self):
        return "direct"

    def enable(self):
        pass

    def move_to(self, position, rate, acceleration):
        self._start(self._mechanics.move_to, position, rate, acceleration)

    def spin(self, rate, acceleration):
        self._start(self._mechanics.jog, rate, acceleration)

    def stop(self):
        self._exchange(self._mechanics.stop)

    def status(self):
        moving, asked = self._exchange(self._mechanics.is_moving), self._clock.now()
        position = radians(self._exchange(self._mechanics.position))
        return AxisStatus(position, moving, (asked, self._clock.now()))

    def close(self):
        pass

    def _start(self, command, *values):
        self._exchange(lambda: None)
        self._exchange(lambda: command(*map(degrees, values)))

    def _exchange(self, act):
        if not self._replies:
            return act()
        rest, reply = self._replies.before(), act()
        self._clock.sleep(rest)
        return reply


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
        update={"encoder_error": config.tilt.position_accuracy / K95 if config.tilt else 0.0}
    )
    fixture = config.virtual.fixture
    if declared := station.geometry().fixture:
        errors = np.degrees([declared.squareness, declared.repeatability]) / K95
        fixture = fixture.model_copy(update={"face_error": errors[0], "seating_error": errors[1]})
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
            "fixture": fixture,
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
    air: object = None
    """What the table follows, if not a steady room."""
    takes: list[Take] = field(default_factory=list)

    def __post_init__(self):
        self._clock, site = SteppedClock(lambda _: None), self.station.config.site
        axes = {r: VirtualAxis(self._clock, getattr(self.spec, r)) for r in self.station.axes}
        self._world = build_world(self.spec, place_of(site), axes, self.air)
        if self.station.config.fixture:
            turned = VirtualFixture(self.spec.fixture, self._clock, self.spec.seed, 0)
            self._world = FixtureWorld(**vars(self._world), fixture=turned)
        envelope, seeds = self.product.header.envelope, count(self.spec.seed)
        drives = {
            role: Drive(role, DirectAxis(axes[role], next(seeds)), config, envelope, self._clock)
            for role, config in self.station.axes.items()
        }
        adaptive = self.product.header.schedule == "adaptive"
        self._stage = stage = Stage(drives, self._clock, site.clock_accuracy, adaptive)
        self._readings, self._read = np.empty(1024, layout.READING), 0
        stage.on_poll.append(self._note_reading)
        self.before_moving()
        stage.prepare()
        fixture = FixtureState(self.station, self._turn_fixture)
        for name, procedure in self.procedures().items():
            self._procedure, self._round = name, 0
            procedure(Motion(stage, self, fixture))

    def before_moving(self):
        """With no unit to judge the settling by, it is taken to be the usual."""
        self._stage.note_settling(USUAL_SETTLING, self._stage.drives)

    def _note_reading(self):
        if self._read == len(self._readings):
            self._readings = np.tile(self._readings, 2)
        stage = self._stage
        angles = stage.table.status.position, stage.tilt.status.position if stage.tilt else 0.0
        self._readings[self._read] = (stage.timed.read_at, *angles, stage.timed.timing)
        self._read += 1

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
        stage = self._stage
        stage.refresh()
        start, table = self._clock.now(), stage.pose[0]
        action()
        end, tables = self._clock.now(), (table, stage.pose[0])
        delay = self.delay(action, start, end)
        start, end = start + delay, end + delay
        stage.wait(end + _FRAME_WAIT - self._clock.now())
        readback = Readback.around(self._readings[: self._read], start, end)
        motion = (start, end, tables, stage.table.rate, readback)
        self.takes.append(Take(self._procedure, label, self._round, meta, *motion))

    def delay(self, action, start, end):
        """By how much a segment that was just waited out is put off."""
        return 0.0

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
