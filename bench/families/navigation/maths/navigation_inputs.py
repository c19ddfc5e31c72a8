"""What the navigation estimators are given: recorded manoeuvres, and the sensors' known errors.

Six channels always stand in one order: three rates, then three specific forces, in SI units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.families.navigation.maths.manoeuvres import MISALIGNMENT_PATTERNS
from bench.families.navigation.maths.trajectory import NavigationError
from bench.maths.channel_fit import UNOBSERVED, ChannelFit

TABLE_TO_BODY = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
"""The table's x, z and −y are the models' X forward, Y up and Z right."""

STATIC_TESTS = "static tests"

_NOISE_BLOCK_S = 0.1
_PROBE_RATE = 0.5
_LARGEST_GAIN_ERROR = 0.2


@dataclass(frozen=True)
class RecordedManoeuvre:
    """An unbroken run of samples: at rest, a move of at most one axis, and at rest again."""

    name: str
    period: float
    output: Array
    """(n, 6), in the unit's axes."""
    still: int
    """This many first samples were taken at rest."""
    settled: int
    """And this many last ones."""
    table: tuple[float, float]
    """Read back before and after."""
    tilt: tuple[float, float]
    age: float = 0.0
    """Seconds from the instant that the static tests' biases hold for to the first sample."""
    period_accuracy: float = 0.0
    """The 95 % bound of the period's relative error."""


@dataclass(frozen=True)
class Calibration:
    """The sensors' errors as the static tests found them, in the unit's axes."""

    output: Callable[[Array], Array]
    """From (n, 6) true inputs to (n, 6) outputs."""
    deviations: Callable[[Array], Array]
    """From the same to (n, 6, k): one standard deviation of each independent error of the fits."""
    unseen: NDArray[np.bool_]
    """(k,) marks those that the static tests could not observe at all."""
    walk: Array
    """(6,) the random walk of each bias, per √s."""

    @classmethod
    def from_fits(cls, gyro: ChannelFit, accel: ChannelFit) -> "Calibration":
        (gyro_roots, gyro_unseen), (accel_roots, accel_unseen) = _roots(gyro), _roots(accel)

        def output(true: Array) -> Array:
            rate, force = true[:, :3], true[:, 3:]
            return np.hstack([gyro.model.predict(rate, force), accel.model.predict(force)])

        def deviations(true: Array) -> Array:
            rate, force = true[:, :3], true[:, 3:]
            each = np.zeros((6, len(true), len(gyro_unseen) + len(accel_unseen)))
            gyros, accelerometers = each[:3, :, : len(gyro_unseen)], each[3:, :, len(gyro_unseen) :]
            gyros += gyro.model.terms(rate, rate[:, None], force) @ gyro_roots
            accelerometers += accel.model.terms(force, force[:, None], None) @ accel_roots
            return each.swapaxes(0, 1)

        unseen = np.concatenate([gyro_unseen, accel_unseen])
        return cls(output, deviations, unseen, np.concatenate([gyro.drift, accel.drift]))


def _roots(fit: ChannelFit) -> tuple[Array, NDArray[np.bool_]]:
    """(3, coefficients, k) independent deviations of a fit, and which of them it could not see."""
    seen = np.sum(
        [each for source, each in fit.covariances.items() if source != UNOBSERVED], axis=0
    )
    roots = []
    for covariance in seen, fit.covariances[UNOBSERVED]:
        # The coefficients' units differ by orders of magnitude.
        scale = np.sqrt(np.diag(covariance)) + 1e-100
        sizes, modes = np.linalg.eigh(covariance / scale / scale[:, None])
        roots.append(scale[:, None] * modes * np.sqrt(np.maximum(sizes, 0)))
    shape = (*fit.model.coefficients.shape, -1)
    return np.hstack(roots).reshape(shape), np.repeat([False, True], len(seen))


@dataclass(frozen=True)
class BodyFrame:
    """A calibration in the models' body axes.

    As in any strapdown navigator, the accelerometers define those axes. So a unit that is merely
    mounted askew has no error, and the misalignment angles are the gyros' against them.
    """

    calibration: Calibration
    mounting: Array
    """Its columns are the unit's nominal axes in the table frame."""
    gravity: float

    @cached_property
    def from_output(self) -> Array:
        """(6, 6): renames the unit's channels. It corrects nothing."""
        return np.kron(np.eye(2), TABLE_TO_BODY @ self.mounting)

    @cached_property
    def from_case(self) -> Array:
        """(3, 3): from the axes that the unit would have if it were mounted true."""
        gain = _slopes(self.calibration.output, self.gravity)[3:, 3:]
        if not np.isfinite(gain).all():
            raise NavigationError("the accelerometers could not be calibrated")
        left, scales, right = np.linalg.svd(gain)
        if np.linalg.det(gain) <= 0 or np.abs(scales - 1).max() > _LARGEST_GAIN_ERROR:
            raise NavigationError("the accelerometers are too far from a true triad to navigate by")
        return np.asarray(TABLE_TO_BODY @ self.mounting @ left @ right)

    @property
    def walk(self) -> Array:
        """(6, 6): one standard deviation of each channel's random walk after a second."""
        return self.from_output * self.calibration.walk

    def budget(self, deviations: Array, source: str = STATIC_TESTS) -> dict[str, Array]:
        """The covariances that (m, k) effects of the fits' deviations add up to."""
        unseen = self.calibration.unseen
        parts = {source: deviations[:, ~unseen], UNOBSERVED: deviations[:, unseen]}
        return {name: part @ part.T for name, part in parts.items()}

    def errors(self, true: Array) -> Array:
        """From (n, 6) true inputs to the errors of the outputs."""
        return np.asarray(self.calibration.output(self._in_case(true)) @ self.from_output.T - true)

    def deviations(self, true: Array) -> Array:
        return np.asarray(self.from_output @ self.calibration.deviations(self._in_case(true)))

    def terms(self, errors: Callable[[Array], Array]) -> Array:
        """The twelve terms in `self.errors` or `self.deviations`. Drifts are those when level."""
        up = self.from_case @ self.mounting[2]
        level, weightless = errors(np.array([[0, 0, 0, *self.gravity * up], [0] * 6]))
        gyro_gain = _slopes(errors, self.gravity)[:3, :3]
        angles = np.tensordot(MISALIGNMENT_PATTERNS, gyro_gain, axes=2)
        return np.concatenate([level[:3], weightless[3:], angles])

    @cached_property
    def axis_deviations(self) -> Array:
        """(3, k): the small rotations by which the accelerometers' axes are uncertain."""
        gain = _slopes(self.deviations, self.gravity)[3:, 3:]
        return np.asarray((gain - gain.swapaxes(0, 1))[[2, 0, 1], [1, 2, 0]] / 2)

    def _in_case(self, true: Array) -> Array:
        return np.asarray(true @ np.kron(np.eye(2), self.from_case))


def _slopes(function: Callable[[Array], Array], gravity: float) -> Array:
    """(6 outputs, 6 inputs, …), by chords as long as a manoeuvre's rates and forces."""
    reach = np.repeat([_PROBE_RATE, gravity], 3)
    rise = (function(np.diag(reach)) - function(-np.diag(reach))) / 2
    return np.asarray((rise.T / reach).T.swapaxes(0, 1))


def noise_density(recordings: Sequence[RecordedManoeuvre]) -> Array:
    """(6,) white-noise densities, from the Allan variance at 0.1 s of all the samples at rest.

    The scatter of single samples would understate the noise of a unit that filters its output.
    """
    squares = []
    for run in recordings:
        block = max(1, round(_NOISE_BLOCK_S / run.period))
        for rest in run.output[: run.still], run.output[len(run.output) - run.settled :]:
            sums = np.cumsum(np.vstack([np.zeros(6), rest - rest[:1]]), axis=0) * run.period
            bends = np.diff(sums[::block], n=2, axis=0)
            squares.append(bends**2 / (2 * block * run.period))
    pooled = np.concatenate(squares)
    if len(pooled) < 10:
        raise NavigationError("too few samples at rest to tell the sensors' noise")
    return np.asarray(np.sqrt(pooled.mean(axis=0)))
