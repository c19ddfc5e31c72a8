import numpy as np
import pytest

from bench.families.noise.maths.allan import allan_variance
from bench.families.noise.maths.allan_noise import estimate_noise
from validation.noise_coverage import coverage
from validation.synthetic.noise import low_pass, planted

RATE = 100.0


def noise_of(samples):
    return estimate_noise(allan_variance([samples]), RATE, "rad/s")


def holds(estimate, truth):
    return estimate.span[0] <= truth <= estimate.span[1]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_planted_coefficients_at_any_scale(rng, size):
    found = noise_of(size * planted(rng, 400_000, RATE, white=2.0, walk=0.5)).coefficients
    floor = np.sqrt(2 * 2.0 * 0.5 / np.sqrt(3)) / 0.6643
    for estimate, truth, share in zip(
        found.values(), (2, floor, 0.5), (0.01, 0.1, 0.2), strict=True
    ):
        assert estimate.value / size == pytest.approx(truth, rel=share)
        assert not estimate.is_bound and estimate.uncertainty < share * estimate.value
    assert [each.unit for each in found.values()] == ["rad/sqrt(s)", "rad/s", "rad/s/sqrt(s)"]


def test_a_flicker_floor(rng):
    noise = noise_of(planted(rng, 1 << 16, RATE, white=0.3, flicker=1.0))
    assert noise.coefficients["bias_instability"].value == pytest.approx(1.0, rel=0.1)
    assert (noise.curve.noise[0], noise.curve.noise[9]) == ("white", "flicker")


def test_white_noise_alone_gives_bounds_on_the_rest(rng):
    found = noise_of(planted(rng, 100_000, RATE, white=1.0)).coefficients
    assert [each.is_bound for each in found.values()] == [False, True, True]


@pytest.mark.parametrize("memory", [3, 30, 300, 3000])
def test_a_low_pass_filter_cannot_make_a_unit_look_quiet(rng, memory):
    noise = noise_of(low_pass(planted(rng, 100_000, RATE, white=1.0), memory))
    assert noise.coefficients["random_walk"].span[1] > 0.98
    assert noise.coefficients["bias_instability"].span[1] > 1 / np.sqrt(250) / 0.6643


def test_warm_up_is_left_out_of_the_fit_and_mentioned(rng):
    noise = noise_of(planted(rng, 100_000, RATE, white=1.0) + np.linspace(0, 200, 100_000))
    assert "warm-up" in noise.caveat
    assert noise.coefficients["random_walk"].value == pytest.approx(1, rel=0.02)


def test_vibration_alone_invents_no_coefficient(rng):
    noise = noise_of(np.sin(np.arange(50_000) * 0.77) + 1e-3 * rng.standard_normal(50_000))
    assert all(each.is_bound for each in noise.coefficients.values())
    assert holds(noise.coefficients["random_walk"], 1e-3 / np.sqrt(RATE))


def test_a_stuck_sensor_is_not_a_quiet_one():
    assert all(each.value is None for each in noise_of(np.full(1000, 0.1)).coefficients.values())


def test_coverage_on_a_few_units():
    """`python -m validation.noise_coverage` tries 500 of each kind."""
    shares = coverage("white, walk", 40)
    assert all(covered >= 0.85 and shown == 1 for covered, shown in shares.values()), shares
