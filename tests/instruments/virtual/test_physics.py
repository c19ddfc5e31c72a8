"""The virtual bench's truth, against closed forms and SciPy's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from instruments.virtual.physics import World, turned_by
from instruments.virtual.sensors import Stimulus
from instruments.virtual.sensors.noise import Noise
from instruments.virtual.sensors.triad import AccelerometerSpec, GyroSpec

EARTH = 7.292115e-5
EDGES = np.linspace(1, 2, 201)


def feel(table=np.zeros_like, tilt=np.zeros_like, lever_arm=(0, 0, 0), latitude=0.0):
    world = World(latitude, 9.8, np.array([0, 2e-5, -4e-5]), np.eye(3), 0.0, table, tilt)
    return world.stimulus(EDGES, np.eye(3), np.array(lever_arm))


def test_a_level_unit_feels_gravity_the_field_and_the_earths_rate():
    felt = feel(latitude=np.radians(30))
    assert felt.specific_force[0] == pytest.approx([0, 0, 9.8])
    assert felt.rate[0] == pytest.approx([0, EARTH * np.sqrt(3) / 2, EARTH / 2])
    assert felt.magnetic_field[0] == pytest.approx([0, 2e-5, -4e-5])


def test_tilting_a_quarter_turn_points_y_up_and_then_the_table_points_x_up():
    def quarter(times):
        return np.full_like(times, np.pi / 2)

    assert feel(tilt=quarter).specific_force[0] == pytest.approx([0, 9.8, 0], abs=1e-9)
    assert feel(quarter, quarter).specific_force[0] == pytest.approx([9.8, 0, 0], abs=1e-9)


def test_a_lever_arm_gives_centripetal_and_tangential_force():
    felt = feel(table=lambda t: t**2, lever_arm=(0.1, 0, 0))
    rate = 2 * (felt.time - felt.period / 2)
    assert felt.specific_force[:, 0] == pytest.approx(-0.1 * rate**2, rel=1e-3)
    assert felt.specific_force[:, 1] == pytest.approx(0.1 * 2, rel=1e-3)


def test_the_rates_integrate_to_the_change_of_attitude():
    felt = feel(table=lambda t: t**2, tilt=np.sin)
    start, end = (Rotation.from_euler("XZ", [np.sin(t), t**2]) for t in (1, 2))
    for rate in felt.rate:
        start = start * Rotation.from_rotvec(rate * felt.period)
    assert (start * end.inv()).as_rotvec() == pytest.approx([0, EARTH, 0], abs=2e-5)


def test_rotation_vectors_agree_with_scipy():
    expected = Rotation.from_rotvec([20, -30, 100], degrees=True).as_matrix()
    assert turned_by([20, -30, 100]) == pytest.approx(expected)


def test_noise_does_not_depend_on_the_batches():
    def noise():
        return Noise(np.random.default_rng(1), 0.01, *np.ones((3, 2)))

    whole, parts = noise().draw(3000), noise()
    assert np.vstack([parts.draw(n) for n in (1, 999, 2000)]) == pytest.approx(whole)


def test_white_noise_has_the_declared_density():
    white = Noise(np.random.default_rng(1), 0.01, np.array([3.0]), *np.zeros((2, 1)))
    assert white.draw(400_000).reshape(-1, 100).mean(axis=1).std() == pytest.approx(3, rel=0.04)


def test_a_triad_quantises_saturates_and_feels_g():
    force = np.array([[0.26, -3, 1]]) * 9.80665
    still = Stimulus(np.zeros(1), 0.01, np.zeros((1, 3)), force, np.zeros((1, 3)))
    rng = np.random.default_rng(0)
    accel = AccelerometerSpec(resolution=0.1, saturation=2).build(rng, 100).sample(still)
    assert np.ravel(list(accel.values())) / 9.80665 == pytest.approx([0.3, -2, 1])
    gyro = GyroSpec(g_sensitivity=[[0, 0.5, 0], [0] * 3, [0] * 3]).build(rng, 100).sample(still)
    assert np.degrees(gyro["gyro.x"]) == pytest.approx([-1.5])
