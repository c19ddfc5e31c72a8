import numpy as np
import pytest

from bench.families.hrg.maths.ellipse import NoEllipseError, fit_ellipse
from bench.families.hrg.maths.wave_rests import PickoffNoise, Rest, angle_noise, drift
from tests.families.hrg.chain import covers

GAIN, QUADRATURE = 0.02, -0.03


def ellipse(arc=360, noise=(1e-3, 1e-3), count=2000, seed=0):
    rng = np.random.default_rng(seed)
    alpha = np.radians(np.linspace(0, arc, count, endpoint=False)) + rng.uniform(0, 7)
    sine, cosine = (1 + GAIN / 2) * np.sin(alpha + QUADRATURE), (1 - GAIN / 2) * np.cos(alpha)
    return np.column_stack([sine + 0.1, cosine - 0.05]) + rng.normal(0, noise, (count, 2))


def test_five_parameters_in_raw_counts():
    fit = fit_ellipse(ellipse(noise=1e-7) * 900 + 2**23)
    found = fit.pickoffs
    assert (found.gain_mismatch, found.quadrature) == pytest.approx((GAIN, QUADRATURE), abs=1e-7)
    assert (found.amplitude, *found.offsets - 2**23) == pytest.approx((900, 90, -45), abs=1e-4)


def test_unequal_noise_does_not_bias_the_gain_mismatch():
    """Left alone, this noise would shift it by some six times its uncertainty."""
    fit = fit_ellipse(ellipse(noise=(0.08, 0.01), count=200_000))
    assert covers(fit.estimate(lambda p: p.gain_mismatch), GAIN)
    assert covers(fit.estimate(lambda p: p.amplitude), 1.0)


def test_wild_rows_are_left_out():
    points = ellipse() * 1000 + 32768
    points[:5], points[700] = 0, (32768, 32768)
    fit = fit_ellipse(points)
    assert fit.outliers == 6
    assert fit.pickoffs.gain_mismatch == pytest.approx(GAIN, abs=3e-4)


@pytest.mark.parametrize("noise", [1e-5, 1e-3, 1e-2, 5e-2])
def test_an_arc_is_refused_or_fitted_honestly(noise):
    for seed, arc in enumerate([0, 2, 10, 30, 60, 90, 120, 160, 200, 270] * 3):
        try:
            fit = fit_ellipse(ellipse(arc, noise, 500, seed))
        except NoEllipseError:
            assert arc < 200 or noise > 1e-3
        else:
            gain = fit.estimate(lambda p: p.gain_mismatch)
            assert arc > 150
            assert abs(gain.value - GAIN) < 2 * gain.uncertainty


def test_points_at_four_angles_are_refused():
    with pytest.raises(NoEllipseError):
        fit_ellipse(ellipse(360 * 100, 1e-4, 400))


def rests(seed, extra=0.0, count=400):
    """Six rests of a unit whose sine channel is three times as noisy, with K = 0.25."""
    rng = np.random.default_rng(seed)
    for wave in np.radians(np.arange(6) * 15 + rng.uniform(0, 90)):
        point = np.array([np.sin(2 * wave), np.cos(2 * wave)])
        signals = point + rng.normal(0, (3e-6, 1e-6), (count + 1, 2))
        angle = -np.unwrap(np.arctan2(*signals.T)) / 0.5 + rng.normal(0, extra, count + 1)
        rate = np.diff(angle) / 0.01 + 2e-5 + 1e-5 * np.sin(4 * wave)
        yield Rest(rate + rng.normal(0, 1e-5, count), 0.01, wave, signals=signals[1:])


def test_rests_give_the_worst_noise_the_bias_and_the_drift():
    noise, held, misses = [], [], []
    for seed in range(200):
        seen = list(rests(seed))
        noise.append(covers(angle_noise(seen), 6e-6))
        pairs = list(zip(drift(seen), (2e-5, 1e-5), strict=True))
        held.append([covers(found, truth) for found, truth in pairs])
        misses.append([abs(found.value - truth) / found.uncertainty for found, truth in pairs])
    assert np.mean(noise) == pytest.approx(0.95, abs=0.04)
    # These take the wider of two 95 % intervals, so they hold more often. Half as wide would not.
    assert np.all(np.mean(held, axis=0) >= 0.95)
    assert np.all(np.quantile(misses, 0.95, axis=0) > 0.5)


def test_noise_that_the_pickoffs_do_not_explain_is_seen():
    plain, noisy = (PickoffNoise(list(rests(0, extra)), 0.25) for extra in (0.0, 4.47e-6))
    assert plain.channel(0).value == pytest.approx(3e-6, rel=0.05)
    assert plain.worst_propagated.value == pytest.approx(6e-6, rel=0.05)
    assert covers(plain.excess, 0.0)
    assert covers(noisy.excess, np.sqrt(2) - 1)
