"""One procedure on one schedule: its table time, and a unit's estimates after each round."""

from dataclasses import replace

import numpy as np

from bench.core.checks import in_unit
from instruments.virtual.sensors import Stimulus
from validation.direct_bench import DirectBench, DirectRig

_PERIOD_ACCURACY = 2e-5
_SERIES = ("time", "rate", "specific_force", "magnetic_field")


class Trial(DirectBench):
    """The motions depend on no unit, so they are performed once for the whole lot."""

    def __init__(self, product, station, names, mounting):
        """Only the last of the procedures `names` is repeated; the others lead up to it."""
        self._names, self._mounting = names, mounting
        self._period, self._pieces, self._marks = 1 / product.wire.sample_rate, [], []
        super().__init__(product, station, station.config.virtual)
        self._marks.append(self._clock.now())
        self._feel()
        joined = {n: np.concatenate([getattr(each, n) for each in self._pieces]) for n in _SERIES}
        self._felt = Stimulus(period=self._period, **joined)

    def procedures(self):
        every = super().procedures()
        return {name: every[name] for name in self._names}

    def begin_round(self, number, evaluate):
        self._round = number
        if self._procedure != self._names[-1]:
            return number == 0
        self._marks.append(self._clock.now())
        return True

    def take(self, label, meta, action, prepare):
        super().take(label, meta, action, prepare)
        if self._clock.now() - self._felt_until > 100:
            self._feel()

    @property
    def seconds(self):
        """From the start of the first round to the end of each."""
        return np.subtract(self._marks[1:], self._marks[0])

    def looks(self, sensors, seed, evaluate, rounds=None):
        """For each of `rounds` (counted from 0), the limited estimates in their limits' units."""
        columns = {}
        for index, sensor in enumerate(sensors):
            built = sensor.build(np.random.default_rng([*seed, index]), 1 / self._period)
            columns |= built.sample(self._felt)
        whole = self.rig(self._felt, columns, self._period, _PERIOD_ACCURACY)
        limits, found = self.product.limits, []
        for number in range(len(self.seconds)) if rounds is None else rounds:
            so_far = [each for each in whole.recorded if each.round <= number]
            estimates = evaluate(DirectRig(self.product, self.station, so_far))
            found.append(
                {n: in_unit(n, e, limits[n].unit) for n, e in estimates.items() if n in limits}
            )
        return found

    @property
    def _felt_until(self):
        return self._pieces[-1].time[-1] if self._pieces else 0.01

    def _feel(self):
        if self._clock.now() > self._felt_until + 2 * self._period:
            self._pieces.append(self.stimulus(self._mounting, self._period, self._felt_until))


def rescheduled(product, schedule, **changes):
    """`changes` holds new keys for some of the product's tables."""
    sections = {
        key: section.model_copy(update=changes.get(key, {}))
        for key, section in product.sections.items()
    }
    header = product.header.model_copy(update={"schedule": schedule})
    return replace(product, header=header, sections=sections)
