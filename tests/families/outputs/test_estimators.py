"""The estimators of freezes, spikes, latency, noise and drift, against planted truth."""

import json

import numpy as np
import pytest

from bench.families.outputs.maths import latency
from bench.families.outputs.maths.holds import longest_holds
from bench.families.outputs.maths.spikes import largest_excursion
from bench.families.outputs.maths.stability import bias_drift, noise_density

TIME = np.arange(6000) / 100
MOVING = TIME % 4 >= 2
# Rests of 2 s, between moves from one level to the next.
SIGNAL = np.sin(np.cumsum(MOVING * np.sin(np.pi * TIME / 2) ** 2) / 70)
JOINED = np.ones(len(TIME) - 1, dtype=bool)


def output(noise, step, seed=0):
    values = SIGNAL + noise * np.random.default_rng(seed).standard_normal(len(TIME))
    return np.round(values / step) * step


def longest(values):
    return max((hold.repeats for hold in longest_holds(values, JOINED, MOVING, ~MOVING)), default=0)


@pytest.mark.parametrize("noise", [0, 0.1, 0.3, 0.6, 1, 2, 10])
def test_a_coarse_output_at_rest_is_not_frozen(noise):
    assert all(longest(output(noise * 1e-3, 1e-3, seed)) <= 2 for seed in range(5))


def test_nor_is_one_whose_coarse_channels_were_mixed_by_a_calibration():
    mixed = output(2e-4, 1e-3) + 3e-3 * output(3e-4, 1e-3, 1) + 1e-3 * output(3e-4, 1e-3, 2)
    assert longest(mixed) <= 2


@pytest.mark.parametrize(("noise", "start"), [(1e-2, 450), (0.0, 290)], ids=["at rest", "coarse"])
def test_one_freeze_is_found_and_timed(noise, start):
    values = output(noise, 1e-3)
    values[start : start + 21] = values[start]
    assert longest(values) == 20


def test_a_hold_at_the_rail_is_told_from_a_freeze():
    holds = longest_holds(np.minimum(output(1e-3, 1e-5), 0.9), JOINED, MOVING, ~MOVING)
    assert [hold.at_rail for hold in holds if hold.repeats > 5] == [True]


def test_a_rail_within_the_noise_of_a_coarse_output_is_found():
    values = np.round(np.random.default_rng(0).normal(0, 2.2, len(TIME)))
    values[100:109] = values.max()
    assert longest(values) == 8


@pytest.mark.parametrize("width", [1, 3, 8])
def test_a_spike_is_measured_on_a_slope_but_a_step_is_not_one(width):
    values, nothing = output(1e-4, 1e-6), np.zeros(len(TIME))
    values[3000:] += 1.0
    assert largest_excursion(values, JOINED, 10, nothing).size < 1e-3
    values[300 : 300 + width] -= 0.05
    assert largest_excursion(values, JOINED, 10, nothing).size == pytest.approx(0.05, abs=1e-3)
    assert largest_excursion(values, JOINED, 10, 0.06 * MOVING).size < 1e-3


def test_the_latency_interval_holds_the_truth_despite_jittery_readings():
    def angle(time):
        return np.sin(1.3 * time) + np.sin(0.4 * time)

    rng, held = np.random.default_rng(1), 0
    instants = np.arange(1, 58, 0.25)
    for _ in range(100):
        delay = rng.uniform(0, 0.5)
        rate = (angle(TIME - delay + 0.005) - angle(TIME - delay - 0.005)) / 0.01
        read = latency.integral_over(TIME, 0.2 - 0.9 * rate, instants[:-1], instants[1:])
        turned = np.diff(angle(instants + rng.uniform(-0.02, 0.02, len(instants))))
        basis = latency.orthonormal(np.column_stack([turned, np.diff(instants)]))
        found = latency.fit_delay(read, basis)
        held += abs(found.value - delay) <= found.uncertainty < 0.02
    assert held >= 92


@pytest.mark.parametrize("name", ["A05F025", "A1_F025", "A025F05", "A03_F075"])
def test_the_latency_of_a_real_gyro_is_that_of_a_sine_fit(shared_data, name):
    folder = shared_data / "recordings" / "cu_gyro_oscillation"
    time, gyro, platform = np.loadtxt(next(folder.glob(f"*{name}")), comments="%")[1:].T
    time -= time[0]
    # As on the bench, the reference is an angle that is read four times a second.
    angle = np.append(0, np.cumsum((platform[1:] + platform[:-1]) / 2 * np.diff(time)))
    rows = np.flatnonzero((time > 8) & (time < 59))[::25]
    read = latency.integral_over(time, gyro, time[rows[:-1]], time[rows[1:]])
    basis = latency.orthonormal(np.column_stack([np.diff(angle[rows]), np.diff(time[rows])]))
    found = latency.fit_delay(read, basis)
    expected = json.loads((folder / "expected.json").read_text())[name]["delay_ms"]
    assert abs(1000 * found.value - expected) < 1 and found.uncertainty < 0.002


def test_the_noise_interval_holds_the_truth_beside_a_ringing_fixture():
    rng, time = np.random.default_rng(2), TIME[:300]
    ringing = 30 * np.exp(-time / 0.5) * np.sin(2 * np.pi * 6 * time)
    for disturbance, least in ((0.0, 0.93), (ringing, 0.8)):
        rests = rng.standard_normal((300, 2, 300)) * 10 + disturbance
        spans = np.array([noise_density(pair, 0.01).span for pair in rests])
        assert np.mean((spans[:, 0] <= 1) & (spans[:, 1] >= 1)) >= least


@pytest.mark.parametrize(("offset", "repeatability"), [(0, 0), (0.5, 0.98), (50, np.inf)])
def test_the_drift_interval_holds_the_truth(offset, repeatability):
    rng, first, last, held = np.random.default_rng(3), TIME[:300], TIME[4000:4900], 0
    for _ in range(400):
        opening = 0.01 * first + rng.standard_normal(300)
        closing = 0.01 * last + rng.standard_normal(900) + offset * rng.standard_normal()
        found = bias_drift((first, opening), (last, closing), repeatability)
        held += abs(found.value - 0.01) <= found.uncertainty
    assert 0.92 <= held / 400 <= 0.98
