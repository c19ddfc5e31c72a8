"""What a real controller may do, and our emulators do not."""

import os
from math import radians

import pytest
from pytest import approx

from instruments.errors import MotionError
from instruments.motion import AxisStatus
from tests.instruments.motion.rigs import Rig, needs_pty
from tests.instruments.motion.test_transcripts import (
    ACL_SYNC,
    ESP_ENABLE,
    ESP_FINE,
    ESP_SYNC,
    READ,
    over_tcp,
    transcript,
    zaber,
)


@pytest.mark.parametrize("flag", ["NC", "WM"])
def test_a_zaber_that_was_handled_before_the_run_is_no_fault_until_it_has_moved(flag):
    """Only a move clears these flags; `warnings clear` does not."""
    script = [
        zaber(0, "get limit.cycle.dist", f"OK IDLE {flag} 2304000"),
        zaber(1, "warnings clear", f"OK IDLE {flag} 01 {flag}"),
        zaber(2, "", f"OK IDLE {flag} 0"),
        zaber(3, "warnings", f"OK IDLE {flag} 01 {flag}"),
        zaber(4, "get pos", f"OK IDLE {flag} 0"),
        zaber(5, "warnings", f"OK IDLE {flag} 01 {flag}"),
        zaber(6, "set accel 104", f"OK IDLE {flag} 0"),
        zaber(7, "set maxspeed 104858", f"OK IDLE {flag} 0"),
        zaber(8, "move abs 6400", "OK BUSY -- 0"),
        zaber(9, "get pos", f"OK IDLE {flag} 6000"),
    ]
    with transcript("zaber", script, readback="pos") as axis:
        axis._link.ids = iter(range(10))
        axis.enable()
        assert axis.status() == AxisStatus(0.0, False)
        axis.move_to(radians(1), radians(10), radians(100))
        with pytest.raises(MotionError, match=flag):
            axis.status()


def test_a_zaber_without_a_serial_number_is_still_identified():
    script = [
        zaber(0, "get deviceid", "OK IDLE -- 30222", axis=0),
        zaber(1, "get version", "OK IDLE -- 6.06", axis=0),
        zaber(2, "get system.serial", "RJ IDLE -- BADCOMMAND", axis=0),
    ]
    with transcript("zaber", script) as axis:
        axis._link.ids = iter(range(3))
        assert axis.identify() == "Zaber device id 30222, firmware 6.06, serial unknown"


def test_an_esp_that_objects_to_the_empty_line_before_a_stop_goes_on():
    objection = ("TB?\r", "6, 451400, COMMAND DOES NOT EXIST\r\n")
    script = [
        *[*ESP_SYNC, *ESP_ENABLE],
        *[("2VA20;2AC80;2AG80\r", ""), ESP_FINE, ("2MV+\r", ""), ESP_FINE],
        *[("\r2ST\r", ""), *ESP_SYNC, ("2ST\r", ""), ("2MD?\r", "0\r\n")],
        *[("2MD?\r", "1\r\n"), ("2TP\r", "9\r\n"), ("2MO?\r", "1\r\n"), objection, ESP_FINE],
        *[("2VA20;2AC80;2AG80\r", ""), objection, ESP_FINE],
    ]
    with transcript("esp30x", script, axis=2) as axis:
        axis.enable()
        axis.spin(radians(20), radians(80))
        axis.stop()
        assert axis.status() == AxisStatus(radians(9), False)
        with pytest.raises(MotionError, match="error 6"):
            axis.spin(radians(20), radians(80))


@needs_pty
@pytest.mark.parametrize(
    ("variant", "options", "handshake"),
    [("esp30x", {}, True), ("esp30x", {"rtscts": False}, False), ("zaber", {"rtscts": True}, True)],
)
def test_the_handshake_can_be_chosen(variant, options, handshake):
    import termios

    with Rig(variant, "pty", **options) as rig:
        descriptor = os.open(rig.port.serial_url, os.O_RDWR | os.O_NOCTTY)
        rig.callback(os.close, descriptor)
        assert bool(termios.tcgetattr(descriptor)[2] & termios.CRTSCTS) == handshake


def acutrol_enabled_at(position, ends):
    return [
        *ACL_SYNC,
        (":Limit:Absolute? 1", f"1000.0,2000.0,1e5,{ends},1100.0"),
        *[(":Interlock:Reset", None), (":Mode:Off 1", None), (":Demand:Rate 1,0", None)],
        *[(":Interlock:Close 1", None), (READ, f"{position};0;0;Close;O")],
    ]


def test_an_acutrol_axis_with_ends_is_not_sent_the_long_way_round():
    script = [
        *acutrol_enabled_at(170, "-190.0,190.0"),
        (READ, "170;0;0;Close;O"),
        *[(":Limit:Acceleration O,1,50", None), (":Limit:Acceleration? O,1", "50")],
        *[(":Limit:Acceleration P,1,50", None), (":Limit:Acceleration? P,1", "50")],
        *[(":Limit:Rate P,1,20", None), (":Limit:Rate? P,1", "20")],
        *[(":Demand:Position 1,185", None), (":Mode:Position 1", None)],
    ]
    with transcript("acutrol3000", over_tcp(script, ">")) as axis:
        axis.enable()
        axis.move_to(radians(185), radians(20), radians(50))
        with pytest.raises(MotionError, match="cannot reach 200 deg"):
            axis.move_to(radians(200), radians(20), radians(50))


def test_an_acutrol_axis_whose_limits_span_one_turn_is_not_continuous():
    script = over_tcp(acutrol_enabled_at(170, "-180.0,180.0"), ">")
    with transcript("acutrol3000", script) as axis:
        axis.enable()
        with pytest.raises(MotionError, match="cannot reach 190 deg"):
            axis.move_to(radians(190), radians(20), radians(50))


def test_an_exponent_of_three_digits_is_read():
    script = [*ACL_SYNC, (READ, "1.250000e+001;-3.0e-005;0.0e+000;Close;P")]
    with transcript("acutrol3000", over_tcp(script, ">")) as axis:
        assert axis.status() == AxisStatus(approx(radians(12.5)), False)


def test_an_aerosmith_move_that_runs_sixty_times_too_fast_is_a_fault():
    with Rig("aerosmith") as rig:
        rig.options["rate_unit"] = "deg/min"
        rig.axis = rig.connect()
        rig.axis.enable()
        rig.move_to(180, rate=2)
        with pytest.raises(MotionError, match="far faster"):
            rig.wait()
        assert rig.shaft.position() < 30


def test_an_aerosmith_stopped_by_another_within_a_leg_starts_no_further_leg():
    with Rig("aerosmith-wraps") as rig:
        rig.move_to(400)
        rig.clock.sleep(1.0)
        rig.connect().stop()
        with pytest.raises(MotionError, match="stopped short"):
            rig.wait()
        assert rig.shaft.position() < 150
