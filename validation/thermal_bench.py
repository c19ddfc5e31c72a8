"""A temperature cycle off the wire: the real motions and soak rule, on an unkind virtual bench."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from bench.config.chamber import CHAMBER
from bench.control.emulation import place_of
from bench.core.estimate import K95
from bench.families.profile.procedure import JUST_SOAKED, JUST_SWITCHED_ON
from bench.families.profile.ramp import STEP, ThermalRamp
from bench.families.profile.settings import profile_of
from bench.families.profile.soak import SoakReadings, allowance
from bench.families.thermal.procedure import TRIADS, plateau_motions
from instruments.units import ZERO_CELSIUS, from_kelvin, si_factor
from instruments.virtual.bench import build_world
from instruments.virtual.chamber_air import ChamberAir
from instruments.virtual.physics import turned_by
from instruments.virtual.sensors.triad import ZERO
from instruments.virtual.thermal import BenchAir, ThermalBody
from validation.direct_bench import DirectBench

LOOK_EVERY = 120.0
"""Near the end of a soak. A run looks every 30 s, which would cost more than all the fits."""
_ARRIVED = 2.0
_PERIOD_ACCURACY = 3e-5


@dataclass
class RecordedPlateau:
    """What any unit with this cycle's body felt on the way to one plateau, and there."""

    set_point: float
    settled: float
    """Where the sensors' true temperature would have ended."""
    on_ramp: object
    thermometer: np.ndarray
    air: np.ndarray
    transient: object
    felt: object = None
    takes: list = None


class DirectCycle(DirectBench):
    """Goes through the product's profile with one thermal body, which several units then share."""

    def __init__(self, product, station, spec, body, rng, soak=None):
        """`soak` is in seconds. Without it, the product's limits decide as in a run."""
        self.body, self._soak, self._rng, self.plateaus = body, soak, rng, []
        self._bench_air, self._mounting = BenchAir(), rng.normal(0, 0.4, 3)
        accuracy = station.auxiliaries[CHAMBER].temperature_accuracy
        self._offset, self._gain = rng.normal(0, accuracy / K95 / np.sqrt(2), 2) / [1, 62.5]
        super().__init__(product, station, spec, air=self._bench_air)

    def procedures(self):
        return {TRIADS: self._cycle}

    def _cycle(self, motion):
        chamber = self.spec.chamber.model_copy(update={"sensor_offset": 0.0})
        self.air = self._bench_air.air = ChamberAir(chamber, self._clock)
        self._body = ThermalBody(self.body, self.air)
        # Means of ten seconds hold none of the floor's vibration.
        calm = self.spec.model_copy(update={"floor_vibration": 0.0, "floor_rocking": 0.0})
        self._at_rest = build_world(calm, place_of(self.station.config.site), {}, self.air)
        for kelvin in profile_of(self.product).kelvins:
            self.plateaus.append(plateau := self._approach(kelvin))
            start, self.takes = self._clock.now(), []
            plateau_motions(self.product)[TRIADS](motion)
            edges = np.arange(start, self._clock.now() - 0.002, 1 / self.product.wire.sample_rate)
            plateau.felt, plateau.takes = self._feel(self._world, edges), self.takes

    def _approach(self, kelvin):
        start, true = self._clock.now(), kelvin - self._error(kelvin)
        self.air.steer(true)
        while abs(self.air.reading() - true) > _ARRIVED:
            self._clock.sleep(STEP)
        allowed = allowance(self.product, profile_of(self.product), {})
        before = (
            self.plateaus[-1].transient.left + JUST_SOAKED if self.plateaus else JUST_SWITCHED_ON
        )
        shown, found = np.empty(0), None
        while not (found and (self._soak or allowed.admits(found) or len(shown) > 1200)):
            far = np.clip(found.left / allowed.left if found else 1, 1, 3) ** 1.5
            self._clock.sleep(self._soak or STEP * round(far * LOOK_EVERY / STEP))
            edges = np.arange(start, self._clock.now(), STEP)
            time = edges[1:] - STEP / 2
            shown = np.append(shown, self._read_thermometer(time[len(shown) :]))
            air = self.air.temperature(edges)
            air += self._error(air)
            readings = SoakReadings(time, shown, edges, air.round(1), time[-1], before)
            now = self._clock.now()
            found = readings.transient(now) if self._soak else readings.worth_a_look(now, allowed)
        on_ramp = self._feel(self._at_rest, edges)
        return RecordedPlateau(
            kelvin, true + self.body.self_heating, on_ramp, shown, air[1:], found
        )

    def _error(self, kelvin):
        """Of the chamber's own thermometer."""
        return self._offset + self._gain * (kelvin - ZERO_CELSIUS - 22.5)

    def _read_thermometer(self, times):
        """Means of ten seconds, from forty readings each."""
        kelvin = np.repeat(self._body.at(times).thermometer, 40)
        return self.body.thermometer.read(kelvin, self._rng).reshape(-1, 40).mean(axis=1)

    def _feel(self, world, edges):
        lever_arm = np.add(self.station.config.slots[0].lever_arm, self.spec.lever_arm_error)
        felt = world.stimulus(edges, turned_by(self._mounting), lever_arm)
        return replace(felt, thermal=self._body.at((edges[1:] + edges[:-1]) / 2))

    def plateaus_of(self, sensors, rng):
        """What the estimators need of a run's plateaus, for a unit with those sensors' specs."""
        drifts = {each.column: self._drift(each, rng) for each in sensors}
        steady = [each.model_copy(update={"drift": ZERO}) for each in sensors]
        rate = self.product.wire.sample_rate
        quick = [each.build(rng, rate) for each in steady]
        slow = [each.model_copy(update={"resolution": 0.0}).build(rng, 1 / STEP) for each in steady]

        def outputs(built, felt):
            columns = {name: v for each in built for name, v in each.sample(felt).items()}
            for sensor, drift in drifts.items():
                for axis, values in zip("xyz", drift[felt.time.astype(int)].T, strict=True):
                    columns[f"{sensor}.{axis}"] += values
            return columns

        return [
            self._plateau(index, each, outputs(slow, each.on_ramp), outputs(quick, each.felt), rng)
            for index, each in enumerate(self.plateaus)
        ]

    def _drift(self, sensor, rng):
        """Second by second: the random walk, and in a third of the units a steady drift too."""
        count = int(self._clock.now()) + 2
        steady = rng.normal(0, 1, 3) / np.sqrt(count) * (rng.random() < 1 / 3)
        steps = (rng.standard_normal((count, 3)) + steady) * sensor.drift
        return np.cumsum(steps, axis=0) * si_factor(sensor.unit)

    def _plateau(self, index, recorded, on_ramp, columns, rng):
        felt, time = recorded.felt, recorded.on_ramp.time - STEP / 2
        columns["temperature"] = from_kelvin(
            self.body.thermometer.read(felt.thermal.thermometer, rng)
        )
        on_ramp["temperature"] = from_kelvin(recorded.thermometer)
        period = felt.period * (1 + rng.normal(0, _PERIOD_ACCURACY / K95))
        self.takes = recorded.takes
        rig = self.rig(felt, columns, period, _PERIOD_ACCURACY)
        return SimpleNamespace(
            index=index,
            set_point=recorded.set_point,
            air=recorded.set_point,
            left=recorded.transient.left,
            rate=recorded.transient.rate,
            start=felt.time[0],
            end=felt.time[-1],
            source="unit",
            sitting=0,
            repeats=None,
            rig=rig,
            ramp=ThermalRamp(time, on_ramp, recorded.thermometer, recorded.air),
        )
