import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.families.navigation.maths.attitude import chain, rotation_vectors, shortest_rotation
from bench.families.navigation.maths.strapdown import align_and_navigate, navigate
from bench.families.navigation.maths.trajectory import UP, EarthSite, NavigationError
from validation.synthetic import python_ins
from validation.synthetic.flights import HEADING, SITE, flight, manoeuvre

OMEGA = 7.292115e-5


def at_rest(samples, attitude=HEADING):
    earth = OMEGA * np.array([np.cos(SITE.latitude), np.sin(SITE.latitude), 0])
    return np.tile(np.concatenate([earth @ attitude, SITE.gravity * UP @ attitude]), (samples, 1))


@pytest.mark.parametrize("count", [1, 2, 7, 64])
def test_running_products_match_one_product_after_another(count):
    steps = Rotation.random(count, random_state=count).as_matrix()
    expected = [np.eye(3)]
    for step in steps:
        expected.append(expected[-1] @ step)
    np.testing.assert_allclose(chain(steps), expected, atol=1e-13)


def test_rotation_vectors_match_scipy():
    vectors = np.array([[0, 0, 0], [1e-9, 0, 0], [0.3, -0.2, 0.1], [0, 2, 2]])
    matrices = Rotation.from_rotvec(vectors).as_matrix()
    np.testing.assert_allclose(rotation_vectors(matrices), vectors, atol=1e-14)


def test_the_shortest_rotation_between_parallel_vectors_is_none():
    np.testing.assert_array_equal(shortest_rotation(2 * UP, UP), np.eye(3))


def test_perfect_sensors_at_rest_stay_put_for_an_hour():
    solution = navigate(SITE, 0.25, at_rest(4 * 3600), HEADING)
    assert np.abs(solution.velocity[:, [0, 2]]).max() < 1e-5
    assert np.abs(solution.attitude - HEADING).max() < 1e-8


def test_a_horizontal_bias_swings_with_the_schuler_period():
    output = at_rest(1300, np.eye(3))
    output[:, 3] += 1e-4
    speed = np.linalg.norm(navigate(SITE, 2.0, output, np.eye(3)).velocity[:, [0, 2]], axis=1)
    schuler = 2 * np.pi / (84.4 * 60)
    assert speed[:900].max() == pytest.approx(1e-4 / schuler, rel=0.01)
    assert 2.0 * speed[:900].argmax() == pytest.approx(84.4 * 60 / 4, rel=0.02)


def test_coning_is_not_taken_for_drift():
    """A body whose axis sweeps a cone has a mean rate about that axis, yet never turns."""
    half_angle, sweep, period = 0.05, 2 * np.pi * 2, 0.01
    time = period * np.arange(1001)
    cosine, sine = np.cos(sweep * time), np.sin(sweep * time)
    attitude = Rotation.from_rotvec(half_angle * np.c_[cosine, 0 * time, sine]).as_matrix()
    across = np.sin(half_angle) * np.diff([cosine, sine]) / period
    along = np.full(1000, sweep * (1 - np.cos(half_angle)))
    output = at_rest(1, np.eye(3)).reshape(2, 3) @ ((attitude[1:] + attitude[:-1]) / 2)
    output[:, 0] += np.c_[across[0], along, across[1]]
    solution = navigate(SITE, period, output.reshape(-1, 6), attitude[0])
    # Without the correction the error is 4e-4 rad.
    assert np.linalg.norm(rotation_vectors(solution.attitude[-1] @ attitude[-1].T)) < 1e-5


@pytest.mark.parametrize(
    ("truth", "metres_per_second"),
    [(manoeuvre("roll", 150), 2e-5), (manoeuvre("yaw", 170), 2e-5), (flight(60, 0.05), 5e-3)],
    ids=["roll", "yaw", "flight"],
)
def test_it_follows_sensor_output_simulated_by_python_ins(truth, metres_per_second):
    truth = python_ins.at_peer_site(truth)
    _, output = python_ins.simulate(truth)
    errors = navigate(truth.site, truth.period, output, truth.attitude[0]).errors_from(truth)
    assert np.abs(errors[:, 3:6]).max() < metres_per_second
    assert np.abs(errors[:, 6:]).max() < 1e-6


def test_a_lever_arm_leaves_no_velocity_once_the_turn_has_ended():
    truth = manoeuvre("pitch", arm=np.array([0.3, 0.2, 0.0]))
    solution = align_and_navigate(SITE, truth.period, truth.output, 10, HEADING)
    peak_rate = np.pi / 2 * np.pi / 2 / 3
    speed = np.linalg.norm(solution.velocity, axis=1)
    assert speed.max() == pytest.approx(peak_rate * np.hypot(0.3, 0.2), rel=1e-3)
    assert speed[-1] < 1e-5


def test_alignment_levels_a_wrong_attitude_and_removes_the_vertical_biases():
    output = at_rest(200) + np.array([0, 1e-3, 0, 0, 0.05, 0])
    rough = Rotation.from_rotvec([0.02, 0, -0.03]).as_matrix() @ HEADING
    solution = align_and_navigate(SITE, 0.1, output, 20, rough)
    assert np.abs(solution.velocity).max() < 1e-6
    np.testing.assert_allclose(solution.attitude[-1], HEADING, atol=1e-7)


@pytest.mark.parametrize(
    ("output", "still", "cause"),
    [
        (at_rest(20), 20, "more to navigate"),
        (at_rest(20), 0, "samples to align on"),
        (-at_rest(20), 5, "gravity"),
        (0 * at_rest(20), 5, "gravity"),
        (np.vstack([at_rest(20), np.full(6, np.nan)]), 5, "finite"),
    ],
)
def test_output_that_cannot_be_navigated_is_refused(output, still, cause):
    with pytest.raises(NavigationError, match=cause):
        align_and_navigate(SITE, 0.01, output, still, HEADING)


def test_a_pole_is_refused():
    with pytest.raises(NavigationError, match="pole"):
        EarthSite(np.pi / 2, 9.83)
