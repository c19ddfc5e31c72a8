"""Settling by the unit's own data, and polls over a slow link."""

import numpy as np
import pytest

from bench.capture.timebase import measure_period
from bench.config.product import Envelope
from bench.config.station import load_station
from bench.control.drive import Drive
from bench.control.stage import Stage
from bench.families.hrg.maths.table_motion import fit_table_motion
from bench.maths.calm import CalmDetector
from instruments.links import Links
from instruments.motion import open_axis
from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.clock import SteppedClock
from instruments.virtual.controllers import EMULATORS, serve
from validation.direct_bench import DirectAxis

TIMES = np.arange(1200)[:, None] / 200


def noise(seed):
    return np.random.default_rng(seed).standard_normal((len(TIMES), 3))


def test_a_ring_is_waited_out_until_it_is_down_to_the_noise():
    detector = CalmDetector()
    assert detector.calm_after(noise(0), 0.005, 0.5, 0.5) < 0.15
    detector.accept()
    ringing = noise(1) + 50 * np.exp(-TIMES / 0.5) * np.sin(2 * np.pi * 6 * TIMES)
    assert detector.calm_after(ringing[:300], 0.005, 0.5, 0.5) is None
    # A block's noise is 1/√10, which the ring falls to after 0.5·ln(50·√10) = 2.5 s.
    assert 1.7 < detector.calm_after(ringing, 0.005, 0.5, 0.5) < 2.6


def test_steady_vibration_is_not_waited_for_beyond_the_settle_time():
    shaking = noise(0) + 20 * np.sin(2 * np.pi * 7 * TIMES)
    assert CalmDetector().calm_after(shaking[:250], 0.005, 0.5, least=2.0) is None
    assert CalmDetector().calm_after(shaking[:520], 0.005, 0.5, least=2.0) < 0.1


def stage_with(**servo):
    clock = SteppedClock(lambda _: None)
    drives = {
        role: Drive(
            role, DirectAxis(VirtualAxis(clock, ServoSpec(**servo)), 0), axis, Envelope(), clock
        )
        for role, axis in load_station().axes.items()
    }
    stage = Stage(drives, clock, 1e-5, adaptive=True)
    stage.prepare()
    return stage


def test_a_move_waits_the_settle_time_until_a_unit_has_shown_what_it_needs():
    stage = stage_with()
    for angle, waited, shown in [(1, 0.5, 2.0), (2, 2.0, 0.1)]:
        stage.move({"tilt": angle})
        assert stage.clock.now() - stage.stopped_at == pytest.approx(waited)
        stage.note_settling(shown)
    stage.move({"table": 1})
    assert stage.clock.now() - stage.stopped_at == pytest.approx(0.5)


def test_a_servo_that_hunts_within_its_tolerance_settles():
    stage = stage_with(dither=0.005, dither_frequency=8.3)
    for angle in np.linspace(0.1, 1, 10):
        stage.move({"table": angle, "tilt": angle})
        assert stage.clock.now() - stage.stopped_at < 0.7


def test_a_slow_link_is_spent_on_the_axis_that_moves():
    stage, read_at = stage_with(reply_time=(0.03, 0.1)), []
    stage.spin(1.0, 10)
    stage.on_poll.append(lambda: read_at.append((stage.table.read_at, stage.tilt.read_at)))
    stage.wait(10)
    of_table, of_tilt = map(np.unique, np.transpose(read_at))
    assert len(of_table) > 2 * len(of_tilt)
    assert np.diff(of_tilt).max() < 1.2


@pytest.mark.parametrize("driver", EMULATORS)
def test_a_position_is_timed_by_its_own_query(driver):
    clock = SteppedClock(lambda _: None)
    shaft, options = VirtualAxis(clock, ServoSpec(reply_time=(0.06, 0.06))), {"reverse": False}
    with serve(driver, options, shaft) as port, Links(clock) as links:
        axis = open_axis(driver, port.address, options, links)
        drive = Drive("table", axis, load_station().axes["table"], Envelope(), clock)
        drive.read()
        drive.read()
    assert drive.timing == pytest.approx(0.03)


@pytest.mark.parametrize(("error", "followed"), [(0.0, True), (0.05, False)])
def test_badly_timed_read_back_gives_way_to_the_demand_unless_it_belies_it(error, followed):
    rng, times = np.random.default_rng(0), np.linspace(-2, 2, 16)
    timing = rng.uniform(0.015, 0.05, 16)
    angles = 5 * (1 + error) * (times + timing * rng.uniform(-1, 1, 16))
    motion = fit_table_motion(times, angles, timing, 5.0, 1e-4)
    reach = np.hypot(motion.uncertainty, motion.declared)
    assert abs(motion.rate / 5 - 1 - error) <= reach
    assert (reach < 1.1e-4) == followed


def test_an_adapter_that_polls_in_step_with_the_unit_hides_no_clock_error():
    sent = 0.0005 + np.arange(4000) * 0.01 * (1 + 2e-4)
    polls = np.ceil(sent / 0.02)
    last = np.flatnonzero(np.diff(polls))
    period = measure_period(1.0 * last, polls[last] * 0.02, 0.01)
    assert abs(period.seconds / 0.01 - 1 - 2e-4) <= period.accuracy < 3e-4
