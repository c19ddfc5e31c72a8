"""Each planted fault is found once, in time, with the right candidates."""

import numpy as np
import pytest

from bench.families.redundancy.maths.fault_search import find_faults
from bench.families.redundancy.maths.parity import ParityTest, cone_axes
from bench.families.redundancy.maths.parity_residual import typical_parity_noise

ROWS, ONSET = 6000, 2000


def healthy(count, seed=0):
    motion = 300 * np.sin(np.outer(np.arange(ROWS), [0.011, 0.007, 0.003]) + 1)
    return motion @ cone_axes(count).T + np.random.default_rng(seed).normal(size=(ROWS, count))


def search(readings):
    return find_faults(readings, ParityTest.unaided(cone_axes(readings.shape[1])), 16, 1e-8)


def spoil(column, kind, seed):
    age = np.arange(len(column))
    return {
        "step": column + 12,
        "marginal step": column + 2.5,
        "huge step": column + 1e9,
        "ramp": column + 0.004 * age,
        "dead": 0 * column,
        "stuck": column[0] + 0 * column,
        "scale": column * 0.9,
        "noise": column + 8 * np.random.default_rng(seed).normal(size=len(column)),
    }[kind]


@pytest.mark.parametrize("count", [4, 5, 6])
@pytest.mark.parametrize(
    "kind", ["step", "marginal step", "huge step", "ramp", "dead", "stuck", "scale", "noise"]
)
def test_a_lasting_fault_is_reported_once(count, kind):
    for sensor in range(count):
        readings = healthy(count, sensor)
        readings[ONSET:, sensor] = spoil(readings[ONSET:, sensor], kind, 99)
        (fault,) = search(readings)
        assert fault.detected >= ONSET
        assert fault.cleared is None
        assert fault.candidates == ([0, 1, 2, 3] if count == 4 else [sensor])


def test_a_fault_that_ends_and_returns_is_two_faults():
    readings = healthy(5)
    readings[1000:2000, 2] += 12
    readings[4000:, 2] -= 12
    first, second = search(readings)
    assert first.candidates == second.candidates == [2]
    assert first.cleared == pytest.approx(2000, abs=20)
    assert 4000 <= second.detected < 4020


@pytest.mark.parametrize(("count", "second"), [(5, [0, 2, 3, 4]), (6, [3])])
@pytest.mark.parametrize("gap", [100, 2000])
def test_a_second_fault_is_watched_for_with_what_redundancy_is_left(count, second, gap):
    readings = healthy(count)
    readings[ONSET:, 1] += 15
    readings[ONSET + gap :, 3] += 30
    assert [fault.candidates for fault in search(readings)] == [[1], second]


def test_two_faults_at_once_are_not_blamed_on_a_third_sensor():
    readings = healthy(5)
    readings[ONSET:, [0, 1]] += [40, 15]
    (fault,) = search(readings)
    assert fault.candidates == [0, 1, 2, 3, 4]
    assert not fault.explained
    readings = healthy(8)
    readings[ONSET:, [0, 3]] += [40, 15]
    assert [fault.candidates for fault in search(readings)] == [[0], [3]]


def test_a_fault_at_either_end_of_the_log_is_found():
    readings = healthy(5)
    readings[:500, 0] += 12
    readings[-8:, 4] += 25
    assert [fault.candidates for fault in search(readings)] == [[0], [4]]


@pytest.mark.parametrize("count", [4, 6])
def test_the_noise_interval_covers_the_truth(count):
    test = ParityTest.unaided(cone_axes(count))
    logs = np.random.default_rng(3).normal(size=(1000, 400, count))
    spans = [typical_parity_noise(log, test).span for log in logs]
    assert 0.93 <= np.mean([low <= 1 <= high for low, high in spans]) <= 0.98


@pytest.mark.parametrize("count", [4, 5])
@pytest.mark.parametrize("gain", [0, 0.9])
def test_a_lost_gain_is_one_fault_though_it_hides_whenever_the_motion_stops(count, gain):
    moving = np.arange(ROWS) // 500 % 2
    readings = np.outer(moving, cone_axes(count) @ [100, 50, 400])
    readings += np.random.default_rng(0).normal(size=readings.shape)
    readings[:, 2] *= gain
    (fault,) = search(readings)
    assert 2 in fault.candidates
