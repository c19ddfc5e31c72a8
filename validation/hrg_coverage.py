"""How often the HRG estimators' 95 % intervals hold the planted truth, and how often K is invented.

Each unit is the virtual signal chain with random pick-off errors and noise, on a table with its
own ripple. Half are spun once, as in a user's log, and half at several rates, as in a run.
"""

import sys
from collections import defaultdict

import numpy as np

from bench.core.estimate import Array, Estimate
from bench.families.hrg.maths.ellipse import fit_ellipse
from bench.families.hrg.maths.ripple import fit_ripple
from bench.families.hrg.maths.spin_windows import Spin
from instruments.virtual.sensors import Stimulus
from instruments.virtual.sensors.hrg import HrgSpec

SAMPLE_RATE = 100.0
BAND = (0.93, 0.98)


def random_unit(rng: np.random.Generator, ripple: bool = True) -> HrgSpec:
    first, second = 10 ** rng.uniform(-3.0, -1.9, 2) * ripple
    a, b = rng.uniform(0, 2 * np.pi, 2)
    noise = 10 ** rng.uniform(-5.0, -3.7)
    return HrgSpec.model_validate(
        {
            "k": rng.uniform(0.27, 0.32),
            "offset_sin": first * np.sin(a),
            "offset_cos": first * np.cos(a),
            "gain_mismatch": second * np.cos(b),
            "quadrature_deg": np.degrees(second * np.sin(b)),
            "noise_sin": noise,
            "noise_cos": noise * rng.uniform(0.5, 2.0),
            "noise_correlation": rng.uniform(-0.6, 0.6),
            "arw_deg_sqrt_h": 10 ** rng.uniform(-2.0, -0.5),
        }
    )


def spin_unit(unit: HrgSpec, rng: np.random.Generator) -> tuple[list[Spin], Array]:
    """The spins, and the pick-offs during the first."""
    sensor, table_ripple = unit.build(rng, SAMPLE_RATE), rng.uniform(0, 0.01)
    single = [(rng.choice([-1, 1]) * rng.uniform(90, 300), rng.uniform(8, 30))]
    several = [(rate, 4.0) for rate in (120.0, -120.0, 300.0, -300.0)]
    spins, signals = [], []
    for rate, turns in single if rng.random() < 0.5 else several:
        step = np.radians(rate) / SAMPLE_RATE
        steady = step * np.arange(int(turns * 2 * np.pi / abs(step)))
        rates = np.diff(steady + table_ripple * np.sin(steady + rng.uniform(0, 7))) * SAMPLE_RATE
        times, nothing = np.arange(len(rates)) / SAMPLE_RATE, np.zeros((len(rates), 3))
        columns = sensor.sample(
            Stimulus(times, 1 / SAMPLE_RATE, np.outer(rates, [0, 0, 1]), nothing, nothing)
        )
        spins.append(Spin(columns["hrg.z"], 1 / SAMPLE_RATE, np.radians(rate)))
        signals.append(np.column_stack([columns["hrg.z.sin"], columns["hrg.z.cos"]]))
    return spins, signals[0]


def true_harmonics(unit: HrgSpec) -> Array:
    """By brute force from the planted errors: n times each line of the arctangent's error."""
    alpha, half = np.arange(512) * 2 * np.pi / 512, unit.gain_mismatch[2] / 2
    sine = (1 + half) * np.sin(alpha + np.radians(unit.quadrature_deg[2])) + unit.offset_sin[2]
    cosine = (1 - half) * np.cos(alpha) + unit.offset_cos[2]
    error = np.angle((cosine + 1j * sine) * np.exp(-1j * alpha))
    return np.asarray(np.abs(np.fft.rfft(error)[1:3]) / 256 * [1, 2])


def coverage(units: int, seed: int = 0) -> dict[str, float]:
    hits: dict[str, list[bool]] = defaultdict(list)
    for index in range(units):
        rng = np.random.default_rng([seed, index])
        unit = random_unit(rng)
        spins, signals = spin_unit(unit, rng)
        fit, ellipse, (first, second) = (
            fit_ripple(spins),
            fit_ellipse(signals),
            true_harmonics(unit),
        )
        pairs: dict[str, tuple[Estimate, float]] = {
            "k": (fit.k, unit.k[2]),
            "ripple.h1": (fit.harmonic(1), first),
            "ripple.h2": (fit.harmonic(2), second),
            "ripple.h2.angle": (fit.angle(2), second / (4 * unit.k[2])),
            "gain_mismatch": (ellipse.estimate(lambda p: p.gain_mismatch), unit.gain_mismatch[2]),
            "quadrature": (
                ellipse.estimate(lambda p: p.quadrature),
                np.radians(unit.quadrature_deg[2]),
            ),
            "relative_offset.sin": (
                ellipse.estimate(lambda p: p.offset_sin / p.amplitude),
                unit.offset_sin[2],
            ),
        }
        for name, (estimate, truth) in pairs.items():
            low, high = estimate.span or (np.inf, -np.inf)
            hits[name].append(low <= truth <= high)
    return {name: float(np.mean(held)) for name, held in hits.items()}


def invented(units: int, seed: int = 1) -> int:
    """How many units without any ripple are given a K."""
    rngs = (np.random.default_rng([seed, index]) for index in range(units))
    fits = (fit_ripple(spin_unit(random_unit(rng, ripple=False), rng)[0]) for rng in rngs)
    return sum(fit.k.value is not None for fit in fits)


def main() -> int:
    shares = coverage(1000)
    for name, share in shares.items():
        print(f"{name:<22}{share:.1%}")
    false_ks = invented(1000)
    print(f"K invented for {false_ks} of 1000 units without ripple")
    return int(false_ks > 1 or not all(BAND[0] <= share <= BAND[1] for share in shares.values()))


if __name__ == "__main__":
    sys.exit(main())
