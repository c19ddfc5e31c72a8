"""Do the intervals of a whole `hrg` run hold the truth, on benches with unkind mechanics?

python -m validation.hrg_run_coverage [UNITS [SEED]]
"""

import sys
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from bench.config.product import load_product
from bench.config.station import load_station
from bench.families.hrg import results
from bench.families.hrg.procedure import RESTS, SPINS
from bench.families.noise.fixtures import _so_far
from bench.families.noise.procedure import NOISE
from instruments.virtual.sensors.hrg import HrgSpec
from validation.coverage_tally import EVERY_ROUND, Tally, score
from validation.direct_run import DirectRun, draw_mechanics, draw_station
from validation.hrg_coverage import true_harmonics

_COARSEST = 0.01
"""Degrees. The fine errors of a coarser table would alone fill the limit on `ripple.residual`."""
_DEG_H = np.radians(1 / 3600)
_EVALUATE = {SPINS: results.after_spinning, RESTS: results.after_resting, NOISE: _so_far}


@cache
def setup():
    product = load_product("hrg-rate-only")
    sections = {key: product.sections[key] for key in ("hrg", "noise")}
    return replace(product, sections=sections), load_station()


def draw_resonator(rng):
    k, noise = rng.uniform(0.28, 0.31), 4.5e-6 * 2 ** rng.uniform(-0.7, 0.3)
    return HrgSpec(
        k=k,
        stored_k=k * (1 + rng.normal(0, 7e-4)),
        bias_deg_h=rng.normal(0, 7),
        wave_drift_deg_h=abs(rng.normal(0, 12)),
        damping_axis_deg=rng.uniform(0, 90),
        arw_deg_sqrt_h=0.02 * 2 ** rng.uniform(-1, 1.5),
        instability_deg_h=rng.uniform(0, 0.2),
        gain_mismatch=rng.normal(0, 5e-4),
        quadrature_deg=rng.normal(0, 0.025),
        offset_sin=rng.normal(0, 4e-4),
        offset_cos=rng.normal(0, 4e-4),
        noise_sin=noise,
        noise_cos=noise * rng.uniform(0.8, 1.25),
        noise_correlation=rng.uniform(-0.4, 0.4),
    )


def planted(spec, period, clock_error):
    """The truth behind each quantity, from the virtual resonator's own numbers."""
    sine, cosine, arw = (
        spec.noise_sin[2],
        spec.noise_cos[2],
        np.radians(spec.arw_deg_sqrt_h[2] / 60),
    )
    cross = spec.noise_correlation * sine * cosine
    rounding = (2.0 ** (1 - spec.adc_bits) / spec.adc_fill) ** 2 / 12
    worst = np.linalg.eigvalsh([[sine**2, cross], [cross, cosine**2]])[1] + rounding
    first, second = true_harmonics(spec)
    return {
        "hrg.scale": spec.k[2] / spec.stored_k[2] / (1 + clock_error),
        "hrg.scale_spread": 0.0,
        "hrg.bias": spec.bias_deg_h[2] * _DEG_H,
        "hrg.wave_drift": spec.wave_drift_deg_h[2] * _DEG_H,
        "hrg.angle_noise": np.sqrt(worst / (2 * spec.stored_k[2]) ** 2 + arw**2 * period / 2),
        "hrg.random_walk.z": arw,
        "hrg.ripple.h1": first,
        "hrg.ripple.h2": second,
    }


def one_unit(seed, number):
    (product, station), rng = setup(), np.random.default_rng([seed, number])
    station, every_round = (
        draw_station(station, rng, _COARSEST),
        number % EVERY_ROUND == EVERY_ROUND - 1,
    )
    spec, rate = draw_resonator(rng), product.wire.sample_rate
    unit = SimpleNamespace(
        sensors=[spec.build(np.random.default_rng([seed, number, 1]), rate)],
        mounting=rng.normal(0, 0.3, 3),
        clock_error=rng.normal(0, 8e-5),
    )
    run = DirectRun(
        product, station, draw_mechanics(station, rng), unit, _EVALUATE, rng, every_round
    )
    rig, accuracy = run.so_far(), station.config.site.clock_accuracy
    spins, rests = results.measure_spins(rig).spins, results.measure_rests(rig)
    named = spins.named() | rests.named() | {"scale_spread": spins.scale_spread(rests.bias)}
    found = {f"hrg.{name}": each for name, each in named.items()} | run.last_look(NOISE)
    found["clock.error"] = run.timed_period().clock_error(rate, accuracy)
    truths = planted(spec, 1 / rate, unit.clock_error) | {"clock.error": unit.clock_error}
    return score(run, found, truths, every_round)


def coverage(units, seed):
    return Tally(one_unit(seed, number) for number in range(units))


def main(units=1000, seed=11):
    return coverage(units, seed).report()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
