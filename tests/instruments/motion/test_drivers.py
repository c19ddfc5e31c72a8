"""The contract of `Axis`, which every driver must keep. Truth is the virtual shaft's angle."""

from math import inf, nan, radians

import numpy as np
import pytest
from pytest import approx

from instruments.errors import LinkError, MotionError
from instruments.links import Links
from instruments.motion import open_axis
from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.controllers import serve_axes
from tests.instruments.motion.rigs import (
    VARIANTS,
    WRAPPING,
    Rig,
    SteppedClock,
    every_driver,
    every_transport,
)

wrapping_too = pytest.mark.parametrize("variant", [*VARIANTS, *WRAPPING])


@every_driver
@every_transport
def test_looking_moves_nothing_and_shows_the_simulation(variant, transport):
    with Rig(variant, transport, {"initial_position": 12.5}, enable=False) as rig:
        assert rig.traffic == []
        assert "SIMULATED" in rig.axis.identify()
        assert rig.wait() == approx(12.5)
        with pytest.raises(MotionError, match="not enabled"):
            rig.move_to(10)
        rig.axis.enable()
        assert not rig.shaft.is_moving()
        rig.axis.close()
        rig.axis.close()
        with pytest.raises(LinkError, match="closed"):
            rig.axis.status()


@wrapping_too
@pytest.mark.parametrize("reverse", [False, True])
def test_long_moves_go_the_way_asked(variant, reverse):
    with Rig(variant, servo={"settle_amplitude": 0.02}, reverse=reverse) as rig:
        for target in (180, 0, 270, -900.25):
            start, before = rig.clock.now(), rig.shaft.position()
            rig.move_to(target)
            rig.wait()
            rig.clock.sleep(2)
            assert (rig.position(), rig.shaft.position()) == approx((target, target), abs=1e-3)
            steps = np.diff(np.degrees(rig.shaft.angle(np.arange(start, rig.clock.now(), 0.01))))
            assert (steps * np.sign(target - before)).min() > -0.02
            assert np.abs(steps).max() < 1.01


@wrapping_too
@pytest.mark.parametrize("rate", [1900, -1900])
def test_turns_are_counted_at_any_rate_and_across_gaps(variant, rate):
    servo = {"max_rate": 2000, "max_acceleration": 1000, "rate_error": 2e-4, "ripple": 0.002}
    with Rig(variant, servo=servo) as rig:
        rig.spin(rate, 800)
        for gap in [0.05, 0.25] * 10 + [20, 0.25]:
            rig.clock.sleep(gap)
            assert rig.position() == approx(rig.shaft.position(), abs=0.01)
        assert rig.shaft.rate() == approx(rate, rel=0.003)
        rig.axis.stop()
        assert rig.wait() == approx(rig.shaft.position(), abs=0.01)
        rig.move_to(back := rig.position() - 400)
        rig.wait()
        assert rig.shaft.position() == approx(back, abs=0.01)


def test_an_unwatched_spin_is_replayed_from_its_commands():
    with Rig("acutrol-tcp") as rig:
        rig.spin(300, 100)
        rig.clock.sleep(10)
        rig.axis.stop()
        rig.clock.sleep(10)
        assert rig.position() == approx(3000)


def test_an_unwatched_change_of_rate_is_not_guessed_at():
    with Rig("acutrol-tcp") as rig:
        rig.spin(300)
        rig.clock.sleep(5)
        rig.position()
        rig.clock.sleep(2)
        rig.shaft.jog(100, 400)
        rig.clock.sleep(10)
        with pytest.raises(MotionError, match="lost count"):
            rig.position()


@every_driver
def test_a_crawl_counts_as_moving(variant):
    with Rig(variant) as rig:
        rig.spin(0.004)
        for _ in range(20):
            rig.clock.sleep(1)
            assert rig.axis.status().moving


@every_driver
@pytest.mark.parametrize(
    "move",
    [(90, 500, 100), (90, 50, 900), (200, 50, 100), (90, 0, 100), (90, -5, 100), (90, 50, 0)],
)
def test_what_the_axis_cannot_do_is_refused_and_not_clipped(variant, move):
    with Rig(variant, servo={"travel": (-120, 120)}) as rig:
        with pytest.raises(MotionError):
            rig.move_to(*move)
        rig.clock.sleep(5)
        assert rig.shaft.position() == 0
        rig.move_to(90)
        assert rig.wait() == approx(90, abs=1e-3)


@every_driver
def test_nonsense_never_reaches_the_controller(variant):
    with Rig(variant) as rig:
        rig.traffic.clear()
        for bad in (nan, inf):
            for call in (rig.move_to, rig.spin, lambda value: rig.spin(1, value)):
                with pytest.raises(MotionError):
                    call(bad)
        assert rig.traffic == []
        with pytest.raises(MotionError):
            rig.spin(-500)
        assert not rig.shaft.is_moving()


@every_driver
@pytest.mark.parametrize("fault", ["stall", "trip"])
@pytest.mark.parametrize("motion", ["spin", "move_to"])
def test_a_fault_is_raised_once_and_holds_until_enabled(variant, fault, motion):
    with Rig(variant) as rig:
        getattr(rig, motion)(300)
        rig.clock.sleep(0.6)
        getattr(rig.shaft, fault)()
        with pytest.raises(MotionError):
            rig.wait()
        rig.axis.stop()
        assert rig.axis.status().moving == rig.shaft.is_moving()
        assert rig.wait() == approx(rig.shaft.position(), abs=1e-3)
        with pytest.raises(MotionError, match="not enabled"):
            rig.move_to(0)
        rig.axis.enable()
        rig.move_to(0)
        assert rig.wait() == approx(0, abs=1e-3)


@every_driver
def test_a_table_found_spinning_is_seen_and_stopped_before_enabling(variant):
    with Rig(variant, servo={"initial_rate": -200}, enable=False) as rig:
        assert rig.axis.status().moving
        rig.axis.stop()
        rig.wait()
        assert not rig.shaft.is_moving()


@pytest.mark.parametrize("variant", ["esp30x", "zaber", "aerosmith"])
def test_homing_finds_the_nearest_mark(variant):
    options = {"home": True} if variant == "aerosmith" else {}
    with Rig(variant, servo={"initial_position": 400}, **options) as rig:
        if variant == "zaber":
            with pytest.raises(MotionError, match="WR"):
                rig.move_to(10)
        rig.axis.home()
        assert (rig.wait(), rig.shaft.position()) == approx((0, 360))
        rig.move_to(10)
        assert (rig.wait(), rig.shaft.position()) == approx((10, 370), abs=1e-3)


def test_a_long_acutrol_move_is_not_revived_after_someone_else_stops_it():
    with Rig("acutrol-tcp") as rig:
        rig.move_to(1000)
        rig.clock.sleep(1)
        rig.connect().stop()
        with pytest.raises(MotionError, match="something else"):
            rig.wait()
        assert rig.wait() == approx(100)


def test_an_acutrol_stops_even_if_off_mode_was_left_without_acceleration():
    with Rig("acutrol-tcp") as rig:
        rig.spin(100)
        rig.clock.sleep(1)
        link = rig.axis._link
        link.transact(lambda: link.order(":Limit:Acceleration O,1,0"))
        rig.connect().stop()
        rig.clock.sleep(1)
        assert not rig.shaft.is_moving()


def test_an_aerosmith_that_runs_sixty_times_too_fast_is_a_fault():
    with Rig("aerosmith") as rig:
        rig.options["rate_unit"] = "deg/min"
        rig.axis = rig.connect()
        rig.axis.enable()
        rig.spin(2)
        with pytest.raises(MotionError, match="rate_unit"):
            rig.wait()


@pytest.mark.parametrize(
    ("driver", "key"),
    [("esp30x", "axis"), ("zaber", "axis"), ("zaber", "device"), ("acutrol3000", "axis")],
)
def test_two_axes_share_a_link_but_not_their_faults(driver, key):
    clock = SteppedClock()
    served = [({key: number}, VirtualAxis(clock, ServoSpec())) for number in (1, 2)]
    with serve_axes(driver, served) as port, Links(clock) as links:
        axes = [open_axis(driver, port.address, options, links) for options, _ in served]
        for axis in axes:
            axis.enable()
        assert len(port._clients) == 1
        axes[1].spin(1, 1)
        clock.sleep(1)
        served[1][1].stall()
        axes[0].move_to(radians(10), 1, 1)
        clock.sleep(5)
        assert axes[0].status().position == approx(radians(10), abs=1e-5)
        axes[0].close()
        with pytest.raises(MotionError, match=r"following error|stall|Fault"):
            axes[1].status()


@pytest.mark.parametrize(
    ("variant", "round_trips"), [("esp30x", 2), ("zaber", 1), ("acutrol-tcp", 1), ("aerosmith", 2)]
)
def test_polling_is_cheap(variant, round_trips):
    with Rig(variant) as rig:
        rig.spin(10)
        rig.position()
        rig.traffic.clear()
        rig.position()
        assert len(rig.lines(">")) == round_trips
