"""The nine-state error model of a strapdown navigator.

The states are the errors (computed minus true) of position `δr`, velocity `δv` and attitude `ψ`,
in north, up, east axes and SI units, where the computed attitude is `(I + [ψ×])·C`:

    dδr/dt = δv
    dδv/dt = ψ × f + C·δf − (2Ω + ρ) × δv − (2δΩ + δρ) × v + (2g/R)·δh·up
    dψ/dt  = C·δω − (Ω + ρ) × ψ − δΩ − δρ

`δω` and `δf` are the gyros' and accelerometers' errors in body axes. `δρ`, the error of the
transport rate, closes the Schuler loop. These are the equations of `strapdown`, perturbed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bench.core.estimate import Array
from bench.families.navigation.maths.attitude import skew, turned
from bench.families.navigation.maths.trajectory import UP, Trajectory, midway

POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
GYRO, ACCEL = slice(0, 3), slice(3, 6)


def system_matrix(truth: Trajectory, *, earth: bool = True) -> Array:
    """(n, 9, 9). Without `earth`, the Earth is flat and at rest, as in the reduced models."""
    matrix = np.zeros((len(truth.force), 9, 9))
    matrix[:, POSITION, VELOCITY] = np.eye(3)
    matrix[:, VELOCITY, ATTITUDE] = -skew(truth.force)
    if not earth:
        return matrix
    site, position, velocity = truth.site, midway(truth.position), midway(truth.velocity)
    earth_rate, curvature = site.earth_rate(position), site.curvature(position)
    transport = turned(curvature, velocity)
    along, across = site.radii

    earth_error, transport_error = np.zeros((2, len(matrix), 3, 9))
    earth_error[:, :2, 0] = earth_rate[:, 1::-1] * [-1, 1] / along
    transport_error[:, 1, 0] = transport[:, 0] / np.cos(site.latitude_at(position)) ** 2 / along
    transport_error[:, :, 1] = -transport / [across, across, along]
    transport_error[:, :, VELOCITY] = curvature

    matrix[:, VELOCITY] += skew(velocity) @ (2 * earth_error + transport_error)
    matrix[:, VELOCITY, VELOCITY] -= skew(2 * earth_rate + transport)
    matrix[:, 4, 1] += site.gravity_gradient
    matrix[:, ATTITUDE] -= earth_error + transport_error
    matrix[:, ATTITUDE, ATTITUDE] -= skew(earth_rate + transport)
    return matrix


@dataclass(frozen=True)
class ErrorModel:
    """The errors of a navigator that aligns on the first `still` samples of `truth`.

    With `still = 0` it starts without error and removes nothing.
    """

    truth: Trajectory
    still: int = 0
    earth: bool = True

    def propagate(self, sensor_errors: Array) -> Array:
        """From (n, 6) errors, gyros first, to the (n − still + 1, 9) states after alignment.

        A further last axis holds independent cases.
        """
        cases = sensor_errors.reshape(len(sensor_errors), 6, -1)
        transition, coupling = self._steps
        tilt, removal = self._alignment
        seen = cases[: self.still].sum(axis=0) / max(self.still, 1)
        states = np.concatenate([[tilt @ seen], coupling @ (cases[self.still :] - removal @ seen)])
        for k, step in enumerate(transition):
            states[k + 1] += step @ states[k]
        return states.reshape(len(states), 9, *sensor_errors.shape[2:])

    @cached_property
    def weights(self) -> Array:
        """(n, 6, 6): what each sample's errors add to the run's `outcome`.

        One backward pass gives the response to any error, and so the covariance of any noise.
        """
        transition, coupling = self._steps
        tilt, removal = self._alignment
        reach = np.empty((len(transition) + 1, 6, 9))
        reach[-1] = np.eye(9)[3:]
        for k in reversed(range(len(transition))):
            reach[k] = reach[k + 1] @ transition[k]
        navigating = reach[1:] @ coupling
        reach[0, 3:, ATTITUDE] -= np.eye(3)
        aligning = (reach[0] @ tilt - navigating.sum(axis=0) @ removal) / max(self.still, 1)
        return np.concatenate([np.broadcast_to(aligning, (self.still, 6, 6)), navigating])

    def respond(self, sensor_errors: Array, samples: slice = slice(None)) -> Array:
        """The `outcome` that errors in those samples cause, without the states on the way."""
        return np.tensordot(self.weights[samples], sensor_errors, axes=([0, 2], [0, 1]))

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """Each interval's transition matrix, and the coupling of sensor errors into it."""
        truth = self.truth.since(self.still)
        step = system_matrix(truth, earth=self.earth) * truth.period
        coupling = np.zeros((len(step), 9, 6))
        coupling[:, ATTITUDE, GYRO] = coupling[:, VELOCITY, ACCEL] = midway(truth.attitude)
        half = np.eye(9) + step / 2
        return np.eye(9) + step @ half, half @ coupling * truth.period

    @cached_property
    def _alignment(self) -> tuple[Array, Array]:
        """From the mean sensor errors at rest to the first state, and to the offsets removed.

        Levelling leaves the tilt `ψ = C·δf × up / g`, which hides the horizontal biases until the
        attitude changes.
        """
        attitude, site = self.truth.attitude[0], self.truth.site
        up = UP @ attitude
        vertical = np.outer(up, up)
        tilt, removal = np.zeros((9, 6)), np.kron(np.eye(2), vertical)
        tilt[ATTITUDE, ACCEL] = -skew(UP) @ attitude / site.gravity
        if self.earth:
            # A false vertical takes in some of the horizontal Earth rate.
            level_rate = site.earth_rate(np.zeros(3)) @ attitude @ (np.eye(3) - vertical)
            removal[GYRO, ACCEL] = np.outer(up, level_rate) / site.gravity
        return tilt, removal


def outcome(states: Array) -> Array:
    """What a bench can check: the last velocity error, then the attitude error gained."""
    return np.concatenate([states[-1, VELOCITY], states[-1, ATTITUDE] - states[0, ATTITUDE]])
