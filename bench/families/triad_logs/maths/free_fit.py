"""A triad from unknown attitudes in a field of known size: the ellipsoid |M⁻¹·(u − b)| = |v|.

Least squares on each point's distance from the ellipsoid, less the amount by which noise lifts a
point off a curved surface. Attitudes that are unknown cannot show the mounting, so `M` comes out
lower triangular: x lies along the first sensitive axis, and y in the plane of the first two.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from bench.core.estimate import Array
from bench.families.triad_logs.maths.still_periods import spread
from bench.families.triad_logs.maths.triad_solution import Scatter, TriadSolution, Undetermined

FEWEST_ATTITUDES = 10
_MANY = 100
_ROW, _COLUMN = np.tril_indices(3)
_ROUGHEST = 0.2
"""The most scatter, as a share of the radius, that is fitted. A bare cloud of noise has 0.42."""

_NO_SPAN = (
    "the attitudes do not span the sphere, so many ellipsoids fit them equally well; "
    "add attitudes that lie between the axes, above and below"
)


@dataclass(frozen=True)
class FreeFit:
    """A triad fitted to unknown attitudes, with the points used and their residuals."""

    solution: TriadSolution
    used: NDArray[np.bool_]
    """False for a point that lies too far from the ellipsoid to be a reading of the field."""
    residuals: Array
    """Each point's modulus error after correction, as a fraction."""


def fit_free(points: Array, magnitude: float = 1.0, noise: float = 0.0) -> FreeFit:
    """Fit rows of raw x, y, z: the means of still periods, or single samples in their order.

    `noise` is the standard deviation of one coordinate of a point, where it is known. Raises
    `Undetermined` unless the points fix all nine parameters.
    """
    if len(points) < FEWEST_ATTITUDES:
        raise Undetermined(
            f"{len(points)} attitudes are too few: nine unknowns and their uncertainty need "
            f"{FEWEST_ATTITUDES} or more, and 20 are better"
        )
    middle = np.median(points, axis=0)
    reach = spread(points)
    used = np.linalg.norm(points - middle, axis=1) <= 10 * reach
    if used.mean() < 0.98 and len(points) >= _MANY:
        used[:] = True  # A long rest has shrunk the spread; the others are not wild.
    size = float(np.sqrt(points[used].var(axis=0).sum()))
    if not size > 0 or used.sum() < FEWEST_ATTITUDES:
        raise Undetermined(_NO_SPAN)
    middle = points[used].mean(axis=0)
    scaled = (points - middle) / size
    try:
        with np.errstate(all="ignore"):
            parameters, used = _fit_without_outliers(scaled, used)
            distances, slopes = _distances(parameters, scaled[used])
            roughness = _require_span(scaled[used], distances, noise / size)
            covariance, dof = _covariance(distances, slopes)
            inverse, centre = _unpack(parameters)
            shape = np.linalg.inv(inverse)
    except np.linalg.LinAlgError:
        raise _no_fit(scaled) from None
    if not np.sqrt(np.diag(covariance)[:6].max()) < 0.1 * np.diag(inverse).min():
        raise _no_fit(scaled[used])

    # d(L⁻¹) = −L⁻¹·dL·L⁻¹
    change = np.zeros((12, 9))
    change[:9, :6] = -np.einsum("ik,kj->ijk", shape[:, _ROW], shape[_COLUMN]).reshape(9, 6)
    change[:9] /= magnitude
    change[9:, 6:] = np.eye(3)
    scatter = Scatter(size**2 * change @ covariance @ change.T, dof)
    solution = TriadSolution(shape * size / magnitude, middle + centre * size, {"scatter": scatter})
    # Noise on each axis lifts the points by this much, and a field that varies in size does not.
    solution = solution.with_scale_error("kind of scatter", 2 * roughness**2)
    return FreeFit(solution, used, np.linalg.norm(solution.correct(points), axis=1) / magnitude - 1)


def _unpack(parameters: Array) -> tuple[Array, Array]:
    inverse = np.zeros((3, 3))
    inverse[_ROW, _COLUMN] = parameters[:6]
    return inverse, parameters[6:]


def _distances(parameters: Array, points: Array) -> tuple[Array, Array]:
    """Each point's height above the ellipsoid, and its slopes by parameter at the foot."""
    inverse, centre = _unpack(parameters)
    vectors = (points - centre) @ inverse.T
    moduli = np.linalg.norm(vectors, axis=1, keepdims=True)
    directions = vectors / moduli
    normals = directions @ inverse
    steepness = np.linalg.norm(normals, axis=1, keepdims=True)
    heights = (moduli - 1) / steepness
    feet = points - centre - heights * normals / steepness
    return heights[:, 0], np.hstack([directions[:, _ROW] * feet[:, _COLUMN], -normals]) / steepness


def _refine(parameters: Array, points: Array) -> Array:
    for _ in range(50):
        heights, slopes = _distances(parameters, points)
        lift = np.mean(heights**2) * np.abs(np.diag(_unpack(parameters)[0])).mean()
        step = np.linalg.solve(slopes.T @ slopes, slopes.T @ (lift - heights))
        stride = np.abs(step).max()
        parameters = parameters + step * min(1.0, 0.3 / stride if stride else 1.0)
        if stride < 1e-9:
            return parameters
    raise _no_fit(points)


def _fit_without_outliers(
    points: Array, used: NDArray[np.bool_]
) -> tuple[Array, NDArray[np.bool_]]:
    parameters = _first_guess(points[used])
    for _ in range(10):
        parameters = _refine(parameters, points[used])
        wild = _outliers(*_distances(parameters, points[used]))
        if not wild.any():
            return parameters, used
        used = used.copy()
        used[np.flatnonzero(used)[wild]] = False
        if used.mean() < 0.85:
            raise Undetermined(
                "too many points lie far from any one ellipsoid; "
                "the sensor was accelerating or clipping, or the field was changing"
            )
    return _refine(parameters, points[used]), used


def _outliers(heights: Array, slopes: Array) -> NDArray[np.bool_]:
    """Points that normal scatter would give in fewer than one log in a thousand."""
    count, dof = len(heights), len(heights) - 10
    if count >= _MANY:
        return np.abs(heights) > max(7 * 1.4826 * np.median(np.abs(heights)), 1e-6)
    if dof < 4:
        return np.zeros(count, dtype=bool)
    explained = heights**2 / np.maximum(1 - _leverage(slopes), 1e-6)
    others = (np.sum(heights**2) - explained.max()) / dof
    threshold = stdtrit(dof, 1 - 5e-4 / count) ** 2 * max(others, 1e-12)
    return np.asarray((explained == explained.max()) & (explained > threshold))


def _leverage(slopes: Array) -> Array:
    return np.asarray(((slopes @ np.linalg.inv(slopes.T @ slopes)) * slopes).sum(axis=1))


def _quadrics(points: Array) -> tuple[Array, Array]:
    """Taubin's fit: mean square distances from nine independent quadrics, and their terms."""
    points = points[:: max(1, len(points) // 50_000)]
    terms = np.hstack([points[:, _ROW] * points[:, _COLUMN], points])
    terms -= terms.mean(axis=0)
    gradients = np.zeros((9, 9))
    for axis in np.eye(3):
        products = axis[_ROW] * points[:, _COLUMN] + axis[_COLUMN] * points[:, _ROW]
        slopes = np.hstack([products, np.broadcast_to(axis, points.shape)])
        gradients += slopes.T @ slopes
    whiten = np.linalg.inv(np.linalg.cholesky(gradients))
    squares, vectors = np.linalg.eigh(whiten @ terms.T @ terms @ whiten.T)
    return squares.clip(0), whiten.T @ vectors


def _first_guess(points: Array) -> Array:
    """The best quadric if it is an ellipsoid, or else the best sphere."""
    form, linear = _unpack(_quadrics(points)[1][:, 0])
    form = (form + form.T) / 2
    if np.linalg.eigvalsh(form * np.sign(form.trace())).min() <= 0.01 * abs(form.trace()):
        design = np.column_stack([points, np.ones(len(points))])
        form, linear = np.eye(3), np.linalg.lstsq(design, -(points**2).sum(axis=1))[0][:3]
    centre = np.linalg.solve(form, -linear / 2)
    form = form / np.mean(((points - centre) @ form * (points - centre)).sum(axis=1))
    inverse = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(form)))
    return np.asarray(np.r_[inverse[_ROW, _COLUMN], centre])


def _require_span(points: Array, heights: Array, noise: float) -> float:
    """The runner-up among quadrics must miss by much more than the noise.

    The rank of the slopes cannot tell: noise lifts a circle out of its plane, and enough noisy
    points then seem to fix the whole ellipsoid. Points that lie all round their centre need no
    such proof; for those that lack it, the scatter is returned, and otherwise 0.
    """
    scatter = np.sqrt(np.sum(heights**2) / (len(heights) - 9))
    if np.sqrt(_quadrics(points)[0][1]) > max(3 * scatter, 3 * noise, 2e-3):
        return 0.0
    if not _lie_all_round(points) or max(scatter, noise) > _ROUGHEST:
        raise _no_fit(points)
    return float(scatter)


def _lie_all_round(points: Array) -> bool:
    """Whether they form a shell, however rough, with no bare side."""
    offsets = points - points.mean(axis=0)
    radii = np.linalg.norm(offsets, axis=1)
    if len(points) < _MANY or not radii.min() > 0 or radii.std() > 0.35 * radii.mean():
        return False
    directions = offsets / radii[:, None]
    # No mix of these has a mean square under 2/15 on a sphere; on two circles, one has none.
    terms = directions[:, _ROW] * directions[:, _COLUMN] * np.where(_ROW == _COLUMN, 1, 2**0.5)
    terms = np.hstack([terms, directions])
    return bool(np.linalg.eigvalsh(terms.T @ terms / len(terms))[0] > 0.06)


def _no_fit(points: Array) -> Undetermined:
    if not _lie_all_round(points):
        return Undetermined(_NO_SPAN)
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    return Undetermined(
        f"the readings scatter by {radii.std() / radii.mean():.0%} of the field, which is too much "
        "to fit; move the sensor more slowly, keep it from iron and currents, or average the rows"
    )


def _covariance(heights: Array, slopes: Array) -> tuple[Array, float]:
    count = len(heights)
    inverse = np.linalg.inv(slopes.T @ slopes)
    if count < _MANY:
        return inverse * np.sum(heights**2) / (count - 9), count - 9
    # The noise may differ by direction (White's estimator), and be shared by neighbouring rows.
    heights = heights - heights.mean()
    pulls = slopes * (heights / np.sqrt(1 - _leverage(slopes).clip(0, 0.99)))[:, None]
    independent = max(count / _correlation_rows(heights), 12.0)
    inflation = (count - 9) / (independent - 9)
    return inverse @ pulls.T @ pulls @ inverse * inflation, independent - 9


def _correlation_rows(series: Array) -> float:
    """How many rows make one independent reading (Geyer's initial positive sequence)."""
    size = 1 << (2 * len(series)).bit_length()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(series, size)) ** 2)[: len(series) // 4 * 2]
    if not covariances[0] > 0:
        return 1.0
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    end = int(np.argmax(np.r_[pairs, 0] < 1 / np.sqrt(len(series))))
    return max(1.0, 2 * float(pairs[:end].sum()) - 1)
