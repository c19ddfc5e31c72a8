"""The five parameters of a sine and cosine pair, from the ellipse that it traces.

No angle or time is needed. An algebraic fit gives the start. The ellipse is then mapped to the
unit circle and the radial errors are regressed on 1, cos α, sin α, cos 2α and sin 2α. Noise
biases such a fit by σ²/R²; the radial scatter's pattern gives the noise, and that bias is removed.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from bench.core.estimate import Array, Estimate
from bench.families.hrg.maths.harmonic_size import pooled_size
from bench.families.hrg.maths.hrg_pickoff import Pickoffs

MIN_ARC = np.radians(150)
_FEWEST_POINTS = 12
_MOST_SCATTER = 0.15
_MOST_FLATTENING = 4.0
_OUTLIER = 9.0


class NoEllipseError(ValueError):
    """The points do not fix an ellipse. The message says why."""


@dataclass(frozen=True)
class EllipseFit:
    """The ellipse fitted to a sine and cosine pair, with its covariance."""

    pickoffs: Pickoffs
    covariance: Array
    """(5, 5), in the order of the fields of `Pickoffs`."""
    coverage: float
    scatter: float
    """RMS radial error, as a fraction of the amplitude."""
    arc: float
    """The electrical angle that the points span."""
    outliers: int
    count: int

    @property
    def scatter_estimate(self) -> Estimate:
        reach = self.coverage * self.scatter / np.sqrt(2 * (self.count - 5))
        return Estimate.from_budget(self.scatter, {"noise": reach})

    def estimate(self, of: Callable[[Pickoffs], float], unit: str = "1") -> Estimate:
        """Any function of the parameters, with its uncertainty."""
        value, covariance = self._propagated(lambda pickoffs: np.array([of(pickoffs)]))
        reach = self.coverage * float(np.sqrt(covariance[0, 0]))
        return Estimate.from_budget(value[0], {"noise": reach}, unit)

    def ripple(self, order: int) -> Estimate:
        """The rate ripple, over the rate, that these pick-offs give at 2·order·KΩ."""
        pair, covariance = self._propagated(lambda pickoffs: pickoffs.ripple()[order - 1])
        return pooled_size(pair[None], covariance[None], self.coverage)

    def _propagated(self, of: Callable[[Pickoffs], Array]) -> tuple[Array, Array]:
        values = np.array(astuple(self.pickoffs))
        size = self.pickoffs.amplitude
        steps = 1e-6 * np.array([size, 1, 1, size, size])
        slopes = _jacobian(lambda step: of(Pickoffs(*(values + step))), steps)
        return of(self.pickoffs), slopes @ self.covariance @ slopes.T


def fit_ellipse(signals: Array) -> EllipseFit:
    """Fit (n, 2) points, sine then cosine, in any unit and with any offset."""
    if len(signals) < _FEWEST_POINTS:
        raise NoEllipseError(
            f"the log is too short, with {len(signals)} points where {_FEWEST_POINTS} are the least"
        )
    distance = np.hypot(*(signals - np.median(signals, axis=0)).T)
    points = signals[distance <= 5 * np.quantile(distance, 0.95)]
    for _ in range(4):
        centre, shape = _algebraic(points)
        errors = np.abs(_polar(points, centre, shape)[0])
        wild = errors > max(_OUTLIER * np.quantile(errors, 0.8) / ndtri(0.9), 1e-3)
        if not wild.any():
            break
        points = points[~wild]
    _checked_arc(points, centre, shape)
    for _ in range(20):
        errors, angles = _polar(points, centre, shape)
        basis = _basis(angles)
        inverse = np.asarray(np.linalg.inv(basis.T @ basis), dtype=float)
        step = inverse @ (basis.T @ errors - _noise_bias(errors, basis))
        centre, shape = _moved(centre, shape, step)
        if np.abs(step).max() < 1e-10:
            break
    arc = _checked_arc(points, centre, shape)
    slopes = _jacobian(lambda step: _parameters(*_moved(centre, shape, step)), np.full(5, 1e-6))
    spread, freedom = _step_covariance(errors, basis, inverse)
    return EllipseFit(
        Pickoffs(*_parameters(centre, shape).tolist()),
        slopes @ spread @ slopes.T,
        float(stdtrit(freedom, 0.975)),
        float(np.sqrt(np.mean(errors**2))),
        arc,
        len(signals) - len(points),
        len(points),
    )


def _algebraic(points: Array) -> tuple[Array, Array]:
    """The centre, and a matrix that maps the unit circle onto the conic of unit trace."""
    middle, spread = points.mean(axis=0), float(np.sqrt(points.var(axis=0).sum()))
    if np.ptp(points, axis=0).min() == 0:
        raise NoEllipseError("a channel does not change")
    x, y = (points - middle).T / spread
    columns = np.column_stack([x * x - y * y, 2 * x * y, 2 * x, 2 * y, np.ones_like(x)])
    a, b, d, e, f = np.linalg.lstsq(columns, -(x * x + y * y))[0]
    sizes, axes = np.linalg.eigh([[1 + a, b], [b, 1 - a]])
    if sizes[0] * _MOST_FLATTENING**2 < sizes[1]:
        raise NoEllipseError("the arc is too short, or the points are no sine and cosine pair")
    centre = -(axes / sizes) @ axes.T @ [d, e]
    radii = np.sqrt((-centre @ [d, e] - f) / sizes)
    return middle + spread * centre, spread * (axes * radii) @ axes.T


def _polar(points: Array, centre: Array, shape: Array) -> tuple[Array, Array]:
    x, y = np.linalg.inv(shape) @ (points - centre).T
    return np.hypot(x, y) - 1, np.arctan2(y, x)


def _basis(angles: Array) -> Array:
    waves = [trig(order * angles) for order in (1, 2) for trig in (np.cos, np.sin)]
    return np.column_stack([np.ones_like(angles), *waves])


def _checked_arc(points: Array, centre: Array, shape: Array) -> float:
    errors, angles = _polar(points, centre, shape)
    scatter = float(np.sqrt(np.mean(errors**2)))
    if not scatter < _MOST_SCATTER:
        raise NoEllipseError(
            f"the points scatter by {scatter:.0%} about any ellipse: the arc is too short for "
            "the noise, or they are no sine and cosine"
        )
    ordered = np.sort(angles)
    arc = float(2 * np.pi - np.diff(ordered, append=ordered[0] + 2 * np.pi).max())
    # Noise shrinks the ellipse that fits a short arc, which makes the arc look longer.
    needed = min(MIN_ARC + 40 * scatter, 1.7 * np.pi)
    if arc < needed:
        raise NoEllipseError(
            f"the arc is too short to fix an ellipse: about {np.degrees(arc):.0f}° of the "
            f"electrical angle, where {np.degrees(needed):.0f}° is the least at this noise"
        )
    basis = _basis(angles)
    if np.linalg.eigvalsh(basis.T @ basis / len(basis))[0] < max(2 * scatter**2, 1e-7):
        raise NoEllipseError("the points lie at too few angles to fix an ellipse")
    return arc


def _noise_bias(errors: Array, basis: Array) -> Array:
    """What noise alone adds to basisᵀ·errors: Σ f·σt²/2 + f′·σrt, radial r and tangential t."""
    _, cos1, sin1, cos2, sin2 = basis.T
    mean, a, b = np.linalg.lstsq(basis[:, [0, 3, 4]], errors**2)[0]
    tangential, cross = mean - a * cos2 - b * sin2, b * cos2 - a * sin2
    slopes = np.array([0 * cos1, -sin1, cos1, -2 * sin2, 2 * cos2])
    return np.asarray(basis.T @ tangential / 2 + slopes @ cross)


def _moved(centre: Array, shape: Array, step: Array) -> tuple[Array, Array]:
    size, x, y, a, b = step
    return centre + shape @ [x, y], shape @ np.array([[1 + size + a, b], [b, 1 + size - a]])


def _parameters(centre: Array, shape: Array) -> Array:
    first, second = np.hypot(*shape.T)
    amplitude = (first + second) / 2
    quadrature = np.arcsin(shape[0] @ shape[1] / (first * second))
    return np.array([amplitude, (first - second) / amplitude, quadrature, *centre])


def _step_covariance(errors: Array, basis: Array, inverse: Array) -> tuple[Array, float]:
    """A sandwich estimate, widened where the errors run on from one point to the next."""
    count = len(errors)
    squares = errors**2 + np.finfo(float).eps ** 2
    runs_on = float(errors[1:] @ errors[:-1] / squares.sum())
    widen = (1 + runs_on) / (1 - runs_on) if runs_on > 3 / np.sqrt(count) else 1.0
    widen = min(widen, count / _FEWEST_POINTS)
    middle = (basis.T * squares) @ basis * widen * count / (count - 5)
    return inverse @ middle @ inverse, count / widen - 5


def _jacobian(function: Callable[[Array], Array], steps: Array) -> Array:
    return np.column_stack([(function(s) - function(-s)) / (2 * s.sum()) for s in np.diag(steps)])
