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
    Noise,
    SpinModel,
    estimate_noise,
    refine,
    rough_noise,
)
from bench.estimators.ripple_scan import Scan, scan_k
from bench.estimators.spin_windows import Windows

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
class _Attempt:
    table_only: list[SpinModel]
    models: list[SpinModel]
    start: float
    k: float
    noise: Noise
    scan: Scan
    """Its last K is the fitted one."""
    detected: bool

    @property
    def on_table(self) -> bool:
        return _is_on_table(self.start) or _is_on_table(self.k)


def search(spins: Sequence[Windows], slip_doubt: float) -> Solution:
    """`slip_doubt` is the relative standard uncertainty of the table's mean rate."""
    ks = _candidates(spins)
    found = _attempt(spins, ks, slip_doubt, 0.0)
    if found.detected and found.on_table:
        # Either K is 0.25 and only the first harmonic can be seen...
        models = [SpinModel(windows, BLIND_WIDTH) for windows in spins]
        for model in models:
            model.prior[RIPPLE_2] = 1e-9
        k, noise = _fit(models, found.start, rough_noise(models))
        if _is_on_table(k) and _has_first_harmonic(models):
            return Solution(models, noise, k, second_is_hidden=True)
        # ...or this is the table's own line, a little off its stated rate.
        ks = ks[np.abs(4 * ks - 1) > BLIND_WIDTH]
        found = _attempt(spins, ks, BLIND_WIDTH, 4 * found.start - 1)
    why_not = _objection(found) if found.detected else "no ripple stands out of the noise"
    if not why_not:
        return Solution(found.models, found.noise, found.k)
    models, noise = found.table_only, found.noise
    for model in models * 2:
        model.solve(None, noise)
    if not found.detected:
        noise = estimate_noise(models, None)
        for model in models:
            model.solve(None, noise)
    return Solution(models, noise, None, why_not, _bounds(models, ks, noise))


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
    return Solution(models, noise, k, second_is_hidden=_is_on_table(k), k_given=True)


def strongest_line(model: SpinModel, k: float | None, top: float = 1.8) -> tuple[float, float]:
    """The frequency and amplitude of the largest line that the model leaves in a spin."""
    frequencies, amplitudes = model.windows.spectrum(model.linearise(k)[0], padding=4)
    peak = np.argmax(amplitudes * ((frequencies > 0.3) & (frequencies < top)))
    return float(frequencies[peak]), float(amplitudes[peak] / abs(model.terms[MEAN]))


def _attempt(spins: Sequence[Windows], ks: Array, slip_doubt: float, slip: float) -> _Attempt:
    table_only = [SpinModel(windows, slip_doubt, slip) for windows in spins]
    noise = rough_noise(table_only)
    for model in table_only * (5 if slip_doubt >= BLIND_WIDTH else 1):
        model.solve(None, noise)
    start = float(ks[np.argmax(scan_k(table_only, ks, noise).gain)])
    models = [SpinModel(windows, slip_doubt, slip) for windows in spins]
    k, noise = _fit(models, start, noise)
    loudest = estimate_noise(models, k, wary=True)
    scan = scan_k(table_only, np.append(ks, k), loudest)
    return _Attempt(table_only, models, start, k, noise, scan, _is_detected(scan, spins, loudest))


def _is_on_table(k: float) -> bool:
    return abs(4 * k - 1) < BLIND_WIDTH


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


def _is_detected(scan: Scan, spins: Sequence[Windows], noise: Noise) -> bool:
    """An F test, with the chance of a false alarm shared among all the places looked at."""
    places = 10 + 4 * max(windows.spin.turns for windows in spins)
    terms = 4 * len(spins)
    return bool(places * fdtrc(terms, noise.freedom, scan.gain.max() / terms) < _FALSE_ALARM)


def _has_first_harmonic(models: Sequence[SpinModel]) -> bool:
    pairs = np.array([model.terms[RIPPLE_1] for model in models])
    # A tenfold margin, since this K was chosen for fitting well.
    return stands_out(pairs, 10 * np.array([m.covariance[RIPPLE_1, RIPPLE_1] for m in models]))


def _objection(found: _Attempt) -> str:
    """Why a ripple that is there does not give K, if it does not."""
    models, k, scan = found.models, found.k, found.scan
    longest = max(models, key=lambda model: model.windows.spin.turns)
    frequency, stray = strongest_line(longest, k)
    if not K_WINDOW[0] < k < K_WINDOW[1]:
        return f"the ripple fits no K between {K_WINDOW[0]} and {K_WINDOW[1]}"
    if stray > np.abs(longest.harmonics()).max() / abs(longest.terms[MEAN]):
        return f"the strongest line, at {frequency:.3f} times the rate, fits no plausible K"
    deviation = sum(model.k_information for model in models) ** -0.5
    rivals = scan.ks[scan.gain > scan.gain[-1] - 6]
    if _is_on_table(k) or deviation > 0.01 or np.abs(rivals - k).max() > max(5 * deviation, 0.01):
        return "too few turns to resolve the ripple from the table's once-per-turn line"
    return ""


def _bounds(models: Sequence[SpinModel], ks: Array, noise: Noise) -> tuple[float, float]:
    scan = scan_k(models, ks[(ks <= HIDDEN_K[0]) | (ks >= HIDDEN_K[1])], noise)
    first, second = (
        float(size_bound(scan.pairs[..., at], scan.covariances[..., at, at], noise.coverage).max())
        for at in (slice(0, 2), slice(2, 4))
    )
    # A line outside the window must not leave a small bound behind it.
    stray = strongest_line(max(models, key=lambda model: model.windows.spin.turns), None)[1]
    return max(first, stray), max(second, stray)
