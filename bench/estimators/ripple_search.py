"""Finds K, by trying both harmonics at every plausible K against the table's own lines.

The window spans less than a factor of two, so a line fits 2KΩ or 4KΩ but never both: that is
what decides the harmonic's order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from bench.estimators.estimate import Array
from bench.estimators.harmonic_size import size_bound, stands_out
from bench.estimators.ripple_model import (
    BLIND_WIDTH,
    MEAN,
    RIPPLE_1,
    RIPPLE_2,
    TABLE_TERMS,
    Noise,
    SpinModel,
    estimate_noise,
    refine,
    rough_noise,
)
from bench.estimators.spin_windows import Whitener, Windows

K_WINDOW = (0.21, 0.39)
HIDDEN_K = (0.24, 0.26)
"""Between these, a ripple too weak to be found can hide in the table's once-per-turn line."""

_FALSE_ALARM = 1e-4
_GRID = np.linspace(*K_WINDOW, 73)


@dataclass(frozen=True)
class Solution:
    models: list[SpinModel]
    noise: Noise
    k: float | None
    why_not: str = ""
    bounds: tuple[float, float] = (np.inf, np.inf)
    """Without a K: the most that each harmonic can be, whatever K is outside `HIDDEN_K`."""
    second_is_hidden: bool = False
    """The first harmonic gives a K that puts the second on the table's line."""
    k_given: bool = False


@dataclass(frozen=True)
class _Scan:
    ks: Array
    gain: Array
    """How far χ² falls when the harmonics of each K join the table's lines."""
    pairs: Array
    """(K, spin, 4)"""
    covariances: Array


def search(spins: Sequence[Windows], slip_doubt: float) -> Solution:
    """`slip_doubt` is the relative standard uncertainty of the table's mean rate."""
    slip, ks = 0.0, _candidates(spins)
    for last_try in (False, True):
        table_only = [SpinModel(windows, slip_doubt, slip) for windows in spins]
        noise = rough_noise(table_only)
        for model in table_only * (5 if last_try else 1):
            model.solve(None, noise)
        first = _scan(table_only, ks, noise)
        start = float(first.ks[np.argmax(first.gain)])
        models = [SpinModel(windows, slip_doubt, slip) for windows in spins]
        k, noise = _fit(models, start, noise)
        loudest = estimate_noise(models, k, wary=True)
        scan = _scan(table_only, np.append(ks, k), loudest)
        detected = _is_detected(scan, spins, loudest)
        on_table = min(abs(4 * k - 1), abs(4 * start - 1)) < BLIND_WIDTH
        if last_try or not detected or not on_table or _has_first_harmonic(models):
            break
        # The table's own line, a little off its stated rate. Take it out and look again.
        slip, slip_doubt = 4 * start - 1, BLIND_WIDTH
        ks = ks[np.abs(4 * ks - 1) > BLIND_WIDTH]
    why_not = _objection(models, k, scan) if detected else "no ripple stands out of the noise"
    if not why_not and on_table:
        models = [SpinModel(windows, slip_doubt, slip) for windows in spins]
        for model in models:
            model.prior[RIPPLE_2] = 1e-9
        k, noise = _fit(models, k, noise)
    if not why_not:
        return Solution(models, noise, k, second_is_hidden=on_table)
    for model in table_only * 2:
        model.solve(None, noise)
    if not detected:
        noise = estimate_noise(table_only, None)
        for model in table_only:
            model.solve(None, noise)
    return Solution(table_only, noise, None, why_not, _bounds(table_only, ks, noise))


def fit_at(spins: Sequence[Windows], k: float, slip_doubt: float) -> Solution:
    """Fit the harmonics of a K that is known by other means."""
    models = [SpinModel(windows, slip_doubt) for windows in spins]
    noise = rough_noise(models)
    for _ in range(2):
        for model in models * 2:
            model.solve(k, noise)
        noise = estimate_noise(models, k)
    for model in models:
        model.solve(k, noise)
    return Solution(models, noise, k, second_is_hidden=abs(4 * k - 1) < BLIND_WIDTH, k_given=True)


def strongest_line(model: SpinModel, k: float | None, top: float = 1.8) -> tuple[float, float]:
    """The frequency and amplitude of the largest line that the model leaves in a spin."""
    frequencies, amplitudes = model.windows.spectrum(model.linearise(k)[0], padding=4)
    peak = np.argmax(amplitudes * ((frequencies > 0.3) & (frequencies < top)))
    return float(frequencies[peak]), float(amplitudes[peak] / abs(model.terms[MEAN]))


def _fit(models: Sequence[SpinModel], k: float, noise: Noise) -> tuple[float, Noise]:
    for _ in range(2):
        k = refine(models, k, noise)
        noise = estimate_noise(models, k)
    for model in models:
        model.solve(k, noise)
    return k, noise


def _candidates(spins: Sequence[Windows]) -> Array:
    """The grid; and for a spin so long that its lines fall between, the K of each high peak."""
    longest = max(spins, key=lambda windows: len(windows.kept) * windows.width)
    if len(longest.kept) * longest.width < 15 * 2 * np.pi:
        return _GRID
    frequencies, amplitudes = longest.spectrum(longest.values - longest.values.mean(), padding=8)
    middle = amplitudes[1:-1]
    peaks = 1 + np.flatnonzero((middle > amplitudes[:-2]) & (middle >= amplitudes[2:]))
    ranked = frequencies[peaks[np.argsort(-amplitudes[peaks])]]
    found = [ks[(ks > K_WINDOW[0]) & (ks < K_WINDOW[1])][:8] for ks in (ranked / 2, ranked / 4)]
    return np.concatenate([_GRID, *found])


def _scan(models: Sequence[SpinModel], ks: Array, noise: Noise) -> _Scan:
    gains, pairs, covariances = [], [], []
    for model in models:
        windows, whiten = model.windows, Whitener(model.windows, noise.variances)
        residual, columns = model.linearise(None)
        nuisance = np.vstack(
            [whiten(columns[:, :TABLE_TERMS]), np.diag(1 / model.prior[:TABLE_TERMS])]
        )
        basis = np.linalg.qr(nuisance)[0]
        white = whiten(residual[:, None])[:, 0]
        normal, score = [], []
        for some in np.array_split(ks, 1 + len(ks) * len(residual) // 500_000):
            lines = whiten(windows.line(np.outer(some, [2, 4]).ravel()).view(float))
            lines = np.vstack([lines, np.zeros((TABLE_TERMS, lines.shape[1]))])
            lines -= basis @ (basis.T @ lines)
            stacked = lines.reshape(len(lines), len(some), 4).transpose(1, 2, 0)
            normal.append(stacked @ stacked.transpose(0, 2, 1))
            score.append(stacked[:, :, : len(white)] @ white)
        covariance = np.linalg.inv(np.concatenate(normal) + np.eye(4))
        pair = np.einsum("kij,kj->ki", covariance, np.concatenate(score))
        gains.append(np.sum(pair * np.concatenate(score), axis=1))
        pairs.append(pair / model.terms[MEAN])
        covariances.append(covariance / model.terms[MEAN] ** 2)
    return _Scan(ks, np.sum(gains, axis=0), np.stack(pairs, 1), np.stack(covariances, 1))


def _is_detected(scan: _Scan, spins: Sequence[Windows], noise: Noise) -> bool:
    """An F test, with the chance of a false alarm shared among all the places looked at."""
    places = 10 + 4 * max(windows.spin.turns for windows in spins)
    terms = 4 * len(spins)
    return bool(places * fdtrc(terms, noise.freedom, scan.gain.max() / terms) < _FALSE_ALARM)


def _has_first_harmonic(models: Sequence[SpinModel]) -> bool:
    pairs = np.array([model.terms[RIPPLE_1] for model in models])
    # A tenfold margin, since this K was chosen for fitting well.
    return stands_out(pairs, 10 * np.array([m.covariance[RIPPLE_1, RIPPLE_1] for m in models]))


def _objection(models: Sequence[SpinModel], k: float, scan: _Scan) -> str:
    """Why a ripple that is there does not give K, if it does not."""
    longest = max(models, key=lambda model: model.windows.spin.turns)
    frequency, stray = strongest_line(longest, k)
    if not K_WINDOW[0] < k < K_WINDOW[1]:
        return f"the ripple fits no K between {K_WINDOW[0]} and {K_WINDOW[1]}"
    if stray > np.abs(longest.harmonics()).max() / abs(longest.terms[MEAN]):
        return f"the strongest line, at {frequency:.3f} times the rate, fits no plausible K"
    deviation = sum(model.k_information for model in models) ** -0.5
    rivals = scan.ks[scan.gain > scan.gain[-1] - 6]
    blind = abs(4 * k - 1) < BLIND_WIDTH and not _has_first_harmonic(models)
    if blind or deviation > 0.01 or np.abs(rivals - k).max() > max(5 * deviation, 0.01):
        return "too few turns to resolve the ripple from the table's once-per-turn line"
    return ""


def _bounds(models: Sequence[SpinModel], ks: Array, noise: Noise) -> tuple[float, float]:
    scan = _scan(models, ks[(ks <= HIDDEN_K[0]) | (ks >= HIDDEN_K[1])], noise)
    first, second = (
        float(size_bound(scan.pairs[..., at], scan.covariances[..., at, at], noise.coverage).max())
        for at in (slice(0, 2), slice(2, 4))
    )
    # A line outside the window must not leave a small bound behind it.
    stray = strongest_line(max(models, key=lambda model: model.windows.spin.turns), None)[1]
    return max(first, stray), max(second, stray)
