"""Fits single-axis channels to the motion that the bench applied.

For each channel, `u = m·v + b + R·s·shape(x/R) + g·f`: `v` is the applied vector, `x` its part
along the channel's own axis, `R` the range tested and `f` the specific force (gyros only).

It is generalised least squares over all channels at once. Noise, drift, misfit and each of the
station's errors has its own covariance, and so its own line in the budget. The direction of gravity
or of the field is fitted too, so that a base out of level cannot pass for an error of the unit.
"""

from collections.abc import Callable
from math import hypot

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import K95, Array
from bench.maths.channel_fit import UNOBSERVED, ChannelFit, ChannelModel, Residuals
from bench.maths.drift import (
    excess_variances,
    misfit_covariance,
    random_walk_covariance,
    warm_up_shapes,
)
from bench.maths.observations import Observations
from bench.maths.pointing import BACKLASH
from bench.maths.rig_geometry import Reference, RigGeometry, X
from bench.maths.seating import in_position, seated
from bench.maths.stimulus import AppliedInput, field_stimulus, rate_stimulus
from bench.maths.triad_model import shape_terms

_NOISE_FLOOR = 1e-8
"""Of the range. It keeps the arithmetic sound for a channel that is stuck or free of noise."""
_PASSES = 4
_MOST_SEARCHES, _SMALL_LEAN = 12, 0.05
"""The first pass is repeated while the reference's direction moves by more radians than this."""
_LEAST_SWING = 0.02
"""Of its size. A vector that swings less along an axis does so only through the bench's errors."""
_ASSUMED_BEND = 1e-3
"""Of the range, at 95 %: each way in which a channel may bend though the fit is linear. A larger
bend that the data show in any channel takes its place."""
_ASSUMED_WARM_UP = 1.0
"""In deviations of the noisiest mean, since so little would go unseen. Likewise a least size."""
_WEIGHT_PER_BEND = 1 / np.abs(shape_terms(np.linspace(0, 1, 101))).max(axis=0)


def fit_to_field(
    seen: Observations,
    rig: RigGeometry,
    reference: Reference,
    axes: Array,
    unit: str,
    nonlinear: bool = True,
) -> ChannelFit:
    """Accelerometers against gravity, or magnetometers against the field. `axes` are nominal."""
    ranges = np.full(len(axes), np.linalg.norm(reference.vector))
    stimulus = field_stimulus(seen, rig, reference)
    return _fit(
        seen,
        lambda lean: seated(stimulus(lean), seen, rig),
        2,
        axes,
        ranges,
        unit,
        nonlinear,
    )


def fit_to_rates(
    seen: Observations,
    rig: RigGeometry,
    axes: Array,
    period_accuracy: float,
    clock_accuracy: float,
    nonlinear: bool = True,
) -> ChannelFit:
    """Gyros against rests, spins and known-angle turns."""
    stimulus = seated(rate_stimulus(seen, rig, hypot(period_accuracy, clock_accuracy)), seen, rig)
    tilting = np.diff(seen.tilt) != 0
    about = np.where(tilting, rig.in_case(X, seen.table[:, 0], 0.0), rig.mounting[2])
    about = in_position(about, seen, rig)
    reached = np.abs(about @ axes.T * seen.peak_rate[:, None])[~seen.held_out].max(axis=0)
    # A channel that was never turned gets the others' range, and comes out unobservable.
    ranges = np.where(reached > 0.05 * reached.max(), reached, reached.max() or 1.0)
    return _fit(seen, lambda _: stimulus, 0, axes, ranges, "rad/s", nonlinear)


def _fit(
    seen: Observations,
    stimulus_for: Callable[[Array], AppliedInput],
    leans: int,
    axes: Array,
    ranges: Array,
    unit: str,
    nonlinear: bool,
) -> ChannelFit:
    lean = np.zeros(leans)
    stimulus = stimulus_for(lean)
    rows, channels = seen.mean.shape
    nominal, spread = _priors(axes, ranges, stimulus.force is not None, nonlinear)
    model = ChannelModel(_first_guess(seen, stimulus, nominal, ranges.max()), ranges)
    # An output in the wrong unit, or in raw counts, must not feel the priors either.
    spread *= np.maximum(np.abs(seen.mean).max(axis=0) / (2 * ranges), 1.0)[:, None]
    spreads = np.concatenate([spread.ravel(), np.ones(leans)])
    used = np.tile(~seen.held_out, channels)
    if not used.any():
        raise ValueError("no observation is left for the fit")
    floor = np.outer(1 / seen.duration, (_NOISE_FLOOR * ranges) ** 2)
    noise = np.diag(np.maximum(seen.noise_variance, floor).T.ravel())
    rounding = {"resolution": _block_diagonal(seen.rounding)} if seen.rounding.any() else {}
    shapes = random_walk_covariance(seen.start, seen.duration), misfit_covariance(seen.motion)
    excess, bend = np.zeros((2, channels)), 0.0 if nonlinear else _ASSUMED_BEND / K95
    warming = warm_up_shapes(seen.start, seen.duration)
    warmth = _ASSUMED_WARM_UP * np.sqrt(np.diag(noise).reshape(channels, rows).max(axis=1))

    attempt = searches = 0
    while attempt < _PASSES:
        if attempt < _PASSES - 1:  # the last pass only takes up the excess
            stimulus, linearised_at = stimulus_for(lean) if lean.any() else stimulus, lean
            station = {name: _through(model, each) for name, each in stimulus.errors.items()}
            of_bench = noise + sum(rounding.values()) + _outer(np.hstack(list(station.values())))
        terms = model.terms(stimulus.vector, stimulus.history, stimulus.force)
        design = np.hstack([_block_diagonal(terms), _through(model, stimulus.lean)]) * spreads
        bends = _block_diagonal(terms[..., 4:7] * _WEIGHT_PER_BEND) * bend
        warm_up = np.kron(np.diag(warmth), warming)
        known = of_bench + _outer(bends) + _outer(warm_up)
        # Relative to the nominal unit on a level base, where the priors are centred.
        target = seen.mean.T.ravel() - np.einsum("crk,ck->cr", terms, nominal).ravel()
        target += _through(model, stimulus.lean) @ linearised_at
        if attempt == _PASSES - 2:
            own = (each[np.ix_(~seen.held_out, ~seen.held_out)] for each in shapes)
            excess = excess_variances(target[used], design[used], known[np.ix_(used, used)], *own)
        drift, misfit = map(np.kron, map(np.diag, excess), shapes)
        gain, leftover, surprise = _solve(design, known + drift + misfit, used)
        solution = gain @ target * spreads
        model = ChannelModel(nominal + solution[: nominal.size].reshape(nominal.shape), ranges)
        lean = solution[nominal.size :]
        is_far = np.linalg.norm(lean - linearised_at) > _SMALL_LEAN
        if attempt == 0 and is_far and searches < _MOST_SEARCHES:
            searches += 1  # what is left over now is no bend or warm-up of the unit's
            continue
        if attempt < _PASSES - 2:
            bend *= max(np.abs(bends.T @ surprise @ target).max(), 1.0)
            found = np.linalg.norm((warm_up.T @ surprise @ target).reshape(channels, -1), axis=1)
            warmth = warmth * np.maximum(found, 1.0)
        attempt += 1

    own_gain = (gain * spreads[:, None])[: nominal.size]
    unknown = (leftover * spreads[:, None])[: nominal.size]

    def through(weights: Array) -> dict[str, Array]:
        """The covariances that the errors of measurement give to weighted sums of the rows."""
        found = {n: weights @ each @ weights.T for n, each in {"noise": noise, **rounding}.items()}
        return found | {name: _outer(weights @ each) for name, each in station.items()}

    covariances = through(own_gain) | {
        "drift": own_gain @ (drift + _outer(warm_up)) @ own_gain.T,
        "misfit": own_gain @ misfit @ own_gain.T,
        "non-linearity": _outer(own_gain @ bends),
        "reference direction": _outer(unknown[:, nominal.size :]),
        UNOBSERVED: _outer(unknown[:, : nominal.size]),
    }
    left = np.eye(len(target)) - design @ gain
    if BACKLASH in station:  # lost motion that the fit has seen is no miss of the unit's
        left -= station[BACKLASH] @ (station[BACKLASH].T @ surprise)
    pooling = np.kron(np.diag(1 / ranges), seen.held_out_means)
    residuals = Residuals(
        values=(left @ target).reshape(channels, rows).T,
        held_out=pooling @ left @ target,
        held_out_weights=pooling @ left,
        # The unit's own drift and bends are departures from the model, and no uncertainty.
        held_out_covariances=through(pooling @ left),
        held_out_unobserved=_outer(pooling @ design @ leftover[:, : nominal.size]),
    )
    blind = unknown[:, : nominal.size][:, np.diag(leftover)[: nominal.size] > 0.1]
    # Along the true axes, unless a channel is too dead to have one.
    lengths = np.linalg.norm(model.matrix, axis=1, keepdims=True)
    directions = np.where(lengths > 0.1, model.matrix / np.maximum(lengths, 0.1), axes)
    inputs = stimulus.history[~seen.held_out].reshape(-1, 3) @ directions.T / ranges
    return ChannelFit(
        reach=np.minimum(inputs.max(axis=0), -inputs.min(axis=0)),
        model=model,
        unit=unit,
        covariances=covariances,
        blind_spots=np.vstack([blind.T, _unswung(stimulus, spread)]),
        nonlinear=nonlinear,
        seen=seen,
        applied=stimulus.vector,
        applied_errors=stimulus.errors,
        residuals=residuals,
        noise_density=np.maximum(seen.noise_density, _NOISE_FLOOR * ranges),
        drift=np.sqrt(excess[0]),
    )


def _priors(axes: Array, ranges: Array, gyro: bool, nonlinear: bool) -> tuple[Array, Array]:
    """Each coefficient's nominal value, and a spread so wide that only what is unseen feels it."""
    nominal = np.zeros((len(axes), 10 if gyro else 7))
    nominal[:, :3] = axes
    spread = np.ones_like(nominal)
    spread[:, 3], spread[:, 4:7] = ranges, float(nonlinear)
    spread[:, 7:] = ranges[:, None] / 10
    return nominal, spread


def _unswung(stimulus: AppliedInput, spread: Array) -> Array:
    """Changes of the responses to gravity or the field, along axes where it all but stood still."""
    first, vector = (0, stimulus.vector) if stimulus.force is None else (7, stimulus.force)
    still = np.zeros(spread.shape, bool)
    still[:, first : first + 3] = np.ptp(vector, axis=0) < _LEAST_SWING * np.linalg.norm(vector[0])
    return np.diag(spread.ravel())[still.ravel()]


def _first_guess(seen: Observations, stimulus: AppliedInput, nominal: Array, size: float) -> Array:
    """The linear part alone, in case the unit is mounted quite otherwise than declared."""
    design = np.column_stack([stimulus.vector / size, np.ones(len(seen))])
    misses = seen.mean - stimulus.vector @ nominal[:, :3].T
    change = np.linalg.lstsq(design[~seen.held_out], misses[~seen.held_out], rcond=1e-2)[0]
    guess = nominal.copy()
    guess[:, :3] += change[:3].T / size
    return guess


def _solve(design: Array, covariance: Array, used: NDArray[np.bool_]) -> tuple[Array, Array, Array]:
    """With unit priors: the gain from data to coefficients, the posterior covariance, and the map
    from data to the residuals over their covariance."""
    whiten = np.zeros((used.sum(), len(used)))
    whiten[:, used] = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(used, used)]))
    count = design.shape[1]
    orthogonal, triangle = np.linalg.qr(np.vstack([whiten @ design, np.eye(count)]))
    root, fitted = np.linalg.inv(triangle), orthogonal[:-count].T @ whiten
    return root @ fitted, root @ root.T, whiten.T @ (whiten - orthogonal[:-count] @ fitted)


def _through(model: ChannelModel, factor: Array) -> Array:
    """An error of the applied vector as an error of the outputs, channel by channel."""
    moved = np.einsum("cj,rjq->crq", model.matrix, factor)
    return np.concatenate(list(moved))


def _block_diagonal(blocks: Array) -> Array:
    channels, rows, count = blocks.shape
    spread = np.einsum("cd,crk->crdk", np.eye(channels), blocks)
    return np.asarray(spread.reshape(channels * rows, channels * count))


def _outer(factor: Array) -> Array:
    return np.asarray(factor @ factor.T)
