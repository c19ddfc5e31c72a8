import json

import numpy as np
import pytest

from bench.families.hrg.maths import hrg_noise
from bench.families.hrg.maths.hrg_pickoff import Pickoffs, angle_ripple
from tests.families.hrg.chain import outputs


def simulated_errors(alpha, covariance, count=400_000):
    noise = np.random.default_rng(1).multivariate_normal([0, 0], covariance, count)
    # Each draw with its mirror image, which cancels the first-order error in the mean.
    u1, u2 = (np.concatenate([noise, -noise]) + np.array([np.sin(alpha), np.cos(alpha)])).T
    return np.arctan2(u1, u2) - alpha


@pytest.mark.parametrize(("degrees", "mean"), [(20, -1.84e-4), (45, 0.0), (70, 1.84e-4)])
def test_mean_error_is_the_corrected_one_not_the_papers(degrees, mean):
    alpha, covariance = np.radians(degrees), 0.02**2 * np.array([[1, 0.6], [0.6, 1]])
    predicted = hrg_noise.mean_angle_error(np.sin(alpha), np.cos(alpha), covariance)
    simulated = simulated_errors(alpha, covariance).mean()
    assert predicted == pytest.approx(mean, abs=1e-6)
    assert simulated == pytest.approx(predicted, abs=3e-6)
    assert abs(simulated - 0.6 * 0.02**2) > 5e-5


@pytest.mark.parametrize("degrees", [10, 60, 125])
def test_variance_and_mean_with_unequal_noise(degrees):
    alpha, covariance = np.radians(degrees), 1e-4 * np.array([[1, -0.8], [-0.8, 4]])
    point, errors = (np.sin(alpha), np.cos(alpha)), simulated_errors(alpha, covariance)
    assert errors.var() == pytest.approx(hrg_noise.angle_variance(*point, covariance), rel=0.01)
    assert errors.mean() == pytest.approx(hrg_noise.mean_angle_error(*point, covariance), abs=2e-6)


def test_cramer_rao_bound_is_that_of_the_best_reading():
    point = np.array([3.0, 4.0])
    assert hrg_noise.cramer_rao_variance(*point, 0.01 * np.eye(2)) == pytest.approx(0.01 / 25)
    covariance = 1e-4 * np.array([[1, 1.2], [1.2, 4]])
    noise = np.random.default_rng(2).multivariate_normal([0, 0], covariance, 200_000)
    weights = np.linalg.solve(covariance, [4.0, -3.0])
    best = (noise @ weights / (weights @ [4.0, -3.0])).var()
    assert hrg_noise.cramer_rao_variance(*point, covariance) == pytest.approx(best, rel=0.01)
    assert best < hrg_noise.angle_variance(*point, covariance)


def test_first_order_error_and_ripple_match_the_arctangent():
    pickoffs = Pickoffs(2.0, 1e-3, -2e-3, 3e-3, -1e-3)
    theta = np.linspace(-1.5, 1.5, 99)
    exact = np.arctan2(*pickoffs.signals(2 * theta).T) / 2 - theta
    assert pickoffs.wave_error(theta) == pytest.approx(exact, abs=5e-6)
    first_order = [np.hypot(3e-3, 1e-3) / 2, np.hypot(1e-3, 2e-3)]
    assert np.hypot(*pickoffs.ripple().T) == pytest.approx(first_order, rel=3e-3)
    assert pickoffs.corrected_angle(pickoffs.signals(2 * theta)) == pytest.approx(2 * theta)


def test_published_angle_ripple():
    assert np.degrees(angle_ripple(0.0066, 2, 0.2725)) == pytest.approx(0.35, abs=0.005)
    assert np.degrees(angle_ripple(0.013, 2, 0.2975)) == pytest.approx(0.626, abs=0.001)


@pytest.mark.parametrize("more", [[], ["--bits", 13]])
def test_a_front_end_built_to_the_calculator_has_the_wanted_noise(cli, more):
    code, out, _ = cli("frontend", 40, "--k", 0.28, "--json", *more)
    sized = json.loads(out)
    noise = 10 ** (-sized["analogue_snr_db"] / 20)
    unit = {"k": 0.28, "noise_sin": noise, "noise_cos": noise, "adc_bits": sized["bits"]}
    increments = outputs(turns=100, **unit)["hrg.z.increment"]
    assert code == 0
    assert np.degrees(increments.std() / np.sqrt(2)) * 3600 == pytest.approx(40, rel=0.02)


def test_calculator_says_when_the_adc_is_too_coarse(cli):
    code, out, _ = cli("frontend", 2, "--bits", 12)
    assert code == 1
    assert "too coarse" in out


@pytest.mark.parametrize(
    "args", [[0], ["nan"], [1e9], [2, "--k", 0], [2, "--unit", "g"], [2, "--fill", 2]]
)
def test_calculator_refuses_nonsense(cli, args):
    code, out, err = cli("frontend", *args)
    assert (code, out) == (2, "")
    assert "Traceback" not in err
