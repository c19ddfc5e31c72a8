"""The overlapping Allan deviation of 1e7 samples at octaves, against allantools."""

import time
import tracemalloc
from collections.abc import Callable

import allantools
import numpy as np

from bench.core.estimate import Array
from bench.families.noise.maths.allan import allan_variance, octaves
from bench.families.noise.maths.allan_covariance import _all_pairs, _own_terms
from bench.families.noise.maths.allan_noise import estimate_noise


def _seconds(work: Callable[[], Array]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _extra_memory(work: Callable[[], Array]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    samples = np.random.default_rng(1).standard_normal(1_000_000 if quick else 10_000_000)
    taus = np.array(octaves(len(samples)), float)

    def peer() -> Array:
        return np.asarray(allantools.oadev(samples, 1.0, "freq", taus)[1])

    def curve() -> Array:
        return np.sqrt(allan_variance([samples]).variance)

    def whole() -> Array:
        _all_pairs.cache_clear()
        _own_terms.cache_clear()
        return estimate_noise(allan_variance([samples]), 1.0, "1").curve.deviation

    np.testing.assert_allclose(curve(), peer(), rtol=1e-9)
    theirs, ours, fitted = np.min([[*map(_seconds, (peer, curve, whole))] for _ in range(3)], 0)
    memory = _extra_memory(curve) / _extra_memory(peer)
    what = f"Allan deviation of {len(samples):,} samples"
    return [
        (f"{what}, speed", "allantools", theirs / ours, "at least 3x"),
        (f"{what}, extra memory", "allantools", memory, "at most 0.5x"),
        (
            "the same with intervals and coefficients, speed",
            "allantools, curve alone",
            theirs / fitted,
            "none",
        ),
    ]


if __name__ == "__main__":
    for what, against, ratio, target in measure():
        print(f"{what}, against {against}: {ratio:.2f}x (target: {target})")
