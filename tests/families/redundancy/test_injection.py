"""Confirming an injected fault, and judging the answer to it."""

from dataclasses import replace

import numpy as np
import pytest

from bench.core.estimate import Estimate
from bench.families.redundancy.maths.fault_injection import (
    NotInjected,
    Order,
    Trace,
    add_fault,
    confirm,
)
from bench.families.redundancy.maths.fault_response import (
    Response,
    judge_output,
    judge_status,
    worst,
)
from bench.families.redundancy.maths.parity import cone_axes, solver

AXES, LEAST, PERIOD = cone_axes(4), 20, 0.005
SIZES = {
    "dead": 0,
    "stuck": 0,
    "saturated": 4000,
    "bias": -20,
    "scale": 0.1,
    "noise": 40,
    "ramp": 40,
}


def healthy(seed=0, signal=500):
    time = PERIOD * np.arange(200)
    truth = (
        signal * np.column_stack([0.3 * np.cos(time), 0.3 * np.sin(time), 1 + 0 * time]) @ AXES.T
    )
    return Trace(time, truth + np.random.default_rng(seed).normal(size=truth.shape), truth, 0.1525)


def faulty(order, seed=0, delay=0.0, signal=500):
    trace = healthy(seed, signal)
    late = replace(trace, ordered_at=trace.ordered_at + delay)
    return replace(trace, readings=add_fault(late, order, np.random.default_rng(seed + 10**6)))


@pytest.mark.parametrize("kind", SIZES)
@pytest.mark.parametrize("delay", [0, 0.015])
def test_a_real_fault_is_always_confirmed_and_its_onset_found(kind, delay):
    order = Order(1, kind, SIZES[kind])
    for seed in range(100):
        low, high = confirm(faulty(order, seed, delay), order, LEAST, True).onset.span
        assert low <= 0.1525 + delay <= high


@pytest.mark.parametrize("kind", SIZES)
def test_a_slow_switch_is_not_held_against_the_unit(kind):
    order = Order(1, kind, SIZES[kind])
    assert confirm(faulty(order, delay=0.1), order, LEAST, True).onset.value > 0.21


@pytest.mark.parametrize("kind", SIZES)
def test_a_fault_that_never_came_is_not_confirmed(kind):
    with pytest.raises(NotInjected, match="do not show"):
        confirm(healthy(), Order(1, kind, SIZES[kind]), LEAST, True)


@pytest.mark.parametrize("kind", SIZES)
def test_a_fault_on_another_sensor_is_not_confirmed(kind):
    with pytest.raises(NotInjected, match="showed on sensor 4"):
        confirm(faulty(Order(3, kind, SIZES[kind])), Order(1, kind, SIZES[kind]), LEAST, True)


@pytest.mark.parametrize("size", [-20, 10, 80])
def test_a_step_of_another_size_is_not_confirmed(size):
    with pytest.raises(NotInjected):
        confirm(faulty(Order(0, "bias", size)), Order(0, "bias", 20), LEAST, True)


@pytest.mark.parametrize("kind", ["dead", "stuck", "bias", "noise"])
def test_a_fault_that_seems_to_precede_its_order_is_dated_by_the_data_or_refused(kind):
    order = Order(1, kind, SIZES[kind])
    assert confirm(faulty(order, delay=-0.05), order, LEAST, True).onset.span[0] < 0.115
    with pytest.raises(NotInjected):
        confirm(faulty(order, delay=-0.075), order, LEAST, True)


def test_a_fault_left_from_before_is_noticed():
    order = Order(0, "bias", 20)
    trace = faulty(order)
    with pytest.raises(NotInjected, match="sensor 3 read wrong beforehand"):
        confirm(
            replace(trace, readings=trace.readings + np.array([0, 0, 20, 0])), order, LEAST, True
        )


def test_with_nothing_to_read_a_dead_sensor_shows_only_in_its_history():
    order = Order(0, "dead", 0)
    assert confirm(faulty(order, signal=0), order, LEAST, False) is None
    assert confirm(faulty(order, signal=0), order, LEAST, True).onset.value == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("status", "suspects", "latency"),
    [
        ({40: 0b0010}, {1}, 0.05),
        ({35: 0b1111, 50: 0b0010}, {1}, 0.10),
        ({35: 0b0010, 60: 0, 70: 0b0010}, {1}, 0.20),
        ({35: 0b1111, 50: 0b0100}, {2}, 0.025),
        ({35: 0b0010, 190: 0}, set(), None),
    ],
)
def test_only_an_answer_that_stands_stops_the_clock(status, suspects, latency):
    order, masks = Order(1, "bias", 20), np.zeros(200, int)
    for row, mask in status.items():
        masks[row:] = mask
    trace = faulty(order)
    response = judge_status(trace, order, confirm(trace, order, LEAST, True), masks, True)
    assert response.suspects == suspects
    assert (response.latency and response.latency.value) == pytest.approx(latency)


def test_the_output_is_held_against_the_motion_not_against_the_units_own_word():
    trace = faulty(Order(1, "bias", 20))

    def judged(fused):
        return judge_output(Response(frozenset([1])), trace, 1, fused, AXES, slice(100, None))

    sound = trace.readings @ solver(AXES, [1]).T
    assert judged(sound).excluded
    assert judged(sound).output_error.value == pytest.approx(1, abs=0.1)
    kept = judged(trace.readings @ solver(AXES).T)
    assert not kept.excluded
    # 0.75 of the step reaches the output, against a noise gain of √4.5.
    assert kept.output_error.value == pytest.approx(15 / np.sqrt(4.5), rel=0.15)
    assert judged(np.where(np.arange(200)[:, None] > 150, np.nan, sound)).output_error.span[0] > 10
    held = np.where(np.arange(200)[:, None] > 31, sound[31], sound)
    assert judged(held).output_error.value > 10


def test_the_worst_of_several_keeps_the_widest_reach():
    sharp, vague = Estimate(0.10, 0.005, "s"), Estimate(0.09, 0.03, "s", {"link": 0.03})
    found = worst([sharp, vague], "")
    assert (found.value, *found.span) == pytest.approx((0.10, 0.095, 0.12))
    assert worst([], "none").note == "none"
