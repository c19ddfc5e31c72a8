"""The fit's intervals against planted truth, on the direct bench."""

from dataclasses import replace

import numpy as np
import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.families.triad.fitting import fit_triad
from instruments.units import STANDARD_GRAVITY
from instruments.virtual.sensors.triad import AccelerometerSpec
from validation.direct_bench import DirectBench


def tumbled(rounds=1, flaws=None, accuracy=None, **settings):
    """Gives a function that fits a unit with those errors."""
    product, station = load_product("triaxial"), load_station()
    tumble = product.sections["tumble"].model_copy(update=settings)
    product, config = replace(product, sections={"tumble": tumble}), station.config
    declared = {"position_accuracy": accuracy} if accuracy else {}
    axes = {role: axis.model_copy(update=declared) for role, axis in station.axes.items()}
    true = {role: getattr(config.virtual, role).model_copy(update=flaws) for role in axes}
    station = replace(station, config=config.model_copy(update=axes))
    bench = DirectBench(product, station, config.virtual.model_copy(update=true), rounds)
    felt = bench.stimulus([0, 0, 0], 0.01)

    def fit(seed=0, **errors):
        sensor = AccelerometerSpec(**errors).build(np.random.default_rng(seed), 100)
        return fit_triad(bench.rig(felt, sensor.sample(felt), 0.01, 1e-5), "accel")

    return fit


def share_held(estimates, truth):
    return np.mean([each.span[0] <= truth <= each.span[1] for each in estimates])


@pytest.mark.slow
@pytest.mark.parametrize(
    "flaws",
    [
        {"backlash": 0.05},
        {"backlash": 0.05, "imbalance": 0.7, "wear": 0.5},
        {"wobble": 0.03},
        {"sag": 0.03},
        {"repeatability": 0.03},
    ],
    ids=lambda flaws: " ".join(flaws),
)
def test_no_flaw_of_the_bench_passes_for_a_scale_factor_or_a_drift(flaws):
    fit = tumbled(flaws=flaws, accuracy=0.03)
    fits = [fit(seed, scale=1.0031, noise=6e-5) for seed in range(12)]
    scales = [scale for each in fits for scale in each.scale.values()]
    assert share_held(scales, 1.0031) >= 0.88
    assert np.mean([scale.value for scale in scales]) == pytest.approx(1.0031, abs=4e-5)
    assert max(scale.uncertainty for scale in scales) < 3e-4
    assert share_held([each.model_error for each in fits], 0.0) >= 0.9


@pytest.mark.slow
def test_the_held_out_misses_narrow_with_the_root_of_the_dwell():
    short, long = (tumbled(rounds)(noise=3e-4) for rounds in (1, 4))
    for name in ("model_error", "corrected_modulus_error"):
        before, after = getattr(short, name), getattr(long, name)
        assert before.span[1] / after.span[1] == pytest.approx(np.sqrt(15), rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("asymmetry", [0.001, 0.02])
def test_a_linear_fit_has_the_bends_in_its_budget(asymmetry):
    fit = tumbled(nonlinear=False)
    fits = [fit(seed, asymmetry=asymmetry, cubic=asymmetry, noise=6e-5) for seed in range(8)]
    assert share_held([b for each in fits for b in each.bias.values()], 0.0) >= 0.87
    assert share_held([s for each in fits for s in each.scale.values()], 1 + asymmetry) >= 0.87
    assert "non-linearity" in fits[0].bias["x"].budget
    assert fits[0].bias["x"].uncertainty < 1e-3 * STANDARD_GRAVITY
    # The exported correction is a straight line, so the bend is a miss of the model.
    assert fits[0].model_error.value > asymmetry / 4


@pytest.mark.slow
def test_a_warm_up_does_not_spoil_the_bias_at_the_start():
    fit = tumbled()
    fits = [fit(seed, warm_up=4e-4, warm_up_time=12, noise=6e-5) for seed in range(10)]
    at_start = 4e-4 * STANDARD_GRAVITY * np.exp(-fits[0].channels.seen.start[0] / 12)
    assert share_held([b for each in fits for b in each.bias.values()], at_start) >= 0.85
