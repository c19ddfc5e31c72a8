from dataclasses import replace

import numpy as np
import pytest

from bench.families.navigation.maths.manoeuvres import MANOEUVRES, TERMS
from bench.families.navigation.maths.navigation_errors import outcome
from bench.families.navigation.maths.navigation_inputs import RecordedManoeuvre, noise_density
from bench.families.navigation.maths.navigation_terms import cross_check, resolution, reveals
from bench.families.navigation.maths.trajectory import NavigationError
from validation.navigation_coverage import coverage
from validation.synthetic.navigation import FINE, MOVES, PERIOD, RIG, Bench, G, about


@pytest.fixture(scope="module")
def bench():
    return Bench(1)


@pytest.fixture(scope="module")
def runs(bench):
    return {run.name: run for run in bench.fly()}


def is_explained(run):
    parts = (run.unexplained("velocity"), run.unexplained("attitude"))
    return all(part.value < 2 * part.uncertainty for part in parts)


def test_intervals_hold_the_truth():
    """A quick look; the campaign has enough units to hold each kind to 93 to 98 %."""
    shares = coverage(20)
    assert min(shares.values()) >= 0.75
    assert 0.92 <= np.mean(list(shares.values())) <= 0.985


def test_the_prediction_explains_errors_far_larger_than_its_uncertainty(runs):
    for name in ("pitch", "roll", "yaw"):
        assert (
            runs[name].error("velocity").value > 15 * runs[name].unexplained("velocity").uncertainty
        )
        assert is_explained(runs[name])


def test_the_nine_state_model_is_nearly_all_of_the_prediction_for_a_turn(runs):
    for run in (runs["pitch"], runs["roll"], runs["yaw"]):
        apart = np.linalg.norm((outcome(run.linear) - outcome(run.predicted))[:3])
        assert apart < 0.02 * np.linalg.norm(outcome(run.predicted)[:3])


def test_a_time_skew_shows_as_delay_times_angle_times_gravity_and_only_in_tilts():
    runs = {run.name: run for run in Bench(2, accel_delay=2).fly()}
    for name in ("pitch", "roll"):
        velocity = runs[name].unexplained("velocity")
        expected = 2 * PERIOD / FINE * np.pi / 2 * G
        assert velocity.value == pytest.approx(expected, abs=velocity.uncertainty)
    assert is_explained(runs["level"])
    assert is_explained(runs["yaw"])


def test_a_bias_that_moved_after_the_static_tests_is_not_explained():
    bench = Bench(3)
    bench.model[0, 6] += 1e-3
    (level,) = bench.fly(["level"])
    attitude, velocity = level.unexplained("attitude"), level.unexplained("velocity")
    assert attitude.value == pytest.approx(1e-3 * 5, abs=attitude.uncertainty)
    assert velocity.value == pytest.approx(1e-3 * G * 5**2 / 2, abs=velocity.uncertainty)


def test_a_perfect_unit_mounted_askew_has_no_error():
    bench = Bench(4)
    bench.model = bench.fitted = np.c_[np.kron(np.eye(2), about("x", 0.035)), np.zeros(6)]
    for run in bench.fly():
        for part in ("velocity", "attitude"):
            assert run.error(part).value < 1.5 * run.error(part).uncertainty


def test_a_unit_may_be_mounted_on_its_side():
    bench = Bench(5, rig=replace(RIG, mounting=about("x", np.pi / 2) @ about("z", 0.4)))
    assert all(map(is_explained, bench.fly()))


def test_a_gyro_that_dies_gives_the_whole_turn_as_its_error():
    bench = Bench(6)
    bench.model[2] = 0
    (yaw,) = bench.fly(["yaw"])
    assert yaw.unexplained("attitude").value == pytest.approx(np.pi / 2, rel=0.01)


@pytest.mark.parametrize("gain", [-1, 0, 0.5, np.nan])
def test_accelerometers_that_are_no_triad_are_refused(gain):
    bench = Bench(7)
    bench.fitted[3] *= gain
    with pytest.raises(NavigationError, match="accelerometers"):
        bench.fly(["level"])


def test_each_manoeuvre_reveals_the_published_terms_and_yaw_the_biases_too(runs):
    for name, run in runs.items():
        more = {"accel_bias.X", "accel_bias.Z"} if name == "yaw" else set()
        assert set(reveals(run.model)) == {*MANOEUVRES[name].terms, *more}


def test_a_level_run_resolves_drift_as_well_as_white_noise_allows(runs):
    # The mean rate over 5 s has a deviation of N/√5.
    assert resolution(runs["level"])["drift.X"] == pytest.approx(1.96 * 3e-5 / 5**0.5, rel=0.2)


def test_terms_from_navigation_do_not_lean_on_their_static_values():
    honest, misled = Bench(8), Bench(8)
    misled.fitted[0, 1] += 2e-3
    misled.fitted[3, 6] += 0.01
    first, second = (cross_check(each.fly(), each.body) for each in (honest, misled))
    for name, planted in ("misalignment.XY", 2e-3), ("accel_bias.X", 0.01):
        one, other = first[name].navigated, second[name].navigated
        assert other.value == pytest.approx(one.value, abs=0.1 * one.uncertainty)
        moved = second[name].difference.value - first[name].difference.value
        assert moved == pytest.approx(-planted, rel=0.03)


def test_without_a_tilt_stage_four_angles_are_unobservable(bench, runs):
    checks = cross_check([runs["level"], runs["yaw"]], bench.body)
    unseen = {name: c.navigated.note for name, c in checks.items() if c.navigated.value is None}
    assert unseen == {
        "drift.Y": "alignment removes it",
        "accel_bias.Y": "alignment removes it",
        **{
            f"misalignment.{pair}": "no manoeuvre that was run reveals it"
            for pair in ("XY", "YX", "YZ", "ZY")
        },
    }


def test_one_short_yaw_cannot_tell_drift_from_misalignment():
    bench = Bench(9)
    checks = cross_check(bench.fly(["yaw"], MOVES | {"yaw": ((0, 0.5), (0, 0))}), bench.body)
    assert "cannot tell it from" in checks["misalignment.XZ"].navigated.note
    assert all(checks[name].navigated.value is None for name in TERMS)


def test_noise_density_is_right_for_a_unit_that_filters_its_output():
    white = np.random.default_rng(0).normal(size=(60004, 6)) * 2e-4 / np.sqrt(0.001)
    filtered = sum(white[k : 60000 + k] for k in range(5)) / 5
    run = RecordedManoeuvre("level", 0.001, filtered + 9.8, 30000, 30000, (0, 0), (0, 0))
    np.testing.assert_allclose(noise_density([run]), 2e-4, rtol=0.1)
