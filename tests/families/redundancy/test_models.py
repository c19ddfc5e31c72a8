"""The parity and triad models against closed forms and published figures."""

import numpy as np
import pytest

from bench.families.redundancy.maths import triad_comparison
from bench.families.redundancy.maths.binomial import proportion, trials_to_show
from bench.families.redundancy.maths.fault_aids import narrow_by_history, narrow_by_magnitude
from bench.families.redundancy.maths.parity import GeometryError, ParityTest, cone_axes, noise_gain

FOUR = cone_axes(4)
MOTION = np.array([3.0, -2.0, 9.0])
EQUIVALENT = np.diag([1.0, -1.0, 1.0, -1.0])


@pytest.mark.parametrize(
    ("count", "share", "cosine", "trace"),
    [(4, 0.25, 1, 2.25), (5, 0.4, 0.809, 1.8), (6, 0.5, 2 / 3, 1.5)],
)
def test_even_cones_have_their_known_figures(count, share, cosine, trace):
    test = ParityTest.unaided(cone_axes(count))
    assert test.dof == count - 3
    assert np.diag(test.projector) == pytest.approx(share)
    assert (test.signature_cosines() - np.eye(count)).max() == pytest.approx(cosine, abs=1e-4)
    assert noise_gain(cone_axes(count)) ** 2 == pytest.approx(trace)


def test_every_triad_solves_healthy_readings():
    assert triad_comparison.triad_solutions(FOUR, FOUR @ MOTION) == pytest.approx(
        np.tile(MOTION, (4, 1))
    )


def test_equivalent_faults_give_identical_triad_differences():
    differences = triad_comparison.triad_differences(FOUR, FOUR @ MOTION + EQUIVALENT)
    assert differences.shape == (4, 6, 3)
    assert np.abs(differences[0]).max() > 1
    assert np.abs(differences - differences[0]).max() < 1e-13


@pytest.mark.parametrize("sensor", range(4))
def test_four_sensors_answer_with_all_four_candidates(sensor):
    reading = FOUR @ MOTION + EQUIVALENT[sensor]
    assert triad_comparison.triad_candidates(FOUR, reading, 0.1) == [0, 1, 2, 3]
    assert triad_comparison.triad_candidates(FOUR, FOUR @ MOTION, 0.1) == []
    assert ParityTest.unaided(FOUR).candidates(sensor) == [0, 1, 2, 3]


def test_no_arrangement_of_four_can_isolate():
    for axes in np.random.default_rng(1).normal(size=(20, 4, 3)):
        assert ParityTest.unaided(axes).candidates(0) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "test",
    [
        ParityTest.with_reference(4),
        ParityTest.with_history(4),
        ParityTest.with_magnitude(FOUR, MOTION),
        ParityTest.unaided(cone_axes(5)),
    ],
)
def test_one_more_fact_tells_the_sensors_apart(test):
    assert [test.candidates(sensor) for sensor in range(4)] == [[0], [1], [2], [3]]


def test_gravity_along_the_cone_leaves_opposite_sensors_alike():
    level = np.array([0, 0, 9.8])
    assert ParityTest.with_magnitude(FOUR, level).candidates(0) == [0, 2]
    readings = np.tile(FOUR @ (1000 * level) + 20 * EQUIVALENT[0], (50, 1))
    assert narrow_by_magnitude([0, 1, 2, 3], FOUR, readings, 9800) == [0, 2]


def test_a_sensor_that_nothing_checks_has_no_detectable_fault():
    test = ParityTest.unaided(np.array([[1.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]))
    assert test.visible == [0, 1]
    assert test.smallest_fault(2, 1e-3, 0.9) == np.inf


def test_the_smallest_fault_of_one_residual_is_the_sum_of_two_quantiles():
    smallest = ParityTest.unaided(FOUR).smallest_fault(0, 0.001, 0.99, samples=4)
    assert smallest == pytest.approx((3.29053 + 2.32635) / np.sqrt(0.25 * 4), rel=1e-5)


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        (np.eye(3), "four or more"),
        (cone_axes(5, np.pi / 2), "one plane"),
        (np.vstack([np.eye(3), np.zeros(3)]), "axis 4 is zero"),
    ],
)
def test_a_set_that_is_not_redundant_is_refused(axes, cause):
    with pytest.raises(GeometryError, match=cause):
        ParityTest.unaided(axes)


def test_history_names_a_jump_or_a_freeze_but_not_a_ramp():
    everyone = [0, 1, 2, 3]
    healthy = np.random.default_rng(2).normal(size=(64, 4)) + np.arange(64)[:, None] * [3, 1, 0, 2]
    jump, freeze, ramp = healthy.copy(), healthy.copy(), healthy.copy()
    jump[30:, 1] += 15
    freeze[30:, 2] = freeze[29, 2]
    ramp[30:, 3] += 0.5 * np.arange(34)
    assert narrow_by_history(everyone, jump) == [1]
    assert narrow_by_history(everyone, freeze) == [2]
    assert narrow_by_history(everyone, ramp) == everyone


def test_binomial_intervals_match_the_tables():
    assert proportion(5, 20).interval == pytest.approx((0.0866, 0.4910), abs=1e-4)
    assert proportion(0, 10).interval == pytest.approx((0, 0.3085), abs=1e-4)
    assert proportion(0, 0).value is None
    needed = trials_to_show(0.95)
    assert proportion(needed - 1, needed - 1).span[0] < 0.95 <= proportion(needed, needed).span[0]
