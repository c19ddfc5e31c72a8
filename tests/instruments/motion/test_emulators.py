"""What the emulators do with traffic that our own drivers never send."""

import struct

import numpy as np
import pytest

from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.controllers import EMULATORS
from tests.instruments.motion.rigs import SteppedClock


def connect(driver, options=None, **servo):
    clock = SteppedClock()
    handler = EMULATORS[driver]([(options or {}, VirtualAxis(clock, ServoSpec(**servo)))]).connect()

    def say(text, then=0):
        reply = b"".join(handler(bytes([byte])) for byte in text.encode("latin-1") + b"\r\n")
        clock.sleep(then)
        return reply.decode("latin-1").removesuffix("\r\n")

    return say


def test_esp_syntax_and_status():
    say = connect("esp30x")
    assert say("1mo; 1 PA 12.5;") == ""
    assert say("TS", then=5) == chr(0b1010001)
    assert (float(say("01TP?")), say("1MD"), say("2ID?")) == (12.5, "1", "Unknown")
    assert say("1SN2;1SN?") == "2"
    assert float(say("1TP")) == 12.5


@pytest.mark.parametrize(
    ("line", "code"),
    [
        *[("1XX", 6), ("1PAx", 7), ("4MO", 9), ("PA1", 37), ("1PA", 38), ("AB", 4)],
        *[("1OR7", 101), ("1PA91", 106), ("1PA-91", 107), ("2MO", 208), ("1VA999", 110)],
        *[("1AC999", 111), ("1MF;1MV", 113), ("1OR;1PA1", 130), ("1OR;1ST", 120), ("1MV+", 106)],
        ("1SR200;1PA100", 104),
    ],
)
def test_esp_errors_are_queued_and_not_answered(line, code):
    say = connect("esp30x", travel=(-90, 90), initial_position=10)
    assert say(f"1MO;{line}", then=60) == ""
    assert (say("TE?"), say("TE?")) == (str(code), "0")


def test_esp_queue_is_ten_deep():
    say = connect("esp30x")
    say("XX;" * 15)
    assert [say("TE?") for _ in range(11)] == ["6"] * 10 + ["0"]


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("/", "@01 0 OK IDLE -- 0"),
        ("/1 1 get limit.cycle.dist", "@01 1 OK IDLE -- 2304000"),
        ("/1 1 7 move abs 6400", "@01 1 07 OK BUSY -- 0"),
        ("/1 1 07 move abs 6400:E1", ""),
        ("/2 1 get pos", ""),
        ("/1 2 get pos", "@01 2 RJ IDLE -- BADAXIS"),
        ("/1 1 dance", "@01 1 RJ IDLE -- BADCOMMAND"),
        ("/1 1 move vel 1048577", "@01 1 RJ IDLE -- BADDATA"),
        ("/1 1 get deviceid", "@01 1 RJ IDLE -- DEVICEONLY"),
        ("/1 1 100 home", "@01 1 RJ IDLE -- BADMESSAGEID"),
    ],
)
def test_zaber_replies(line, reply):
    assert connect("zaber", max_rate=100)(line) == reply


def test_acutrol_abbreviations_chains_and_the_shorter_way():
    say = connect("acutrol3000", {"framing": "gpib"}, initial_position=170)
    assert say("i:c ALL;:D:P 1,190;:Mode 1,Position", then=0.1) == ""
    position, rate = map(float, say(":Read:Pos 1;Rate? 1", then=5).split(";"))
    assert (position, rate) == (172, 40)
    assert float(say(":r:p? 1")) == -170
    assert say(":Demand:Posn 1,5") == ""
    assert say(":Status:MSG? QERROR") + say(":Status:MSG? QERROR") == "Unknown command\n\n"


def test_acutrol_answers_every_command_on_tcp_and_acts_on_a_stored_demand():
    say = connect("acutrol3000")
    assert say(":Interlock:Close 1").encode() == struct.pack(">II", 0, 2) + b"OK"
    assert say("*OPC?")[:4] != "\0" * 4
    say(":Demand:Rate 1,100.0", then=1)
    assert float(say(":Read:Rate? 1")[8:]) == 0
    say(":Mode:Rate 1", then=1)
    assert float(say(":Read:Rate? 1")[8:]) == 100


def test_aerosmith_changes_rate_while_turning():
    say = connect("aerosmith")
    assert say("JOG60", then=1) == say("JOG-30", then=1) == "\r\n>"
    assert (say("PVE"), say("MCO1"), say("XYZ")) == ("-30.0000\r\n>", "0\r\n>", "?\r\n>")


@pytest.mark.parametrize(
    ("driver", "words", "probe"),
    [
        ("esp30x", "1|2|MO|PA|PR|MV|OR|VA|AG|SN|DH|ST|TP|?|;|0|-|1e999|nan", "VE?"),
        ("zaber", "/1 1 |/|move |vel |abs |set |accel |get |pos |home|stop|0|-5|:", "/"),
        ("acutrol3000", ":i:c 1|;|:m:r 1|:m:p 1|:d:r 1,|:l:a r,1,|:l:r p,1,|?|0|9e99|:|,", "*IDN?"),
        ("aerosmith", "JOG|MOV|RMO|ACL|VEL|SRV|ZER|STO|HOM|?|0|-|5|.", "STA"),
    ],
)
def test_no_line_brings_an_emulator_down(driver, words, probe):
    rng, say = np.random.default_rng(1), connect(driver)
    for _ in range(1500):
        say("".join(rng.choice([*words.split("|"), "\xb2", " "], rng.integers(1, 5))), then=0.1)
    assert say(probe)
