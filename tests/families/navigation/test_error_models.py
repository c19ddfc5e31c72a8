import numpy as np
import pytest

from bench.families.navigation.maths.manoeuvres import (
    MANOEUVRES,
    TERMS,
    full_errors,
    reduced_errors,
    term_effects,
)
from bench.families.navigation.maths.navigation_errors import ErrorModel, outcome
from bench.families.navigation.maths.trajectory import turning_on_the_spot
from validation import navigation_models
from validation.synthetic.flights import GRADES, HEADING, SITE, draw_terms, gap, manoeuvre

G = SITE.gravity


def only(**values):
    return np.array([values.get(name.replace(".", "_"), 0.0) for name in TERMS])


def test_misalignment_angles_enter_with_the_published_signs():
    truth = manoeuvre("level", seconds=0.1)
    xy, xz, yx, yz, zx, zy = angles = np.arange(1.0, 7.0)
    x, y, z = truth.output[0, :3]
    errors = term_effects(truth)[0, :3, 6:] @ angles
    np.testing.assert_allclose(errors, [-xy * z + xz * y, yx * z - yz * x, -zx * y + zy * x])


@pytest.mark.parametrize("grade", ["navigation", "tactical"])
@pytest.mark.parametrize("name", MANOEUVRES)
def test_the_full_model_is_within_2_percent_of_the_navigator_on_the_bench(name, grade):
    assert (
        navigation_models.against_navigator(navigation_models.on_bench(name), grade, units=5).max()
        < 0.02
    )


def test_what_the_full_model_misses_is_of_second_order(monkeypatch):
    monkeypatch.setitem(GRADES, "tenfold", 10 * np.array(GRADES["industrial"]))
    small, large = (
        navigation_models.against_navigator(navigation_models.on_bench("roll"), grade, 1)
        for grade in ("industrial", "tenfold")
    )
    np.testing.assert_allclose(large / small, 10, rtol=0.05)


@pytest.mark.parametrize("name", navigation_models.LONG_RUNS)
def test_the_full_model_is_within_2_percent_of_the_navigator_over_long_runs(name):
    assert (
        navigation_models.against_navigator(
            navigation_models.LONG_RUNS[name](), "navigation", 1
        ).max()
        < 0.02
    )


@pytest.mark.parametrize("name", [*MANOEUVRES, *navigation_models.LONG_RUNS])
def test_the_full_model_agrees_with_python_ins(name):
    truth = (
        navigation_models.on_bench(name)
        if name in MANOEUVRES
        else navigation_models.LONG_RUNS[name]()
    )
    assert navigation_models.against_peer(truth, units=1).max() < 0.02


def test_a_vertical_bias_that_is_not_removed_runs_away():
    truth = manoeuvre("level", seconds=1000, period=2.0, still=0)
    states = ErrorModel(truth).propagate(term_effects(truth) @ only(accel_bias_Y=1e-3))
    growth = np.sqrt(2 * G / 6.371e6)
    assert states[-1, 4] == pytest.approx(1e-3 * np.sinh(1000 * growth) / growth, rel=0.01)


def test_levelling_hides_every_bias_and_the_vertical_drift_while_the_attitude_holds():
    terms = only(accel_bias_X=0.01, accel_bias_Y=0.02, accel_bias_Z=-0.03, drift_Y=1e-4)
    states = full_errors(manoeuvre("level"), 10, terms)
    np.testing.assert_allclose(states[0, 6:] @ HEADING, [0.03 / G, 0, 0.01 / G], atol=1e-15)
    # All that is left is Earth rate, seen through that tilt. Unhidden, it would be 0.2 m/s.
    assert np.abs(states[-1, 3:6]).max() < 5e-5


def test_the_weights_give_what_propagation_gives():
    truth = manoeuvre("roll", arm=np.array([0.1, 0.2, 0.3]))
    errors = np.random.default_rng(1).normal(size=(len(truth.output), 6, 2))
    model = ErrorModel(truth, 10)
    np.testing.assert_allclose(model.respond(errors), outcome(model.propagate(errors)), atol=1e-12)


# A turn at the steady rate W for T seconds: velocity, then attitude gained, in the first body axes.
T, W = 4.0, 0.3
S, C = np.sin(W * T), np.cos(W * T)
CLOSED_FORMS = [
    ("level", "drift_X", [0, 0, G * T**2 / 2, T, 0, 0]),
    ("level", "drift_Z", [-G * T**2 / 2, 0, 0, 0, 0, T]),
    ("pitch", "drift_X", [0, 0, G * (1 - C) / W**2, S / W, (1 - C) / W, 0]),
    ("pitch", "accel_bias_X", [S / W - T, (1 - C) / W, 0, 0, 0, 0]),
    ("pitch", "misalignment_XY", [0, 0, -G * (1 - C) / W, -S, C - 1, 0]),
    ("pitch", "misalignment_YX", [0, 0, G * (S / W - T), C - 1, S, 0]),
    ("roll", "accel_bias_Z", [0, (C - 1) / W, S / W - T, 0, 0, 0]),
    ("roll", "misalignment_YZ", [G * (T - S / W), 0, 0, 0, -S, C - 1]),
    ("roll", "misalignment_ZY", [-G * (1 - C) / W, 0, 0, 0, C - 1, S]),
    ("yaw", "misalignment_XZ", [G * (T - S / W), 0, G * (1 - C) / W, S, 0, C - 1]),
    ("yaw", "misalignment_ZX", [G * (1 - C) / W, 0, G * (S / W - T), C - 1, 0, -S]),
]


@pytest.mark.parametrize(("name", "term", "expected"), CLOSED_FORMS)
def test_reduced_models_match_their_closed_forms(name, term, expected):
    angle = W * np.clip(0.01 * np.arange(-50, 401), 0, None)
    axis = np.array(MANOEUVRES[name].axis, dtype=float)
    truth = turning_on_the_spot(SITE, 0.01, np.eye(3), axis, angle)
    states = reduced_errors(truth, 50, only(**{term: 1.0}), MANOEUVRES[name].terms)
    # The gyros also feel Earth rate, which the closed forms leave out.
    np.testing.assert_allclose(outcome(states), expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["level", "pitch", "roll"])
def test_three_reductions_hold_on_the_bench(name):
    truth, terms = navigation_models.on_bench(name), draw_terms("tactical", 3, 50)
    reduced = reduced_errors(truth, navigation_models.STILL, terms, MANOEUVRES[name].terms)
    assert np.median(gap(reduced, full_errors(truth, navigation_models.STILL, terms))[1]) < 0.05


def test_the_yaw_reduction_misses_the_biases_that_a_turn_unmasks():
    truth, terms = manoeuvre("yaw", 180, seconds=10, turn_s=0.2), only(accel_bias_X=0.01)
    kept = MANOEUVRES["yaw"].terms
    assert not reduced_errors(truth, 10, terms, kept).any()
    for states in full_errors(truth, 10, terms), reduced_errors(truth, 10, terms, TERMS):
        assert np.linalg.norm(states[-1, 3:6]) == pytest.approx(2 * 0.01 * 9.9, rel=0.01)
