import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from instruments.virtual.axis import ServoSpec, VirtualAxis
from tests.instruments.motion.rigs import SteppedClock


def make(**servo):
    clock = SteppedClock()
    return clock, VirtualAxis(clock, ServoSpec(**servo))


def test_a_trapezoid_follows_the_closed_form():
    clock, axis = make()
    axis.move_to(100, 20, 10)  # 2 s up, 3 s cruising, 2 s down
    assert np.degrees(axis.angle([-1, 1, 2, 5, 6, 7, 9])) == approx([0, 5, 20, 80, 95, 100, 100])
    clock.sleep(6.99)
    assert axis.is_moving()
    clock.sleep(0.02)
    assert not axis.is_moving()


def test_a_target_too_near_to_brake_for_is_overshot_and_regained():
    clock, axis = make(initial_rate=100)
    axis.move_to(10, 100, 100)
    clock.sleep(5)
    path = np.degrees(axis.angle(np.linspace(0, 5, 501)))
    assert (path.max(), path[-1]) == approx((50, 10))


@pytest.mark.parametrize("seed", range(5))
def test_any_sequence_of_commands_keeps_within_the_servos_limits(seed):
    rng = np.random.default_rng(seed)
    clock, axis = make(max_rate=100, max_acceleration=200, ripple=0.01, rate_error=0.001)
    for _ in range(40):
        rate, ramp = rng.uniform(1, 300), rng.uniform(50, 500)
        match rng.integers(3):
            case 0:
                axis.move_to(rng.uniform(-200, 200), rate, ramp)
            case 1:
                axis.jog(rate * rng.choice([-1, 1]), ramp)
            case 2:
                axis.stop(ramp)
        clock.sleep(rng.uniform(0, 2))
        assert np.degrees(axis.angle([clock.now()])[0]) == approx(axis.position())
    path = np.degrees(axis.angle(np.arange(0, clock.now(), 1e-3)))
    assert np.abs(np.diff(path)).max() / 1e-3 < 100 * 1.001 * 1.01 + 0.01
    assert np.abs(np.diff(path, 2)).max() / 1e-6 < 200 * 1.01 + 2


def test_rate_error_shows_in_position_but_not_in_a_rate_query():
    clock, axis = make(rate_error=0.002, initial_rate=50)
    clock.sleep(10)
    assert (axis.position(), axis.rate()) == approx((501, 50))


def test_ripple_is_once_per_turn_and_leaves_the_mean_rate():
    _, axis = make(ripple=0.003, initial_rate=36)
    times = np.linspace(0, 10, 2001)
    angle = axis.angle(times)
    assert angle[-1] == approx(2 * np.pi)
    ripple = np.diff(angle) / np.diff(times) / np.radians(36) - 1
    assert ripple == approx(0.003 * np.cos(angle[1:]), abs=2e-5)


def test_ringing_starts_smoothly_and_decays():
    clock, axis = make(settle_amplitude=0.1, settle_time=0.2)
    axis.move_to(10, 10, 10)  # ends at 2 s
    clock.sleep(5)
    assert np.degrees(axis.angle([2.05, 3.05])) - 10 == approx(
        [0.1 * np.exp(-0.25) * (1 - np.exp(-1)), 0.1 * np.exp(-5.25)]
    )
    assert abs(np.degrees(axis.angle([2.0001])[0]) - 10) < 1e-6


def test_a_jog_ends_at_the_end_of_travel():
    clock, axis = make(travel=(-90, 120), ripple=0.01)
    axis.jog(50, 100)
    clock.sleep(10)
    assert (axis.position(), axis.limit_reached()) == approx((120, 1))


def test_faults_end_the_motion_and_stops_are_still_timed():
    clock, axis = make(initial_rate=100)
    axis.trip()
    clock.sleep(0.25)
    axis.stop()
    axis.jog(100, 100)
    assert axis.is_moving()
    clock.sleep(0.5)
    assert (axis.is_moving(), axis.fault, axis.stop_times) == (False, "trip", [0.25])


def test_a_jam_at_rest_is_found_by_the_next_move():
    clock, axis = make()
    axis.stall()
    axis.reset()
    assert axis.fault is None
    axis.move_to(10, 10, 10)
    clock.sleep(5)
    assert (axis.fault, axis.position()) == ("stall", 0)


def test_the_start_must_lie_within_travel():
    with pytest.raises(ValidationError, match="initial_position"):
        ServoSpec(travel=(10, 20))
