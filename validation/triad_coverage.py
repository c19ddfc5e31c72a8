"""Do the 95 % intervals of the triad plans cover the truth 95 % of the time?

    python -m validation.triad_coverage [UNITS]

Each unit is drawn afresh, and so is the station that tests it.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import cache
from multiprocessing import Pool
from types import SimpleNamespace

import numpy as np

from bench.config.product import load_product
from bench.config.station import load_station
from bench.core.estimate import K95
from bench.families.triad.fitting import fit_triad
from instruments.units import STANDARD_GRAVITY, si_factor
from instruments.virtual.physics import turned_by
from instruments.virtual.sensors.triad import AccelerometerSpec, GyroSpec, MagnetometerSpec
from validation.direct_bench import DirectBench, draw_station_errors

WANTED = (0.93, 0.98)
PERIOD = 0.01
PERIOD_ACCURACY = 3e-5
# Each sensor's typical bias and white noise, in its own unit.
SENSORS = {AccelerometerSpec: (2e-3, 6e-5), GyroSpec: (0.02, 1.5e-3), MagnetometerSpec: (0.2, 4e-3)}


@cache
def setup():
    imu = load_product("imu")
    units = {**imu.wire.units(), **load_product("magnetometer").wire.units()}
    sections = {key: imu.sections[key] for key in ("tumble", "rates")}
    return replace(
        imu, sections=sections, wire=SimpleNamespace(units=lambda: units)
    ), load_station()


def draw_sensor(kind, rng):
    bias, noise = SENSORS[kind]
    noise *= 2 ** rng.uniform(-1, 1)

    def three(spread):
        return tuple(rng.normal(0, spread, 3))

    extra = {"g_sensitivity": (three(3e-3), three(3e-3), three(3e-3))} if kind is GyroSpec else {}
    return kind(
        scale=tuple(1 + rng.normal(0, 1e-3, 3)),
        bias=three(bias),
        nonorthogonality=three(0.04),
        asymmetry=three(4e-4),
        quadratic=three(3e-4),
        cubic=three(8e-4),
        noise=noise,
        drift=noise * 10 ** rng.uniform(-2, 0),
        resolution=noise,
        **extra,
    )


def planted(spec, mounting, ranges):
    """The truth behind each quantity, by its definition, from the virtual sensor's own numbers."""
    to_si = si_factor(spec.unit)
    x = np.linspace(-1, 1, 201)[:, None] * ranges / to_si / spec.full_scale
    curve = spec.scale * (
        x + np.abs(x) * spec.asymmetry / 2 + x**2 * spec.quadratic + x**3 * spec.cubic
    )
    up, down = curve[-1] / x[-1], curve[0] / x[0]
    scale = (up + down) / 2
    gains = np.linalg.svd(scale[:, None] * spec.axes(), compute_uv=False)
    truth = {
        "scale": scale,
        "bias": np.multiply(spec.bias, to_si),
        "asymmetry": (up - down) / scale,
        "nonlinearity": np.abs(curve - x * np.where(x > 0, up, down)).max(axis=0) / (scale * x[-1]),
        "nonorthogonality": np.radians(spec.nonorthogonality),
        "misalignment": np.radians(mounting),
        "modulus_error": [np.abs(gains - 1).max()],
    }
    if isinstance(spec, GyroSpec):
        per_force = np.array(spec.g_sensitivity) * to_si / STANDARD_GRAVITY
        truth["g_sensitivity"] = (per_force @ turned_by(mounting).T).ravel()
    return truth


def one_unit(seed):
    """For each kind of quantity: whether each interval holds the truth, and whether it tops it."""
    (product, station), rng = setup(), np.random.default_rng([2, seed])
    errors, mounting = draw_station_errors(station, rng), rng.normal(0, 1, 3)
    bench = DirectBench(product, station, errors)
    stimulus = bench.stimulus(mounting, PERIOD)
    timing = np.hypot(PERIOD_ACCURACY, station.config.site.clock_accuracy) / K95
    period = PERIOD * (1 + rng.normal(0, timing))
    results = {}
    for index, kind in enumerate(SENSORS):
        spec = draw_sensor(kind, rng)

        def rig_with(spec, index=index):
            sensor = spec.build(np.random.default_rng([3, seed, index]), 1 / PERIOD)
            return bench.rig(stimulus, sensor.sample(stimulus), period, PERIOD_ACCURACY)

        fit = fit_triad(rig_with(spec), spec.column)
        truth = planted(spec, mounting, fit.channels.model.ranges)
        if kind is not GyroSpec:
            quiet = rig_with(spec.model_copy(update={"noise": (0, 0, 0), "resolution": 0}))
            held_out = [each for each in quiet.segments("tumble") if each.meta["held_out"]]
            means = np.array([each.samples.triad(spec.column).mean(axis=0) for each in held_out])
            moduli = np.linalg.norm((means - fit.channels.model.bias) @ fit.correction.T, axis=1)
            size_error = errors.field_error if kind is MagnetometerSpec else errors.gravity_error
            size = fit.channels.model.ranges[0] * (1 + size_error)
            truth["corrected_modulus_error"] = [np.abs(moduli / size - 1).max()]
        for name, values in truth.items():
            found = getattr(fit, name)
            estimates = found.values() if isinstance(found, dict) else [found]
            results[f"{spec.column}.{name}"] = [
                (each.span[0] <= value <= each.span[1], value <= each.span[1])
                for each, value in zip(estimates, values, strict=True)
            ]
    return results


def coverage(units, mapper=map):
    outcomes = defaultdict(list)
    for results in mapper(one_unit, range(units)):
        for name, each in results.items():
            outcomes[name] += each
    return {name: np.mean(each, axis=0) for name, each in outcomes.items()}


def main(units=1000):
    with Pool() as pool:
        shares = coverage(units, pool.imap)
    print(f"{units} units{'covered':>32}  truth not above the interval")
    for name, (covered, topped) in shares.items():
        mark = "" if WANTED[0] <= covered <= WANTED[1] else "  MISS"
        print(f"{name:<34}{covered:8.1%}{topped:8.1%}{mark}")
    return int(not all(WANTED[0] <= covered <= WANTED[1] for covered, _ in shares.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
