"""The power test's estimators, against real starts and planted truth."""

import json

import numpy as np
import pytest

from bench.families.power.maths.bias_changes import repeatability, shifts
from bench.families.power.maths.start_up import RestingTriad, first_valid, warm_up_time


def covers(estimate, truth):
    return estimate.span[0] <= truth <= estimate.span[1]


@pytest.mark.parametrize("name", ["v1.csv", "v1_tempchange.csv"])
def test_a_real_bmi270_is_valid_only_once_its_accelerometer_thaws(shared_data, name):
    folder = shared_data / "recordings/bmi270_start_up"
    rows = np.loadtxt(folder / name, delimiter=",", skiprows=1, max_rows=1800)
    triads = [RestingTriad(rows[:, 1:4], 0.05, 1.0), RestingTriad(rows[:, 4:7], 1.0)]
    valid = first_valid(triads, np.zeros(len(rows), bool), 540)
    expected = json.loads((folder / "expected.json").read_text())[name]
    assert valid == expected["first_valid_accel_row"]
    assert rows[valid, 7] - rows[0, 7] == pytest.approx(1000 * expected["time_to_valid_accel_s"])


@pytest.mark.parametrize(
    ("rows", "value", "first"),
    [
        (slice(0, 0), 0, 0),
        (slice(0, 300), 0.0, 300),  # held at a value that would be right
        (slice(200, 260), 5.0, 260),  # right at first, and then wrong
        (slice(500, 501), 5.0, 0),  # a glitch long after the start
        (slice(0, 1000), 0.01, 1000),  # never thaws
    ],
)
def test_valid_means_right_from_then_on(rows, value, first):
    rates = np.random.default_rng(0).normal(0, 0.02, (1000, 3))
    rates[rows] = value
    assert first_valid([RestingTriad(rates, 1.0)], np.zeros(1000, bool), 300) == first


def test_a_flagged_sample_and_a_steady_wrong_size_are_not_valid():
    force = np.random.default_rng(0).normal([0, 0, 1], 0.002, (1000, 3))
    assert first_valid([RestingTriad(force, 0.05, 1.0)], np.arange(1000) < 70, 300) == 70
    assert first_valid([RestingTriad(2 * force, 0.05, 1.0)], np.zeros(1000, bool), 300) == 1000


def test_warm_up_intervals_hold_the_time_at_which_an_exponential_comes_within_tolerance():
    rng, times, hits = np.random.default_rng(0), np.arange(0.5, 90, 0.05), []
    for _ in range(300):
        size, tau = rng.uniform(2, 20), rng.uniform(1, 10)
        values = size * np.exp(-times / tau)[:, None] + rng.normal(0, 0.6, (len(times), 3))
        hits.append(covers(warm_up_time(times, values, np.ones(3), 90.0), tau * np.log(size)))
    assert np.mean(hits) >= 0.93
    ramp = warm_up_time(times, times[:, None] / 20, np.ones(1), 90.0)
    assert ramp.span[0] > 30  # still drifting at the end: it cannot meet a third of the record


@pytest.mark.parametrize("truth", [0.3, 1.0, 10.0])
def test_repeatability_intervals_hold_the_truth_beside_unit_noise(truth):
    starts = np.random.default_rng(0).normal(0, np.hypot(truth, 1), (1000, 8))
    estimates = [repeatability(each, 1.0, "1") for each in starts]
    assert np.mean([covers(each, truth) for each in estimates]) >= 0.93
    assert np.median([each.span[1] for each in estimates]) < 2.2 * np.hypot(truth, 1)


def test_a_drift_does_not_pose_as_a_shift_with_the_voltage():
    rng, times = np.random.default_rng(0), np.arange(12.0)
    at_level = np.equal.outer([0, 1, 2, 2, 1, 0] * 2, [1, 2])
    means = at_level @ [2.0, -3.0] + 5 * times + rng.normal(size=(500, 12))
    found = [shifts(times, each, at_level, "1") for each in means]
    for level, truth in enumerate([2.0, -3.0]):
        assert 0.93 <= np.mean([covers(each[level], truth) for each in found]) <= 0.98
