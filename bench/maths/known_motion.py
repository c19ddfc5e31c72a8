"""Fits single-axis channels to the motion that the bench applied.

For each channel, `u = m·v + b + R·s·shape(x/R) + g·f`: `v` is the applied vector, `x` its part
along the channel's own axis, `R` the range tested and `f` the specific force (gyros only).

It is generalised least squares over all channels at once. Noise, drift and each of the station's
errors has its own covariance, and so its own line in the budget. The direction of gravity or of
the field is fitted too, so that a base out of level cannot pass for an error of the unit.
"""

from collections.abc import Callable
from math import hypot

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.maths.channel_fit import UNOBSERVED, ChannelFit, ChannelModel, Residuals
from bench.maths.drift import random_walk_covariance, walk_intensity
from bench.maths.observations import Observations
from bench.maths.rig_geometry import Reference, RigGeometry, X
from bench.maths.seating import in_position, seated
from bench.maths.stimulus import AppliedInput, field_stimulus, rate_stimulus

_NOISE_FLOOR = 1e-8
"""Of the range. It keeps the arithmetic sound for a channel that is stuck or free of noise."""
_PASSES = 4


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
    return _fit(
        seen,
        lambda lean: seated(field_stimulus(seen, rig, reference, lean), seen, rig),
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
    density = np.maximum(seen.noise_density, _NOISE_FLOOR * ranges)
    noise = np.diag(np.outer(density**2, 1 / seen.duration).ravel())
    walk = random_walk_covariance(seen.start, seen.duration)
    rounding = {"resolution": _block_diagonal(seen.rounding)} if seen.rounding.any() else {}
    intensity = np.zeros(channels)

    for attempt in range(_PASSES):
        stimulus = stimulus_for(lean)
        terms = model.terms(stimulus.vector, stimulus.history, stimulus.force)
        design = np.hstack([_block_diagonal(terms), _through(model, stimulus.lean)]) * spreads
        station = {name: _outer(_through(model, each)) for name, each in stimulus.errors.items()}
        known = noise + np.sum([*station.values(), *rounding.values()], axis=0)
        # Relative to the nominal unit on a level base, where the priors are centred.
        target = seen.mean.T.ravel() - np.einsum("crk,ck->cr", terms, nominal).ravel()
        target += _through(model, stimulus.lean) @ lean
        if attempt == _PASSES - 2:
            for channel in range(channels):
                own = np.flatnonzero(~seen.held_out)
                at = own + channel * rows
                intensity[channel] = walk_intensity(
                    target[at], design[at], known[np.ix_(at, at)], walk[np.ix_(own, own)]
                )
        drift = np.kron(np.diag(intensity), walk)
        gain, leftover = _solve(design, known + drift, used)
        solution = gain @ target * spreads
        model = ChannelModel(nominal + solution[: nominal.size].reshape(nominal.shape), ranges)
        lean = solution[nominal.size :]

    own_gain = (gain * spreads[:, None])[: nominal.size]
    unknown = (leftover * spreads[:, None])[: nominal.size]
    sources = {"noise": noise, "drift": drift, **rounding, **station}
    covariances = {name: own_gain @ each @ own_gain.T for name, each in sources.items()}
    covariances["reference direction"] = _outer(unknown[:, nominal.size :])
    covariances[UNOBSERVED] = _outer(unknown[:, : nominal.size])
    misfit = np.eye(len(target)) - design @ gain
    del sources["drift"]  # the unit's own drift is a departure from the model, not an uncertainty
    residuals = Residuals(
        values=(misfit @ target).reshape(channels, rows).T,
        held_out_covariances={n: misfit[~used] @ c @ misfit[~used].T for n, c in sources.items()},
        held_out_unobserved=_outer(design[~used] @ leftover[:, : nominal.size]),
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
        blind_spots=blind.T,
        nonlinear=nonlinear,
        seen=seen,
        applied=stimulus.vector,
        applied_errors=stimulus.errors,
        residuals=residuals,
        noise_density=density,
        drift=np.sqrt(intensity),
    )


def _priors(axes: Array, ranges: Array, gyro: bool, nonlinear: bool) -> tuple[Array, Array]:
    """Each coefficient's nominal value, and a spread so wide that only what is unseen feels it."""
    nominal = np.zeros((len(axes), 10 if gyro else 7))
    nominal[:, :3] = axes
    spread = np.ones_like(nominal)
    spread[:, 3], spread[:, 4:7] = ranges, float(nonlinear)
    spread[:, 7:] = ranges[:, None] / 10
    return nominal, spread


def _first_guess(seen: Observations, stimulus: AppliedInput, nominal: Array, size: float) -> Array:
    """The linear part alone, in case the unit is mounted quite otherwise than declared."""
    design = np.column_stack([stimulus.vector / size, np.ones(len(seen))])
    misses = seen.mean - stimulus.vector @ nominal[:, :3].T
    change = np.linalg.lstsq(design[~seen.held_out], misses[~seen.held_out], rcond=1e-2)[0]
    guess = nominal.copy()
    guess[:, :3] += change[:3].T / size
    return guess


def _solve(design: Array, covariance: Array, used: NDArray[np.bool_]) -> tuple[Array, Array]:
    """With unit priors: the gain from data to coefficients, and the posterior covariance."""
    lower = np.linalg.cholesky(covariance[np.ix_(used, used)])
    whitened = np.linalg.solve(lower, design[used])
    count = design.shape[1]
    orthogonal, triangle = np.linalg.qr(np.vstack([whitened, np.eye(count)]))
    root = np.linalg.inv(triangle)
    gain = np.zeros(design.T.shape)
    gain[:, used] = root @ np.linalg.solve(lower.T, orthogonal[:-count]).T
    return gain, root @ root.T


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
