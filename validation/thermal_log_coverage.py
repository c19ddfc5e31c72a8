"""How often the intervals of `analyze thermal` hold the truth, on the virtual bench's physics.

Each channel has a cubic and a wiggle, hysteresis, a ramp term, and its own mix of white noise,
noise with a memory and a random walk. The thermometer lags, is noisy and is quantised.
"""

import argparse
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from numpy.polynomial import Polynomial
from scipy.signal import lfilter

from bench.families.thermal_logs.maths.sweep import ThermalSweep
from bench.families.thermal_logs.maths.thermal_curve import fit_curves
from instruments.virtual.sensors import ThermalState
from instruments.virtual.sensors.thermal_errors import ThermalErrors
from instruments.virtual.thermal import BodySpec, ThermalBody

TRIADS = 4
"""That share one sweep."""
STEPS = (25, -40, -10, 25, 55, 85, 55, 25, -10, -40)
SWEEPS = {
    "one cycle": ((45, -20, 75, 35), 0),
    "three cycles": ((25, *(70, -10) * 3), 0),
    "heating only": ((-20, 70), 0),
    "plateaus": (STEPS, 1800),
    "table of plateaus": (STEPS, 1800),
}
"""The air's turning points in °C, and the seconds for which each is held."""


def thermal_history(name, rng):
    """The unit's state at each row, and what its thermometer showed in °C."""
    points, hold = SWEEPS[name]
    ends = np.cumsum(np.abs(np.diff(points, prepend=points[0])) * 60 / rng.uniform(1, 4) + hold)
    knots = np.column_stack([ends - hold, ends]).ravel(), np.repeat(points, 2) + 273.15
    air = SimpleNamespace(temperature=lambda times: np.interp(times, *knots))
    errors = {"lag": rng.uniform(0, 40), "noise": 0.05, "resolution": rng.choice([0.01, 0.25])}
    body = BodySpec(time_constant=rng.uniform(60, 300), slow_share=0.1, thermometer=errors)
    times = ends if name.startswith("table") else np.linspace(0, ends[-1], 4000)
    state = ThermalBody(body, air).at(times)
    return state, body.thermometer.read(state.thermometer, rng) - 273.15


def noise(count, rng):
    def size():
        return 10 ** rng.uniform(-3, -1.3)

    memory = np.exp(-1 / (count * 10 ** rng.uniform(-3, -1)))
    white, pushes, steps = rng.normal(size=(3, count))
    pushes[1:] *= np.sqrt(1 - memory**2)
    walk = np.cumsum(steps) / np.sqrt(count)
    return 3 * size() * white + size() * lfilter([1], [1, -memory], pushes) + size() * walk


def trial(name, seed):
    """For each channel of one sweep, whether each interval holds the truth, and its width."""
    rng = np.random.default_rng([seed, list(SWEEPS).index(name)])
    state, celsius = thermal_history(name, rng)
    settled = ThermalState(celsius + 273.15, 0 * celsius, 0 * celsius, celsius + 273.15)
    clean, static = [], []
    for _ in range(TRIADS):
        powers = rng.normal(size=(3, 3)) * [[1e-2], [5e-5], [5e-7]] * (rng.random((3, 3)) < 0.75)
        loops = rng.normal(size=(3, 3)) * [[0.003], [0.03], [0.005]] * (rng.random((3, 3)) < 0.75)
        others = dict(zip(("wiggle", "hysteresis", "ramp"), loops.tolist(), strict=True))
        errors = ThermalErrors(bias=powers.tolist(), **others)
        clean += list(errors.bias_at(state).T)
        static += list(errors.bias_at(settled).T)
    logged = np.column_stack([each + noise(len(each), rng) for each in clean])
    sweep, grid = ThermalSweep(celsius), np.linspace(celsius.min(), celsius.max(), 500)
    found = []
    for curve, signal, middle, column in zip(
        fit_curves(sweep, logged, 25.0), clean, static, logged.T, strict=True
    ):
        # In one direction, only that direction's curve can be known.
        true = Polynomial.fit(celsius, middle if sweep.crossings else signal, 3)
        gaps = [
            (signal - middle)[at.heating].mean() - (signal - middle)[at.cooling].mean()
            for at in sweep.crossings
        ]
        truths = {
            "bias": (curve.terms[0], true(25)),
            "slope": (curve.terms[1], true.deriv()(25)),
            "range": (curve.range, np.ptp(true(grid))),
        }
        if gaps:
            truths["hysteresis"] = curve.hysteresis, np.abs(gaps).max()
        held = {key: e.span[0] <= truth <= e.span[1] for key, (e, truth) in truths.items()}
        terms, covariance = np.polyfit(celsius - 25, column, 3, cov=True)
        error = abs(terms[2] - true.deriv()(25))
        held["textbook slope"] = error <= 1.96 * np.sqrt(covariance[2, 2])
        slope = curve.terms[1]
        found.append((held, abs(slope.value - true.deriv()(25)) / slope.uncertainty))
    return found


def coverage(name, sweeps, seed=0):
    """The share of channels for each quantity, and the slope's RMS error over its half-width."""
    hits, ratios = defaultdict(list), []
    for number in range(seed, seed + sweeps):
        for held, ratio in trial(name, number):
            ratios.append(ratio)
            for key, is_held in held.items():
                hits[key].append(is_held)
    return {key: np.mean(each) for key, each in hits.items()}, np.sqrt(np.mean(np.square(ratios)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1000)
    given = parser.parse_args()
    print(f"{given.sweeps * TRIADS * 3} channels of each kind")
    for name in SWEEPS:
        shares, ratio = coverage(name, given.sweeps, given.seed)
        listed = ", ".join(f"{key} {share:.1%}" for key, share in shares.items())
        print(f"{name}: {listed}; the slope's RMS error is {ratio:.2f} of its half-width")
