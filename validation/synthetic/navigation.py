"""Feeds the navigation estimators directly, with a planted truth and none of their kinematics.

The station is wrong by its declared accuracies, and the "static tests" by their covariance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from bench.families.navigation.maths.navigation import analyse_manoeuvre
from bench.families.navigation.maths.navigation_inputs import (
    BodyFrame,
    Calibration,
    RecordedManoeuvre,
    noise_density,
)
from bench.maths.rig_geometry import AxisAccuracy, Reference, RigGeometry

G = 9.8107
PERIOD, FINE = 0.02, 4
STILL, MOVING, SETTLED = 100, 125, 125
QUARTER = np.pi / 2
MOVES = {
    "level": ((0, 0), (0, 0)),
    "roll": ((0, 0), (0, QUARTER)),
    "yaw": ((0, QUARTER), (0, 0)),
    "pitch": ((QUARTER, QUARTER), (0, QUARTER)),
}
RIG = RigGeometry(
    latitude=0.9,
    heading=0.5,
    gravity=Reference(np.array([0, 0, G]), 2e-5, 0.01),
    heading_accuracy=0.1,
    squareness=1e-4,
    table=AxisAccuracy(1e-4),
    tilt=AxisAccuracy(1e-4),
    lever_arm=np.array([0.05, -0.03, 0.1]),
    lever_arm_accuracy=0.02,
)
NOISE = np.repeat([3e-5, 4e-4], 3)
WALK = np.repeat([1e-6, 2e-5], 3)
# Standard deviations of a (6, 7) model: the gain from each of six inputs, then the bias.
_OWN = np.kron(np.eye(2), np.ones((3, 3)))
UNIT_SPREAD = np.c_[1e-3 * _OWN, np.repeat([5e-4, 0.02], 3)]
FIT_SPREAD = np.c_[4e-5 * _OWN, np.repeat([1e-5, 3e-4], 3)]


def about(axis, angle):
    return Rotation.from_rotvec(np.multiply.outer(angle, np.eye(3)["xyz".index(axis)])).as_matrix()


def with_bias(true):
    return np.c_[true, np.ones(len(true))]


def calibration(model):
    each = [np.eye(42)[k].reshape(6, 7) * FIT_SPREAD for k in np.flatnonzero(FIT_SPREAD)]
    return Calibration(
        lambda true: with_bias(true) @ model.T,
        lambda true: np.moveaxis(with_bias(true) @ np.array(each).mT, 0, -1),
        np.zeros(len(each), dtype=bool),
        WALK,
    )


@dataclass
class Bench:
    """One unit on one station. `model` is the unit's truth and `fitted` what the bench believes."""

    seed: int
    askew: float = 0.01
    accel_delay: int = 0
    """In quarters of a sample."""
    rig: RigGeometry = RIG

    def __post_init__(self):
        rng = self.rng = np.random.default_rng(self.seed)
        mounted = Rotation.from_rotvec(self.askew * rng.normal(size=3)).as_matrix()
        self.model = np.eye(6, 7) + UNIT_SPREAD * rng.normal(size=(6, 7))
        self.model[:, :6] = self.model[:, :6] @ np.kron(np.eye(2), mounted)
        self.fitted = self.model + FIT_SPREAD * rng.normal(size=(6, 7))
        self.level = Rotation.from_rotvec([*self.off_by(0.01, 2), 0]).as_matrix()
        self.heading = self.rig.heading + self.off_by(self.rig.heading_accuracy)
        self.skew = about("y", self.off_by(self.rig.squareness))
        self.arm = self.rig.lever_arm + self.off_by(self.rig.lever_arm_accuracy, 3)
        self.age, self.walked = 100.0, WALK * 10 * rng.normal(size=6)
        self.gravity = G * (1 + self.off_by(self.rig.gravity.size_accuracy))

    def off_by(self, accuracy, count=None):
        return self.rng.normal(size=count) * accuracy / 1.96

    def record(self, name, moves=MOVES):
        total = STILL + MOVING + SETTLED
        instant = np.arange(-1, total * FINE + 1) / FINE + 0.5 / FINE
        done = np.clip((instant - STILL - 1) / (MOVING - 2), 0, 1)
        done -= np.sin(2 * np.pi * done) / (2 * np.pi)
        angles = []
        for (first, last), axis in zip(moves[name], (self.rig.table, self.rig.tilt), strict=True):
            errors = self.off_by(axis.position, 2)
            angles.append(
                first + errors[0] + done * (last - first + np.diff(errors) * (last != first))
            )
        table = self.level @ about("x", angles[1]) @ self.skew @ about("z", angles[0])
        case, step = table @ self.rig.mounting, PERIOD / FINE
        north = np.array([np.cos(self.heading), np.sin(self.heading), 0])
        earth = 7.292115e-5 * (np.cos(0.9) * north + np.sin(0.9) * np.eye(3)[2])
        spin = case[:-2].mT @ case[2:]
        rate = (spin - spin.mT)[:, [2, 0, 1], [1, 2, 0]] / 2
        rate /= 2 * step * np.sinc(np.linalg.norm(rate, axis=1, keepdims=True) / np.pi)
        push = np.diff(table @ self.arm, n=2, axis=0) / step**2 + [0, 0, self.gravity]
        force = np.einsum("nji,nj->ni", case[1:-1], push)
        force = force[np.maximum(np.arange(len(force)) - self.accel_delay, 0)]
        true = np.c_[rate + earth @ case[1:-1], force].reshape(total, FINE, 6).mean(axis=1)
        output = with_bias(true) @ self.model.T + self.walked
        walk = np.cumsum(WALK * np.sqrt(PERIOD) * self.rng.normal(size=output.shape), axis=0)
        output += walk
        output += NOISE / np.sqrt(PERIOD) * self.rng.normal(size=output.shape)
        age, self.age, self.walked = self.age, self.age + total * PERIOD, self.walked + walk[-1]
        return RecordedManoeuvre(name, PERIOD, output, STILL, SETTLED, *moves[name], age)

    @property
    def body(self):
        return BodyFrame(calibration(self.fitted), self.rig.mounting, G)

    def fly(self, names=MOVES, moves=MOVES):
        recordings, body = [self.record(name, moves) for name in names], self.body
        noise = noise_density(recordings)
        return [analyse_manoeuvre(run, body, self.rig, noise) for run in recordings]

    def planted_terms(self):
        """From the geometry of the sensitive axes, for a unit with no nominal mounting."""
        left, _, right = np.linalg.svd(self.fitted[3:, 3:6])
        # The models' X, Y, Z are the unit's x, z, −y.
        rename = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
        x, y, z = rename @ self.model[:3, :3] @ (rename @ left @ right).T
        drift, bias = self.model[:, 6].reshape(2, 3) @ rename.T
        return np.array([*drift, *bias, -x[2], x[1], y[2], -y[0], -z[1], z[0]])
