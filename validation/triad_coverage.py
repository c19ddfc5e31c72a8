"""Do the 95 % intervals of the triad plans hold the truth, on benches with unkind mechanics?

    python -m validation.triad_coverage [UNITS [SEED]]

Each unit has accelerometers, gyros and magnetometers. It is drawn afresh, and so is its station.
"""

import sys
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from bench.config.product import load_product
from bench.config.station import load_station
from bench.families.triad import naming
from bench.families.triad.fitting import fit_triad
from bench.families.triad.procedure import RATES, TUMBLE
from bench.families.triad.resting_gyros import fit_resting_gyros
from instruments.units import STANDARD_GRAVITY, si_factor
from instruments.virtual.physics import turned_by
from instruments.virtual.sensors import Stimulus
from instruments.virtual.sensors.triad import ZERO, AccelerometerSpec, GyroSpec, MagnetometerSpec
from validation.coverage_tally import EVERY_ROUND, Tally, score
from validation.direct_run import DirectRun, draw_mechanics, draw_station

SAMPLE_RATE = 100.0
# Each sensor's typical bias and white noise, in its own unit.
SENSORS = {AccelerometerSpec: (1e-3, 6e-5), GyroSpec: (8e-3, 1.5e-3), MagnetometerSpec: (0.1, 4e-3)}
_PAIRS = [gyro + force for gyro in "xyz" for force in "xyz"]
_STEADY = {"noise": ZERO, "resolution": 0, "filter_ms": 0}


@cache
def setup():
    imu, magnetometer = load_product("imu"), load_product("magnetometer")
    units = {**imu.wire.units(), **magnetometer.wire.units()}
    return replace(
        imu,
        sections={key: imu.sections[key] for key in ("tumble", "rates")},
        limits={**magnetometer.limits, **imu.limits},
        wire=SimpleNamespace(units=lambda: units, sample_rate=SAMPLE_RATE),
    ), load_station()


def draw_sensor(kind, rng, filter_ms):
    bias, noise = SENSORS[kind]
    noise *= 2 ** rng.uniform(-1, 0.5)

    def three(spread, chance=1.0):
        return tuple(rng.normal(0, spread, 3) * (rng.random() < chance))

    if kind is GyroSpec:
        extra = {"g_sensitivity": [three(1.5e-3) for _ in "xyz"], "full_scale": 200}
    else:
        extra = {"coupling": three(4e-4, 0.3)}
    return kind(
        scale=tuple(1 + rng.normal(0, 5e-4, 3)),
        bias=three(bias),
        nonorthogonality=three(0.02),
        asymmetry=three(3e-4),
        quadratic=three(2e-4),
        cubic=three(4e-4),
        noise=noise,
        drift=noise * 10 ** rng.uniform(-2, -0.7),
        instability=noise * rng.uniform(0, 0.3) * (rng.random() < 0.3),
        warm_up=three(3 * noise, 0.5),
        warm_up_time=10 ** rng.uniform(1, 2.5),
        filter_ms=filter_ms,
        resolution=noise,
        **extra,
    )


def planted(spec, mounting, ranges, start):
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
        "bias": (spec.bias + np.multiply(spec.warm_up, np.exp(-start / spec.warm_up_time))) * to_si,
        "asymmetry": (up - down) / scale,
        "nonlinearity": np.abs(curve - x * np.where(x > 0, up, down)).max(axis=0) / (scale * x[-1]),
        "nonorthogonality": np.radians(spec.nonorthogonality),
        "misalignment": np.radians(mounting),
    }
    if isinstance(spec, GyroSpec):
        per_force = np.array(spec.g_sensitivity) * to_si / STANDARD_GRAVITY
        truth["g_sensitivity"] = (per_force @ turned_by(mounting).T).ravel()
    names = {"nonorthogonality": ("xy", "xz", "yz"), "g_sensitivity": _PAIRS}
    return {"modulus_error.before": np.abs(gains - 1).max()} | {
        f"{kind}.{key}": value
        for kind, values in truth.items()
        for key, value in zip(names.get(kind, "xyz"), values, strict=True)
    }


def held_out_truth(run, spec, stream, fit):
    """What a run without noise, on a perfect station, would find at the held-out motions."""
    channels, gyro = fit.channels, isinstance(spec, GyroSpec)
    segments = [each for each in run.takes if gyro or each.procedure == TUMBLE]
    wandering = spec.model_copy(update={**_STEADY, "bias": ZERO})
    wander = run.means(wandering.build(np.random.default_rng(stream), SAMPLE_RATE), segments)
    size_error = run.spec.field_error if spec.column == "mag" else run.spec.gravity_error
    applied = channels.applied @ turned_by(run.unit.mounting) * (1 + size_error)

    def outputs(**changes):
        changes |= {**_STEADY, "drift": ZERO, "instability": ZERO, "warm_up": ZERO}
        sensor = spec.model_copy(update=changes).build(np.random.default_rng(0), SAMPLE_RATE)
        felt = Stimulus(channels.seen.start, 1 / SAMPLE_RATE, applied, applied, applied)
        return np.column_stack(list(sensor.sample(felt).values()))

    departures = wander + outputs() - outputs(coupling=ZERO)
    truth = {
        "model_error": np.abs(channels.residuals.held_out_weights @ departures.T.ravel()).max()
    }
    if not gyro:
        moduli = np.linalg.norm(
            (outputs() + wander - channels.model.bias) @ fit.correction.T, axis=1
        )
        errors = channels.seen.held_out_means @ moduli / np.linalg.norm(applied[0]) - 1
        truth["modulus_error.after"] = np.abs(errors).max()
    return truth


def one_unit(seed, number, station=None):
    (product, default), rng = setup(), np.random.default_rng([seed, number])
    station, every_round = (
        draw_station(station or default, rng),
        number % EVERY_ROUND == EVERY_ROUND - 1,
    )
    filter_ms = rng.uniform(5, 40) * (rng.random() < 0.5)
    specs = {
        (seed, number, i): draw_sensor(kind, rng, filter_ms) for i, kind in enumerate(SENSORS, 1)
    }
    unit = SimpleNamespace(
        sensors=[spec.build(np.random.default_rng(s), SAMPLE_RATE) for s, spec in specs.items()],
        mounting=rng.normal(0, 0.5, 3),
        clock_error=rng.normal(0, 8e-5),
    )
    fits = {}

    def fitted(rig, sensor):
        """The last look of the stopping rule and the verdict rest on the same fit."""
        rows = len(rig.recorded if sensor == "gyro" else rig.segments(TUMBLE))
        if (sensor, rows) not in fits:
            fits[sensor, rows] = fit_triad(rig, sensor)
        return fits[sensor, rows]

    evaluate = {
        TUMBLE: lambda rig: {
            **naming.at_rest("accel", fitted(rig, "accel")),
            **naming.at_rest("mag", fitted(rig, "mag")),
            **naming.at_rest("gyro", fit_resting_gyros(rig)),
        },
        RATES: lambda rig: naming.in_motion("gyro", fitted(rig, "gyro")),
    }
    run = DirectRun(
        product, station, draw_mechanics(station, rng), unit, evaluate, rng, every_round
    )
    rig, accuracy = run.so_far(), station.config.site.clock_accuracy
    found = {"clock.error": run.timed_period().clock_error(SAMPLE_RATE, accuracy)}
    truths = {"clock.error": unit.clock_error}
    for stream, spec in specs.items():
        fit = fitted(rig, spec.column)
        found |= naming.in_motion(spec.column, fit) | naming.at_rest(spec.column, fit)
        truth = planted(spec, unit.mounting, fit.channels.model.ranges, run.takes[0].start)
        truth |= held_out_truth(run, spec, stream, fit)
        truths |= {f"{spec.column}.{name}": value for name, value in truth.items()}
    return score(run, found, truths, every_round)


def coverage(units, seed):
    return Tally(one_unit(seed, number) for number in range(units))


def main(units=1000, seed=11):
    return coverage(units, seed).report()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
