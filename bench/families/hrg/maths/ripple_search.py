"""Finds K, by trying both harmonics at every plausible K against the table's own lines.

The window spans less than a factor of two, so a line fits 2KΩ or 4KΩ but never both: that is
what decides the harmonic's order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from bench.core.estimate import Array
from bench.families.hrg.maths.harmonic_size import size_bound, stands_out
from bench.families.hrg.maths.ripple_model import (
    BLIND_WIDTH,
    MEAN,
    RIPPLE_1,
    RIPPLE_2,
    SpinModel,
    SpinNoise,
    estimate_noise,
    refine,
    rough_noise,
)
from bench.families.hrg.maths.ripple_scan import Scan, scan_k
from bench.families.hrg.maths.spin_windows import Windows
from bench.families.hrg.maths.stray_line import StrayLine, line_outside, strongest_line

K_WINDOW = (0.21, 0.39)
K_EXTREMES = (0.15, 0.45)
"""Any other window must lie between these, where the level of the noise is checked."""
HIDDEN_K = (0.24, 0.26)
"""Between these, a ripple too weak to be found can hide in the table's once-per-turn line."""

_FALSE_ALARM = 1e-4
_GRID_STEP = 0.0025
_HIGHEST_LINE = 4.0
"""4KΩ over Ω for a K of 1, which no resonator exceeds."""

Window = tuple[float, float]


@dataclass(frozen=True)
class Solution:
    """The outcome of the search for K: the fitted models, or why none was found."""

    models: list[SpinModel]
    noise: SpinNoise
    k: float | None
    why_not: str = ""
    bounds: tuple[float, float] = (np.inf, np.inf)
    """Without a K: the most that each harmonic can be, whatever K is outside `HIDDEN_K`."""
    second_is_hidden: bool = False
    """The first harmonic gives a K that puts the second on the table's line."""
    k_given: bool = False
    window: Window = K_WINDOW
    outside: StrayLine | None = None
    """A line that no K in the window would give. The bounds allow for it."""


@dataclass(frozen=True)
class _Attempt:
    table_only: list[SpinModel]
    models: list[SpinModel]
    start: float
    k: float
    noise: SpinNoise
    scan: Scan
    """Its last K is the fitted one."""
    detected: bool

    @property
    def on_table(self) -> bool:
        return _is_on_table(self.start) or _is_on_table(self.k)


def search(spins: Sequence[Windows], slip_sigma: float, window: Window = K_WINDOW) -> Solution:
    """`slip_sigma` is the relative standard uncertainty of the table's mean rate."""
    ks = _candidates(spins, window)
    found = _attempt(spins, ks, slip_sigma, 0.0)
    if found.detected and found.on_table:
        # Either K is 0.25 and only the first harmonic can be seen...
        models = [SpinModel(windows, BLIND_WIDTH) for windows in spins]
        for model in models:
            model.prior[RIPPLE_2] = 1e-9
        k, noise = _fit(models, found.start, rough_noise(models))
        if _is_on_table(k) and _has_first_harmonic(models):
            return Solution(models, noise, k, second_is_hidden=True, window=window)
        # ...or this is the table's own line, a little off its stated rate.
        ks = ks[np.abs(4 * ks - 1) > BLIND_WIDTH]
        found = _attempt(spins, ks, BLIND_WIDTH, 4 * found.start - 1)
    why_not = _objection(found, window) if found.detected else "no ripple stands out of the noise"
    if not why_not:
        return Solution(found.models, found.noise, found.k, window=window)
    models, noise = found.table_only, found.noise
    for model in models * 2:
        model.solve(None, noise)
    if not found.detected:
        noise = estimate_noise(models, None)
        for model in models:
            model.solve(None, noise)
    outside = line_outside(_longest(models), None, window, _HIGHEST_LINE)
    if outside:
        why_not = (
            f"the strongest line, at {outside.frequency:.3f} times the rate, fits no K from "
            f"{window[0]:g} to {window[1]:g}"
        )
    bounds = _bounds(models, ks, noise, outside)
    return Solution(models, noise, None, why_not, bounds, window=window, outside=outside)


def fit_at(spins: Sequence[Windows], k: float, slip_sigma: float) -> Solution:
    """Fit the harmonics of a K that is known by other means."""
    models = [SpinModel(windows, slip_sigma) for windows in spins]
    noise = rough_noise(models)
    for _ in range(2):
        for model in models * 2:
            model.solve(k, noise)
        noise = estimate_noise(models, k)
    for model in models:
        model.solve(k, noise)
    return Solution(models, noise, k, second_is_hidden=_is_on_table(k), k_given=True)


def _longest(models: Sequence[SpinModel]) -> SpinModel:
    return max(models, key=lambda model: model.windows.spin.turns)


def _attempt(spins: Sequence[Windows], ks: Array, slip_sigma: float, slip: float) -> _Attempt:
    table_only = [SpinModel(windows, slip_sigma, slip) for windows in spins]
    noise = rough_noise(table_only)
    for model in table_only * (5 if slip_sigma >= BLIND_WIDTH else 1):
        model.solve(None, noise)
    start = float(ks[np.argmax(scan_k(table_only, ks, noise).gain)])
    models = [SpinModel(windows, slip_sigma, slip) for windows in spins]
    k, noise = _fit(models, start, noise)
    loudest = estimate_noise(models, k, conservative=True)
    scan = scan_k(table_only, np.append(ks, k), loudest)
    return _Attempt(table_only, models, start, k, noise, scan, _is_detected(scan, spins, loudest))


def _is_on_table(k: float) -> bool:
    return abs(4 * k - 1) < BLIND_WIDTH


def _fit(models: Sequence[SpinModel], k: float, noise: SpinNoise) -> tuple[float, SpinNoise]:
    for _ in range(2):
        k = refine(models, k, noise)
        noise = estimate_noise(models, k)
    for model in models:
        model.solve(k, noise)
    return k, noise


def _candidates(spins: Sequence[Windows], window: Window) -> Array:
    """The grid; and for a spin so long that its lines fall between, the K of each high peak."""
    grid = np.linspace(*window, round((window[1] - window[0]) / _GRID_STEP) + 1)
    longest = max(spins, key=lambda windows: len(windows.kept) * windows.width)
    if len(longest.kept) * longest.width < 15 * 2 * np.pi:
        return grid
    frequencies, amplitudes = longest.spectrum(longest.values - longest.values.mean(), padding=8)
    middle = amplitudes[1:-1]
    peaks = 1 + np.flatnonzero((middle > amplitudes[:-2]) & (middle >= amplitudes[2:]))
    ranked = frequencies[peaks[np.argsort(-amplitudes[peaks])]]
    found = [ks[(ks > window[0]) & (ks < window[1])][:8] for ks in (ranked / 2, ranked / 4)]
    return np.concatenate([grid, *found])


def _is_detected(scan: Scan, spins: Sequence[Windows], noise: SpinNoise) -> bool:
    """An F test, with the chance of a false alarm shared among all the places looked at."""
    places = 10 + 4 * max(windows.spin.turns for windows in spins)
    terms = 4 * len(spins)
    return bool(places * fdtrc(terms, noise.freedom, scan.gain.max() / terms) < _FALSE_ALARM)


def _has_first_harmonic(models: Sequence[SpinModel]) -> bool:
    pairs = np.array([model.terms[RIPPLE_1] for model in models])
    # A tenfold margin, since this K was chosen for fitting well.
    return stands_out(pairs, 10 * np.array([m.covariance[RIPPLE_1, RIPPLE_1] for m in models]))


def _objection(found: _Attempt, window: Window) -> str:
    """Why a ripple that is there does not give K, if it does not."""
    models, k, scan = found.models, found.k, found.scan
    longest = _longest(models)
    frequency, stray = strongest_line(longest, k)
    # Up to a K of 0.5, whose first harmonic could pass for the second of a K half as large.
    if outside := line_outside(longest, k, window, top=2.0):
        frequency, stray = outside.frequency, max(stray, outside.size)
    if not window[0] < k < window[1]:
        return f"the ripple fits no K between {window[0]:g} and {window[1]:g}"
    if stray > np.abs(longest.harmonics()).max() / abs(longest.terms[MEAN]):
        return f"the strongest line, at {frequency:.3f} times the rate, fits no plausible K"
    deviation = sum(model.k_information for model in models) ** -0.5
    alternatives = scan.ks[scan.gain > scan.gain[-1] - 6]
    if (
        _is_on_table(k)
        or deviation > 0.01
        or np.abs(alternatives - k).max() > max(5 * deviation, 0.01)
    ):
        return "too few turns to resolve the ripple from the table's once-per-turn line"
    return ""


def _bounds(
    models: Sequence[SpinModel], ks: Array, noise: SpinNoise, outside: StrayLine | None
) -> tuple[float, float]:
    scan = scan_k(models, ks[(ks <= HIDDEN_K[0]) | (ks >= HIDDEN_K[1])], noise)
    first, second = (
        float(size_bound(scan.pairs[..., at], scan.covariances[..., at, at], noise.coverage).max())
        for at in (slice(0, 2), slice(2, 4))
    )
    # A line outside the window must not leave a small bound behind it.
    stray = strongest_line(_longest(models), None)[1]
    if outside:
        line = scan_k([_longest(models)], np.array([outside.frequency / 2]), noise)
        reach = noise.coverage * np.sqrt(np.linalg.eigvalsh(line.covariances[0, 0, :2, :2])[-1])
        stray = max(stray, outside.most + float(reach))
    return max(first, stray), max(second, stray)
