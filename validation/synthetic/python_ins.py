"""python-ins, seen in our axes. Only its pure NumPy parts are used, so nothing is compiled."""

import numpy as np
import pandas as pd
import pyins

from bench.families.navigation.maths.trajectory import EarthSite, Trajectory

# From north, up, east to north, east, down; and from forward, up, right to forward, right, down.
TO_PEER = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]], dtype=float)


def peer_site(latitude):
    return EarthSite(latitude, float(pyins.earth.gravity(np.degrees(latitude), 0)))


def simulate(truth):
    """The peer's trajectory for ours, and the (n, 6) output that it gives perfect sensors."""
    angles = pyins.transform.mat_to_rph(TO_PEER @ truth.attitude @ TO_PEER.T)
    start = [np.degrees(truth.site.latitude), 0, 0]
    theirs, imu = pyins.sim.generate_imu(
        truth.time, start, angles, truth.velocity @ TO_PEER.T, sensor_type="increment"
    )
    return theirs, (imu.to_numpy()[1:].reshape(-1, 2, 3) @ TO_PEER).reshape(-1, 6) / truth.period


def at_peer_site(truth):
    return Trajectory(peer_site(truth.site.latitude), truth.period, truth.attitude, truth.velocity)


def propagate(truth, sensor_errors, tilt=(0, 0, 0)):
    """The nine states by the peer's error model, from (n, 6) sensor errors and a first tilt."""
    theirs, _ = simulate(truth)
    ends = np.concatenate([sensor_errors[:1], sensor_errors, sensor_errors[-1:]])
    gyro, accel = np.moveaxis(((ends[1:] + ends[:-1]) / 2).reshape(-1, 2, 3) @ TO_PEER.T, 1, 0)
    # Its attitude error has the opposite sign.
    first = np.concatenate([np.zeros(6), -TO_PEER @ tilt])
    to_output = pyins.error_model.InsErrorModel().transform_to_output(theirs.iloc[0])
    start = pd.Series(to_output @ first, index=pyins.util.TRAJECTORY_ERROR_COLS)
    errors, states = pyins.error_model.propagate_errors(theirs, start, gyro, accel)
    moved = (errors.to_numpy()[:, :6].reshape(-1, 2, 3) @ TO_PEER).reshape(-1, 6)
    return np.hstack([moved, -states.to_numpy()[:, 6:] @ TO_PEER])
