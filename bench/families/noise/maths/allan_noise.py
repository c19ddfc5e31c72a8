"""An Allan curve with its intervals, and the noise coefficients that it shows (IEEE Std 952).

    random walk N         σ(τ) = N / √τ        unit · √s
    bias instability B    σ(τ) = 0.664 · B     unit, at the floor of the curve
    rate random walk K    σ(τ) = K · √(τ/3)    unit / √s

B is read from the floor, as on data sheets, whichever noises make that floor. A coefficient that
the curve does not show is given as an upper bound.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from bench.core.estimate import Array, Estimate
from bench.families.noise.maths.allan import AllanVariance
from bench.families.noise.maths.allan_covariance import NOISES, degrees_of_freedom, shapes
from bench.families.noise.maths.allan_fit import FEWEST_POINTS, NoFit, NoiseMix, fit_noise_mix

FLOOR = float(np.sqrt(2 * np.log(2) / np.pi))
COEFFICIENTS = ("random_walk", "bias_instability", "rate_random_walk")

_WHITE, _WALK = 1, 3
_RISE = 1.5  # times its least variance, which a curve must reach to show a random walk
_TAIL = 3  # points at the long end that a bound without a fit rests on
_NOT_SHOWN = {
    "random_walk": "the curve has no stretch of slope −1/2",
    "bias_instability": "the curve shows no floor",
    "rate_random_walk": "the curve has no stretch of slope +1/2",
}
_UNITS = {"rad/s": "rad/sqrt(s)", "m/s^2": "m/s/sqrt(s)", "1": "sqrt(s)"}


@dataclass(frozen=True)
class AllanCurve:
    """Deviations with their 95 % intervals, at averaging times in seconds."""

    tau: Array
    deviation: Array
    low: Array
    high: Array
    freedom: Array
    """Equivalent degrees of freedom."""
    noise: tuple[str, ...]
    """The strongest noise at each point; empty where it is not identified."""
    model: Array
    """The fitted deviation; NaN outside the fit."""


@dataclass(frozen=True)
class NoiseCoefficients:
    """What one channel's Allan curve says."""

    curve: AllanCurve
    coefficients: dict[str, Estimate]
    """By the names in `COEFFICIENTS`."""
    caveat: str = ""


def estimate_noise(
    variance: AllanVariance, sample_rate: float, unit: str, shown_at: AllanVariance | None = None
) -> NoiseCoefficients:
    """Read a variance at octaves. The curve is that of `shown_at`, if other τ are wanted."""
    units = (_UNITS.get(unit, f"{unit}*sqrt(s)"), unit, f"{unit}/sqrt(s)")
    if not np.isfinite(variance.variance).all():
        raise ValueError("the samples must be finite, and small enough to square")
    if not (variance.variance > 0).all():
        why = "the output is constant or exactly periodic, so its noise cannot be seen"
        unseen = [Estimate.unobservable(why, each) for each in units]
        curve = _curve(shown_at or variance, sample_rate, None, (0, 0))
        return NoiseCoefficients(curve, dict(zip(COEFFICIENTS, unseen, strict=True)))

    scale = float(variance.variance[0])
    scaled = replace(variance, variance=variance.variance / scale)
    sizes = np.array(variance.sizes)
    found, mix, fitted = _tail_bounds(scaled), None, (0, 0)
    with suppress(NoFit):
        # Data sheets read the random walk at 1 s.
        mix = fit_noise_mix(scaled, int(np.abs(np.log(sizes / sample_rate)).argmin()))
        fitted = sizes[mix.points][0], sizes[mix.points][-1]
        found |= _from_fit(mix, sizes[mix.points], scaled.variance[mix.points])

    factors = np.sqrt(scale * np.array([1 / sample_rate, FLOOR**-2, 3 * sample_rate]))
    coefficients = {}
    for name, factor, each in zip(COEFFICIENTS, factors, units, strict=True):
        low, value, high = factor * np.sqrt(found[name])
        coefficients[name] = (
            Estimate.between(value, low, high, each)
            if low > 0
            else Estimate.upper_bound(high, each, _NOT_SHOWN[name])
        )
    levels = None if mix is None else mix.levels * scale
    curve = _curve(shown_at or variance, sample_rate, levels, fitted)
    return NoiseCoefficients(curve, coefficients, _caveat(sizes / sample_rate, mix))


_Range = tuple[float, float, float]
"""A level's low end, value and high end. A low end of 0 makes it a bound."""


def _tail_bounds(curve: AllanVariance) -> dict[str, _Range]:
    """No noise can exceed the whole curve. Use its long end, which a filter lowers least."""
    tail = slice(-_TAIL, None)
    sizes = np.array(curve.sizes)[tail]
    freedom = _fewest_freedom(curve)[tail]
    top = curve.variance[tail] * freedom / chdtri(freedom, 1 - 0.025 / len(sizes))
    bounds = (top[-1:] * sizes[-1:], top, top / sizes)
    return {name: (0, 0, each.min()) for name, each in zip(COEFFICIENTS, bounds, strict=True)}


def _from_fit(mix: NoiseMix, sizes: Array, variance: Array) -> dict[str, _Range]:
    parts = shapes(sizes) * mix.levels
    share = parts / np.abs(parts).sum(axis=1, keepdims=True)

    def level(index: int, visible: bool = True) -> _Range:
        weights = np.eye(len(NOISES))[index]
        leads = visible and share[:, index].max() > 0.5
        low = mix.reach(weights, -1)[index] if leads else 0.0
        return low, mix.levels[index], mix.reach(weights, +1)[index]

    rises = (variance > _RISE * np.minimum.accumulate(variance)).any()
    found = {"rate_random_walk": level(_WALK, bool(rises))}
    # A curve that rises from its start may be a filter's doing, with the true floor and the white
    # noise hidden behind it. Their bounds are then left to the long end.
    if share[0, _WALK] < 0.25:
        found["bias_instability"] = _floor(mix, sizes)
    if (white := level(_WHITE))[0] > 0:
        found["random_walk"] = white
    return found


def _floor(mix: NoiseMix, sizes: Array) -> _Range:
    """The least variance within the fit, leaving out quantisation and filtering."""
    rows = shapes(np.geomspace(sizes[0], sizes[-1], 4 * len(sizes) - 3)) * [0, 1, 1, 1]
    value = float((rows @ mix.levels).min())
    high = float((rows @ mix.reach(rows, +1)).min())
    drift = rows[-1] * [0, 0, 1, 1]
    # A floor needs drift, of which there must certainly be some, to outweigh the white noise.
    if drift @ mix.levels < rows[-1] @ mix.levels / 2 or drift @ mix.reach(drift, -1) <= 0:
        return 0.0, value, high
    # The lowest floor may lie at the best fit's own τ, or at the end of a curve that keeps falling.
    low = value
    for at in {int((rows @ mix.levels).argmin()), len(rows) - 1}:
        for _ in range(3):
            allowed = rows @ mix.reach(rows[at], -1)
            low, previous, at = min(low, float(allowed.min())), at, int(allowed.argmin())
            if at == previous:
                break
    return low, value, high


def _fewest_freedom(curve: AllanVariance) -> Array:
    """The degrees of freedom under the least favourable noise."""
    fewest: Array = degrees_of_freedom(curve, np.eye(len(NOISES))).min(axis=0)
    return fewest


def _curve(
    variance: AllanVariance, sample_rate: float, levels: Array | None, fitted: tuple[int, int]
) -> AllanCurve:
    sizes = np.array(variance.sizes)
    inside = (fitted[0] <= sizes) & (sizes <= fitted[1])
    freedom, model = _fewest_freedom(variance), np.full(len(sizes), np.nan)
    noise = np.full(len(sizes), "", object)
    if levels is not None:
        mix = np.maximum(levels, 0) / np.abs(levels).max()
        freedom[inside] = degrees_of_freedom(variance, mix)[inside]
        model[inside] = np.sqrt(np.maximum(shapes(sizes) @ levels, 0))[inside]
        noise[inside] = np.array(NOISES)[(shapes(sizes) * mix).argmax(axis=1)][inside].tolist()
    deviation = np.sqrt(variance.variance)
    low, high = (deviation * np.sqrt(freedom / chdtri(freedom, tail)) for tail in (0.025, 0.975))
    return AllanCurve(sizes / sample_rate, deviation, low, high, freedom, tuple(noise), model)


def _caveat(tau: Array, mix: NoiseMix | None) -> str:
    if len(tau) < FEWEST_POINTS:
        return f"a fit needs {2 ** (FEWEST_POINTS + 1)} samples in a row, so there are only bounds"
    if mix is None:
        return (
            "the curve is no mix of the usual noises, so there are only bounds; "
            "look for vibration, dither or motion"
        )
    if mix.points.stop < len(tau):
        return (
            f"beyond {tau[mix.points][-1]:.3g} s the curve is no mix of the usual noises and was "
            "left out of the fit; look for warm-up, temperature cycles or a step in the bias"
        )
    return ""
