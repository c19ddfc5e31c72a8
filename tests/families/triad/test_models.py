import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.maths import triad_model
from bench.maths.rig_geometry import normal_gravity
from bench.maths.rotations import rotation_matrix, rotation_vector


def leaning(degrees):
    """The paper's worst case: X is the reference, and Y and Z each lean by that angle."""
    lean = np.radians(degrees)
    sine, cosine = np.sin(lean), np.cos(lean)
    return np.array([[1, 0, 0], [-sine, cosine, 0], [-sine * cosine, -sine, cosine**2]])


def test_one_pair_off_by_a_degree():
    matrix = np.eye(3)
    matrix[1] = leaning(1)[1]
    assert np.degrees(triad_model.nonorthogonality(matrix)) == pytest.approx([1, 0, 0], abs=1e-12)
    assert 100 * triad_model.worst_modulus_error(matrix) == pytest.approx(0.8765, abs=5e-5)


def test_worst_case_of_a_degree_is_beside_the_rule_of_thumb():
    assert 100 * triad_model.worst_modulus_error(leaning(1)) == pytest.approx(1.76, abs=0.02)
    assert 100 * triad_model.modulus_rule_of_thumb(leaning(1)) == pytest.approx(1.75, abs=0.01)


def test_worst_modulus_error_matches_a_search_over_attitudes():
    rng = np.random.default_rng(1)
    matrix = np.eye(3) + rng.normal(0, 0.01, (3, 3))
    directions = rng.normal(size=(200_000, 3))
    moduli = np.linalg.norm(directions @ matrix.T, axis=1) / np.linalg.norm(directions, axis=1)
    assert triad_model.worst_modulus_error(matrix) == pytest.approx(
        np.abs(moduli - 1).max(), rel=1e-3
    )


def test_mounting_is_parted_from_orthogonality():
    mounting = Rotation.from_rotvec([0.3, -0.2, 0.5])
    mounted = np.diag([1.1, 0.9, 1.0]) @ mounting.as_matrix().T
    assert triad_model.nonorthogonality(mounted) == pytest.approx([0, 0, 0], abs=1e-12)
    assert triad_model.mounting_rotation(mounted) == pytest.approx(mounting.as_rotvec())


def test_a_reversed_axis_is_no_rotation():
    assert np.isnan(triad_model.mounting_rotation(np.diag([1.0, 1.0, -1.0]))).all()


@pytest.mark.parametrize("angle", [0, 1e-9, 1, 2.5, np.pi - 1e-6])
def test_rotations_agree_with_scipy(angle):
    vector = angle * np.array([2, -3, 6]) / 7
    matrix = Rotation.from_rotvec(vector).as_matrix()
    assert rotation_matrix(vector) == pytest.approx(matrix, abs=1e-12)
    assert rotation_vector(matrix) == pytest.approx(vector, abs=1e-8)


def test_normal_gravity_gives_the_wgs84_figures():
    assert normal_gravity(0, 0) == pytest.approx(9.7803253359)
    assert normal_gravity(np.pi / 2, 0) == pytest.approx(9.8321849378)
