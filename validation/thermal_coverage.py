"""How often the intervals of `imu-thermal` hold the planted truth.

    python -m validation.thermal_coverage [UNITS] [--seed N]

Every ten units have a station, a chamber, a thermal body and a thermometer of their own, and share
one cycle. Most cycles soak by the real rule. The rest are cut short, far from settled.
"""

import argparse
import sys
from types import SimpleNamespace

import numpy as np
from numpy.polynomial import Polynomial

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.virtual_units import load_virtual_unit
from bench.families.thermal.quantities import FIGURES, name_of
from bench.families.thermal.results import ThermalResults
from instruments.units import si_factor
from instruments.virtual.sensors import ThermalState
from instruments.virtual.sensors.thermal_errors import ThermalErrors
from instruments.virtual.spec import VirtualChamberSpec, WarpSpec
from instruments.virtual.thermal import BodySpec, ThermometerSpec
from validation.coverage_tally import Tally, score
from validation.direct_run import draw_mechanics, draw_station
from validation.thermal_bench import DirectCycle

SHARING, CUT_SHORT = 10, 4
"""Units in a cycle; and one cycle in so many has a fixed soak of two to three time constants."""
WAVY = 0.15
"""The share of sensors whose bias has a wave near its limit, which the plateaus may all miss."""
_HALF_SPAN = 62.5


def draw_cycle(product, rng, cut_short):
    station = draw_station(load_station("virtual-thermal"), rng)
    warp = WarpSpec(
        lean=tuple(rng.uniform(-1e-3, 1e-3, 2)),
        plate_lean=tuple(rng.uniform(-5e-4, 5e-4, 2)),
        time_constant=rng.uniform(600, 2400),
    )
    rates = rng.uniform(2, 5, 2)
    chamber = VirtualChamberSpec(
        heating_rate=rates[0], cooling_rate=rates[1], lag=rng.uniform(20, 60)
    )
    spec = draw_mechanics(station, rng).model_copy(update={"thermal": warp, "chamber": chamber})
    body = BodySpec(
        time_constant=rng.uniform(180, 900),
        slow_share=rng.uniform(0, 0.15),
        self_heating=rng.uniform(0, 6),
        hysteresis_width=rng.uniform(3, 12),
        thermometer=ThermometerSpec(
            lag=rng.uniform(10, 90),
            offset=rng.normal(0, 1),
            gain_error=rng.normal(0, 0.008),
            noise=rng.uniform(0.01, 0.08),
            resolution=rng.choice([0.01, 0.0625]),
        ),
    )
    soak = rng.uniform(2, 3) * body.time_constant if cut_short else None
    return DirectCycle(product, station, spec, body, rng, soak)


def draw_sensor(good, limits, rng, size):
    """`size` is how much of each limit its errors may use. A third of them are quite absent."""

    def share(quantity, figure, most=1.0, axis="x"):
        limit = limits[name_of(good.column, quantity, figure, axis)]
        own = {"bias": si_factor(good.unit), "scale": 1.0, "nonorthogonality": np.radians(1)}
        whole = limit.ends[1] * si_factor(limit.unit) / own[quantity]
        return rng.uniform(-1, 1, 3) * (rng.random(3) < 2 / 3) * whole * most * size

    def curve(quantity, axis="x"):
        terms = enumerate((1.0, 0.4, 0.2))
        return [tuple(share(quantity, "slope", most, axis) / _HALF_SPAN**n) for n, most in terms]

    errors = ThermalErrors(
        bias=curve("bias"),
        scale=curve("scale"),
        nonorthogonality=curve("nonorthogonality", "xy"),
        wiggle=tuple(share("bias", "residual", 0.8 if rng.random() < WAVY else 0.08)),
        scale_wiggle=tuple(share("scale", "residual", 0.08)),
        wiggle_period=rng.uniform(35, 90),
        hysteresis=tuple(share("bias", "hysteresis")),
        scale_hysteresis=tuple(share("scale", "hysteresis")),
        ramp=tuple(share("bias", "ramp", 0.7 / 60, "z")),
    )
    noisier = rng.uniform(0.5, 1.5, 2)
    changes = {
        "noise": np.multiply(good.noise, noisier[0]),
        "drift": np.multiply(good.drift, noisier[1]),
    }
    return good.model_copy(update={"thermal": errors, **changes})


def truths(cycle, sensor):
    """From the planted errors and the body's true temperatures, in SI units."""
    plateaus, errors = cycle.plateaus, sensor.thermal
    settled = np.array([each.settled for each in plateaus])
    branch = np.array([each.felt.thermal.branch.mean() for each in plateaus])
    path = [each.on_ramp.thermal for each in plateaus[1:]]
    passed = np.clip(np.concatenate([each.sensor for each in path]), settled.min(), settled.max())
    _, once, visits = np.unique(settled, return_index=True, return_counts=True)
    twice = settled == settled[once[visits.argmax()]]
    at_ends = branch[once] * np.isin(settled[once], (settled.min(), settled.max()))
    found = {}
    for quantity, at, factor, axes in (
        ("bias", errors.bias_at, si_factor(sensor.unit), "xyz"),
        ("scale", errors.scale_at, np.array(sensor.scale), "xyz"),
        ("nonorthogonality", errors.nonorthogonality_at, np.radians(1), ("xy", "xz", "yz")),
    ):

        def planted(kelvin, side, at=at, factor=factor):
            return at(ThermalState(kelvin, 0 * kelvin, side, kelvin)) * factor

        there = planted(settled, branch)
        between = planted(passed, np.concatenate([each.branch for each in path]))
        figures = {
            "slope": np.polyfit(settled[once], planted(settled[once], at_ends), 1)[0],
            "range": np.ptp(np.vstack([there, between]), axis=0),
            "hysteresis": np.ptp(there[twice], axis=0),
        }
        for figure in filter(figures.__contains__, FIGURES[quantity]):
            for axis, value in zip(axes, figures[figure], strict=True):
                found[name_of(sensor.column, quantity, figure, axis)] = value
    return found


def ramp_truths(cycle, sensor):
    """The planted sensitivity, and the thermometer's lag times the mean slope over the span."""
    errors, ends = sensor.thermal, np.sort([each.settled for each in cycle.plateaus])[[0, -1]]
    state = ThermalState(ends, 0 * ends, 0 * ends, ends)
    at_rest = errors.bias_at(state) + errors.scale_at(state) * (sensor.column == "accel")
    of_lag = cycle.body.thermometer.lag * (at_rest[1] - at_rest[0]) / np.ptp(ends)
    found = (np.multiply(errors.ramp, 60) + of_lag) * si_factor(sensor.unit)
    return {
        name_of(sensor.column, "bias", "ramp", axis): value
        for axis, value in zip("xyz", found, strict=True)
        if sensor.column == "gyro" or axis == "z"
    }


def residual_truths(cycle, sensor, curves):
    """The planted bias against polynomials of the chosen order, fitted to planted values."""

    def planted(kelvin, side):
        state = ThermalState(kelvin, 0 * kelvin, side, kelvin)
        return sensor.thermal.bias_at(state) * si_factor(sensor.unit)

    settled = np.array([each.settled for each in cycle.plateaus])
    there = planted(settled, np.array([p.felt.thermal.branch.mean() for p in cycle.plateaus]))
    known = np.unique(settled)
    middle = planted(known, 0 * known)
    middle[[0, -1]] = there[[settled.argmin(), settled.argmax()]]
    path = [each.on_ramp.thermal for each in cycle.plateaus]
    passed = np.clip(np.concatenate([each.sensor for each in path]), known[0], known[-1])
    between = planted(passed, np.concatenate([each.branch for each in path]))
    found = {}
    for index, axis in enumerate("xyz"):
        order, own = curves["bias", axis].order, middle[:, index]
        misses = [between[:, index] - Polynomial.fit(known, own, order)(passed)]
        for kelvin in known[1:-1]:
            others = Polynomial.fit(known[known != kelvin], own[known != kelvin], order)
            misses.append(there[settled == kelvin, index] - others(kelvin))
        name = name_of(sensor.column, "bias", "residual", axis)
        found[name] = np.abs(np.concatenate(misses)).max()
    return found


def scores(count, seed):
    """Each unit's `Score`."""
    product = load_product("imu-thermal")
    good = load_virtual_unit("imu-thermal/good", product).sensors
    for number in range(count):
        if not number % SHARING:
            rng = np.random.default_rng([seed, number])
            cut_short = number // SHARING % CUT_SHORT == CUT_SHORT - 1
            cycle = draw_cycle(product, rng, cut_short)
        size = rng.uniform(0.1, 1.2)
        sensors = [draw_sensor(each, product.limits, rng, size) for each in good.values()]
        results = ThermalResults(cycle.plateaus_of(sensors, rng))
        found = results.thermometer
        for quantity in ("bias", "scale", "nonorthogonality"):
            found |= results.of(quantity)
        planted = {name: value for each in sensors for name, value in truths(cycle, each).items()}
        planted |= {n: value for each in sensors for n, value in ramp_truths(cycle, each).items()}
        for each in sensors:
            planted |= residual_truths(cycle, each, results.sensors[each.column].curves)
        # A soak that is cut short rightly leaves good units undecided, so those are not counted.
        run = SimpleNamespace(
            product=product, table_time=None if cut_short else results.plateaus[-1].end, looks={}
        )
        result = score(run, found, planted, False)
        result.let_through = score(run, found, planted, True).let_through
        yield result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("units", type=int, nargs="?", default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    return Tally(scores(options.units, options.seed)).report()


if __name__ == "__main__":
    sys.exit(main())
