"""One unit on a direct bench with unkind mechanics, settled and stopped as in a live run."""

from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from bench.capture.samples import Samples
from bench.capture.timebase import measure_period
from bench.control.settling import PlainWait, SettlingJudge, sensed_columns
from bench.control.stopping_rule import needs_more
from bench.core.estimate import K95
from instruments.virtual.physics import turned_by
from instruments.virtual.sensors import Stimulus
from validation.direct_bench import DirectBench, DirectRig, draw_station_errors

COARSEST = 0.03
"""The worst `position_accuracy` that a station declares, in degrees."""
_ADAPTERS = (0.001, 0.004, 0.015625, 0.016, 0.02)
"""How often a serial adapter hands over its bytes."""


def draw_station(station, rng, coarsest=COARSEST):
    """Half keep their declared accuracies. The rest are coarser, and declare it."""
    coarser = max(axis.position_accuracy for axis in station.axes.values())
    factor = (coarsest / coarser) ** rng.uniform(-1, 1)
    axes = {
        role: axis.model_copy(update={"position_accuracy": axis.position_accuracy * max(factor, 1)})
        for role, axis in station.axes.items()
    }
    return replace(station, config=station.config.model_copy(update=axes))


def draw_mechanics(station, rng):
    """Hidden errors of every kind. Each axis's accuracy is shared out at random among its own."""
    spec = draw_station_errors(station, rng)

    def sometimes(largest, chance=0.5):
        return rng.uniform(0, largest) * (rng.random() < chance)

    slow, changes = rng.random() < 0.3, {}
    for role, config in station.axes.items():
        shares = config.position_accuracy * np.sqrt(rng.dirichlet([0.5, 0.8, 0.3, 0.5, 0.2]))
        encoder, backlash, repeatability, sag, dither = shares
        flaws = {
            "encoder_error": encoder / K95,
            "backlash": 2 * backlash,
            "imbalance": sometimes(1),
            "wear": sometimes(0.6),
            "repeatability": repeatability,
            "sag": sag,
            "wobble": rng.uniform(0, config.position_accuracy),
            "dither": min(dither, 0.002),
            "dither_frequency": rng.uniform(5, 30),
            "ring_amplitude": sometimes(0.03, 0.3),
            "ring_frequency": rng.uniform(3, 15),
            "ring_time": rng.uniform(0.1, 0.5),
            "reply_time": (0.03, 0.1) if slow else (0.0, 0.0),
        }
        changes[role] = getattr(spec, role).model_copy(update=flaws)
    changes |= {
        "floor_vibration": sometimes(1e-3),
        "floor_rocking": sometimes(3e-4),
        "latency": rng.uniform(0.001, 0.03),
        "burst": rng.choice(_ADAPTERS),
    }
    return spec.model_copy(update=changes)


class DirectRun(DirectBench):
    """`looks` holds, by procedure, what `evaluate` gave after each round but the last."""

    def __init__(self, product, station, spec, unit, evaluate, rng, every_round=False):
        """`unit` has the `sensors`, the `mounting` in degrees and the `clock_error`."""
        self.unit, self._evaluate, self._every_round = unit, evaluate, every_round
        self._period = 1 / (product.wire.sample_rate * (1 + unit.clock_error))
        self._first_edge = rng.uniform(0.001, 0.001 + self._period)
        self._bench_clock = 1 + rng.normal(0, station.config.site.clock_accuracy / K95)
        self._link_seed = rng.integers(1 << 30)
        self._columns, self._count = {}, 0
        self._rig, self.looks = DirectRig(product, station, []), defaultdict(list)
        super().__init__(product, station, spec)

    @property
    def table_time(self):
        """Meaningless if every round was forced."""
        return self._clock.now()

    def before_moving(self):
        self._judge = SettlingJudge(self._stage, sensed_columns(self.product.wire.units()))

    def delay(self, action, start, end):
        self._feel(unless_within=100)
        if not isinstance(action, PlainWait):
            return 0.0
        return self._judge.delay(start, end, self._outputs)

    def begin_round(self, number, evaluate):
        self._round = number
        if not number:
            return True
        self.looks[self._procedure].append(look := self._evaluate[self._procedure](self.so_far()))
        return self._every_round or needs_more(look, self.product.limits)

    def last_look(self, procedure):
        """What `evaluate` gives for all of that procedure's rounds."""
        looks, rig = self.looks[procedure], self.so_far()
        stopped_early = len(looks) > rig.segments(procedure)[-1].round
        return looks[-1] if stopped_early else self._evaluate[procedure](rig)

    def so_far(self):
        """What the fits need of a rig."""
        if len(self._rig.recorded) < len(self.takes):
            self._feel()
            period = self.timed_period()
            self._rig.recorded = [self._segment(take, period) for take in self.takes]
        return self._rig

    def timed_period(self):
        """From arrivals through an adapter, on a computer that is sometimes busy."""
        rng, ticks = np.random.default_rng(self._link_seed), np.arange(self._count)
        sent = self._first_edge + (ticks + 1) * self._period + self.spec.latency
        polls = np.ceil(sent / self.spec.burst + rng.random())
        last = np.flatnonzero(np.diff(polls, append=np.inf))
        late = rng.exponential(5e-4, len(last)) + (rng.random(len(last)) < 0.002) * 0.1
        arrivals = np.maximum.accumulate(polls[last] * self.spec.burst + late) * self._bench_clock
        read = np.diff(arrivals, append=np.inf) > 0
        return measure_period(1.0 * last[read], arrivals[read], 1 / self.product.wire.sample_rate)

    def means(self, sensor, segments):
        """Over each segment, of a second `sensor` that was on for as long and felt nothing."""
        times = self._first_edge + (np.arange(self._count) + 1) * self._period
        nothing = np.zeros((self._count, 3))
        felt = Stimulus(times, self._period, nothing, nothing, nothing)
        values = np.column_stack(list(sensor.sample(felt).values()))
        return np.array([values[self._inside(s.start, s.end)].mean(axis=0) for s in segments])

    def _feel(self, unless_within=0.0):
        """The virtual axes remember only ten minutes, and cannot say what they will do next."""
        count = int((self._clock.now() - 0.001 - self._first_edge) / self._period)
        if (count - self._count) * self._period <= unless_within:
            return
        edges = self._first_edge + np.arange(self._count, count + 1) * self._period
        lever_arm = np.add(self.station.config.slots[0].lever_arm, self.spec.lever_arm_error)
        felt = self._world.stimulus(edges, turned_by(self.unit.mounting), lever_arm)
        for sensor in self.unit.sensors:
            for name, values in sensor.sample(felt).items():
                if len(self._columns.setdefault(name, values[:0])) < count:
                    self._columns[name] = np.append(self._columns[name], np.empty(count))
                self._columns[name][self._count : count] = values
        self._count = count

    def _inside(self, start, end):
        """The link's latency is not declared, so every sample is taken for a later one."""
        first, stop = (np.array([start, end]) - self.spec.latency - self._first_edge) / self._period
        return slice(max(int(np.ceil(first)), 0), min(int(stop), self._count))

    def _samples(self, start, end, period):
        inside = self._inside(start, end)
        middles = (np.arange(inside.start, inside.stop) + 0.5) * self._period
        columns = {name: column[inside] for name, column in self._columns.items()}
        times = middles + self._first_edge + self.spec.latency
        return Samples(times, period, columns, np.zeros(len(times), bool))

    def _outputs(self, start, end):
        self._stage.wait(end + 0.02 - self._clock.now())
        self._feel()
        return {"unit": self._samples(start, end, self._period)}

    def _segment(self, take, period):
        samples = self._samples(take.start, take.end, period.seconds)
        return SimpleNamespace(
            **vars(take),
            samples=samples,
            blocks=lambda: [samples],
            period=period.seconds,
            period_accuracy=period.accuracy,
        )
