import numpy as np
import pytest
from scipy.linalg import toeplitz

from bench.families.noise.maths.allan import (
    AllanVariance,
    allan_variance,
    octaves,
    pooled,
    streamed_allan_variance,
)
from bench.families.noise.maths.allan_covariance import covariance, degrees_of_freedom


def by_definition(samples, m):
    """Half the squared difference of neighbouring cluster means, for every start."""
    means = np.convolve(samples, np.ones(m) / m, "valid")
    return (means[m:] - means[:-m]) ** 2 / 2


def test_against_the_definition_on_a_large_offset():
    noise = np.random.default_rng(0).integers(-50, 50, 40_000) / 64
    sizes = (1, 3, 100, 9000)
    expected = [by_definition(noise, m).mean() for m in sizes]
    assert allan_variance([noise + 1e12], sizes).variance == pytest.approx(expected, rel=1e-9)


def test_stretches_are_pooled_without_a_difference_across_the_gap():
    rng = np.random.default_rng(1)
    parts = [rng.normal(0, 1, 300), rng.normal(1000, 2, 500)]
    expected = [np.concatenate([by_definition(p, m) for p in parts]).mean() for m in octaves(500)]
    assert allan_variance([*parts, np.zeros(1)]).variance == pytest.approx(expected)
    assert pooled([allan_variance([p]) for p in parts]).variance == pytest.approx(expected)


def test_a_stream_gives_what_the_whole_record_gives():
    rng = np.random.default_rng(2)
    samples = rng.standard_normal((600_000, 2)) + np.array([9.8, 0])
    blocks = np.split(samples, np.sort(rng.integers(len(samples), size=40)))
    for streamed, column in zip(streamed_allan_variance(blocks), samples.T, strict=True):
        whole = allan_variance([column])
        assert streamed.sizes == whole.sizes and streamed.strides[-2:] == (1, 1024)
        assert streamed.variance[:-1] == pytest.approx(whole.variance[:-1], rel=1e-9)
        phase, m = np.cumsum(np.append(0, column))[::1024], 128
        sparse = np.mean((phase[2 * m :] - 2 * phase[m:-m] + phase[: -2 * m]) ** 2) / 2 / 2**34
        assert streamed.variance[-1] == pytest.approx(sparse, rel=1e-6)
        assert streamed.variance[-1] == pytest.approx(whole.variance[-1], rel=0.05)


@pytest.mark.parametrize(("samples", "sizes"), [(3, ()), (10, (6,)), (10, (0,))])
def test_too_few_samples(samples, sizes):
    with pytest.raises(ValueError, match="samples"):
        allan_variance([np.zeros(samples)], sizes)


@pytest.mark.parametrize(("noise", "alpha"), list(enumerate([2, 0, -1, -2])))
def test_degrees_of_freedom_against_greenhalls_algorithm(noise, alpha):
    allantools = pytest.importorskip("allantools")
    sizes, length = (64, 256, 1024, 4096), 50_000
    curve = AllanVariance(sizes, np.ones(4), (length,), (1,) * 4)
    expected = [allantools.edf_greenhall(alpha, 2, m, length + 1, overlapping=True) for m in sizes]
    assert degrees_of_freedom(curve, np.eye(4)[noise]) == pytest.approx(expected, rel=0.02)


def test_covariance_of_a_mix_against_its_quadratic_forms():
    n, sizes = 200, (1, 4, 32)
    noise = 5 * np.eye(n) + toeplitz([2, -1, *np.zeros(n - 2)])  # white, and quantisation
    forms = []
    for m in sizes:
        kernel = np.r_[-np.ones(m), np.ones(m), np.zeros(n - 2 * m)] / m
        rows = np.array([np.roll(kernel, shift) for shift in range(n - 2 * m + 1)])
        forms.append(rows.T @ rows / 2 / len(rows) @ noise)
    expected = [[2 * np.trace(a @ b) for a in forms] for b in forms]
    curve = AllanVariance(sizes, np.ones(3), (n,), (1, 1, 1))
    np.testing.assert_allclose(covariance(curve, np.array([3.0, 5, 0, 0])), expected, rtol=0.01)
