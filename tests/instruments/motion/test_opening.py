"""Choosing a driver, checking its options, and the manual stage."""

from math import radians

import pytest
from pydantic import ValidationError
from pytest import approx

from instruments.errors import InputError, MotionError
from instruments.links import Links
from instruments.motion import check_options, open_axis
from tests.instruments.motion.rigs import SteppedClock


@pytest.mark.parametrize(
    ("driver", "address"),
    [
        ("esp30x", "GPIB0::1::INSTR"),
        ("esp30x", "ASRL/dev/ttyUSB0::INSTR"),
        ("acutrol3000", "TCPIP::127.0.0.1::9878::SOCKET"),
        ("zaber", "COM12"),
        ("aerosmith", "/dev/ttyS0"),
        ("manual", ""),
        ("zaber", None),
    ],
)
def test_good_addresses_pass_without_connecting_and_misspelt_options_do_not(driver, address):
    check_options(driver, address, {})
    with pytest.raises(ValidationError, match="axsi"):
        check_options(driver, address, {"axsi": 1})


@pytest.mark.parametrize(
    ("driver", "address", "message"),
    [
        ("esp300", "COM1", "unknown driver 'esp300': use esp30x, zaber"),
        ("esp30x", "COM3", "not a VISA resource"),
        ("acutrol3000", "", "not a VISA resource"),
        ("acutrol3000", "TCPIP::127.0.0.1::port::SOCKET", "not a VISA resource"),
        ("zaber", "", "not a serial port"),
        ("zaber", "socket://127.0.0.1", "needs a host and a port"),
        ("zaber", "socket://127.0.0.1:99999", "needs a host and a port"),
        ("manual", "COM1", "has no address"),
        ("no_such_module:Stage", "", "cannot load driver"),
        ("a b:", "", "cannot load driver"),
        ("json:loads", "", "not a subclass"),
        ("instruments.motion:Axis", "", "lacks close, enable"),
    ],
)
def test_bad_drivers_and_addresses_are_explained(driver, address, message):
    with pytest.raises(ValueError, match=message):
        check_options(driver, address, {})


def test_one_address_cannot_have_two_drivers_or_two_baud_rates():
    with Links(SteppedClock()) as links:
        open_axis("zaber", "COM1", {}, links)
        with pytest.raises(InputError, match="two different drivers"):
            open_axis("aerosmith", "COM1", {}, links)
        with pytest.raises(InputError, match="baud"):
            open_axis("zaber", "COM1", {"device": 2, "baud": 9600}, links)


@pytest.mark.parametrize("driver", ["our_stage:Stage", "ours"])
def test_a_users_driver_plugs_in(driver, tmp_path, monkeypatch):
    (tmp_path / "our_stage.py").write_text(
        "from instruments.motion import Axis\n"
        "class Stage(Axis):\n"
        "    def __init__(self, address, options, links): self.given = address, options\n"
        "    identify = enable = move_to = spin = stop = status = close = None\n"
    )
    (installed := tmp_path / "ours-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: ours\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[gyrobench.drivers]\nours = our_stage:Stage\n")
    monkeypatch.syspath_prepend(tmp_path)
    axis = open_axis(driver, "slot 3", {"gear": 90}, Links(SteppedClock()))
    assert (axis.given, axis.manual) == (("slot 3", {"gear": 90}), False)


def manual(*answers):
    asked, left = [], list(answers)

    def prompt(message):
        asked.append(message)
        if not left:
            raise EOFError
        return left.pop(0)

    return open_axis("manual", "", {"name": "tilt"}, Links(SteppedClock(), prompt=prompt)), asked


def test_the_operator_is_asked_once_for_each_new_angle():
    stage, asked = manual("", "")
    stage.enable()
    stage.home()
    for angle in (0, -90, -90):
        stage.move_to(radians(angle), 1, 1)
    assert [message.split(" and ")[0] for message in asked] == [
        "Set the tilt to 0°",
        "Set the tilt to -90° (a turn of -90°)",
    ]
    assert (stage.manual, stage.status().position) == (True, approx(radians(-90)))


def test_a_typed_reading_becomes_the_read_back():
    stage, asked = manual("nan", "ninety", "270,5°")
    stage.move_to(radians(-90), 1, 1)
    assert asked[2].startswith("'ninety' is not an angle.")
    assert stage.status().position == approx(radians(-89.5))


@pytest.mark.parametrize("answers", [["q"], [], ["?"] * 99])
def test_giving_up_is_a_motion_error(answers):
    with pytest.raises(MotionError, match="operator did not"):
        manual(*answers)[0].move_to(1, 1, 1)


def test_a_manual_stage_neither_spins_nor_runs_unattended_but_can_be_stopped():
    stage = open_axis("manual", "", {}, Links(SteppedClock()))
    stage.stop()
    with pytest.raises(InputError, match="unattended"):
        stage.enable()
    with pytest.raises(MotionError, match="cannot hold a rate"):
        stage.spin(1, 1)
