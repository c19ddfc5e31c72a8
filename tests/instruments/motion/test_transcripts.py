"""The exact bytes of each protocol, as its sources give them. No emulator is involved."""

import struct
from contextlib import contextmanager
from math import radians

import pytest
from pytest import approx

from instruments.errors import MotionError
from instruments.links import Links
from instruments.motion import AxisStatus, open_axis
from instruments.virtual.ports import TcpPort
from tests.instruments.motion.rigs import SteppedClock


@contextmanager
def transcript(driver, script, **options):
    """An axis whose peer follows `script`. Any other traffic, or any left unused, fails."""
    pending, heard = list(script), bytearray()

    def follow(data):
        heard.extend(data)
        replies = b""
        while pending and heard.startswith(pending[0][0].encode()):
            command, reply = pending.pop(0)
            del heard[: len(command)]
            replies += reply if isinstance(reply, bytes) else reply.encode()
        return replies

    with TcpPort(lambda: follow) as port, Links(SteppedClock()) as links:
        address = port.visa_address if driver in ("esp30x", "acutrol3000") else port.serial_url
        try:
            yield open_axis(driver, address, {"timeout": 3, **options}, links)
        finally:
            assert (bytes(heard), pending) == (b"", [])


def test_a_transcript_fails_on_unused_traffic():
    with pytest.raises(AssertionError), transcript("esp30x", [("VE?\r", "")]):
        pass


ESP_SYNC = [("VE?\r", "ESP300 Version 3.09 05/04/05\r\n"), ("2MD?\r", "1\r\n")]
ESP_FINE = ("TB?\r", "0, 451322, NO ERROR DETECTED\r\n")
ESP_ENABLE = [ESP_FINE, ("2SN?\r", "7\r\n"), ("2MO\r", ""), ESP_FINE, ("2MO?\r", "1\r\n")]


def test_esp30x_session():
    script = [
        *ESP_SYNC,
        *[ESP_SYNC[0], ("2ID?\r", "RV120CC,SN1263\r\n")],
        *[("TB?\r", "6, 451000, COMMAND DOES NOT EXIST\r\n"), *ESP_ENABLE],
        *[("2OR1\r", ""), ESP_FINE],
        *[("2VA20;2AC80;2AG80\r", ""), ESP_FINE, ("2PA123.456789\r", ""), ESP_FINE],
        *[("2MD?\r", "0\r\n"), ("2TP\r", "12.5\r\n")],
        *[("2VA0.00001;2AC80;2AG80\r", ""), ESP_FINE, ("2MV-\r", ""), ESP_FINE],
        *[("\r2ST\r", ""), *ESP_SYNC, ("2ST\r", ""), ("2MD?\r", "0\r\n")],
        *[("2MD?\r", "E204\r\n1\r\n"), ("2TP\r", "-3\r\n"), ("2MO?\r", "1\r\n")],
        *[("TB?\r", "204, 451400, POSITIVE HARDWARE LIMIT DETECTED\r\n"), ESP_FINE],
    ]
    with transcript("esp30x", script, axis=2, home_mode=1) as axis:
        assert axis.identify() == "ESP300 Version 3.09 05/04/05, axis 2: RV120CC,SN1263"
        axis.enable()
        axis.home()
        axis.move_to(radians(123.456789), radians(20), radians(80))
        assert axis.status() == AxisStatus(radians(12.5), True)
        axis.spin(radians(-1e-5), radians(80))
        axis.stop()
        with pytest.raises(MotionError, match=r"positive hardware limit detected \(error 204\)"):
            axis.status()


def test_esp30x_in_millimetres_is_refused_and_not_relabelled():
    with (
        transcript("esp30x", [*ESP_SYNC, ESP_FINE, ("2SN?\r", "2\r\n")], axis=2) as axis,
        pytest.raises(MotionError, match="unit 2, not in degrees"),
    ):
        axis.enable()


def zaber(number, words, reply, axis=1):
    body = f"1 {axis} {number:02d} {words}".strip()
    return (
        f"/{body}:{(256 - sum(body.encode())) % 256:02X}\n",
        f"@01 {axis} {number:02d} {reply}\r\n",
    )


def test_zaber_session():
    """The lines written out in full are those that Zaber's own library sends."""
    script = [
        zaber(50, "get limit.cycle.dist", "OK IDLE WR 2304000"),
        zaber(51, "warnings clear", "OK IDLE WR 01 WR"),
        zaber(52, "", "OK IDLE WR 0"),
        zaber(53, "warnings", "OK IDLE WR 01 WR"),
        zaber(1, "warnings", "OK IDLE WR 01 WR"),
        ("/1 1 02 home:33\n", "@01 1 02 OK BUSY WR 0\r\n"),
        zaber(5, "set accel 104", "OK IDLE -- 0"),
        zaber(6, "set maxspeed 104858", "OK IDLE -- 0"),
        ("/1 1 07 move abs 6400:E0\n", "@01 1 07 OK BUSY -- 0\r\n"),
        zaber(13, "get encoder.pos", "RJ IDLE -- BADCOMMAND"),
        (
            "/1 1 14 get pos:27\n",
            "!01 1 IDLE --\r\n#01 0 some text\\\r\n#01 0 cont more\r\n"
            "@01 1 99 OK BUSY -- 17\r\n@02 1 14 OK BUSY -- 18\r\n@01 1 14 OK IDLE -- 6400\r\n",
        ),
        zaber(11, "set accel 104", "OK IDLE -- 0"),
        ("/1 1 12 move vel -1000:AF\n", "@01 1 12 OK BUSY -- 0\r\n"),
        ("\n", ""),
        zaber(20, "stop", "OK BUSY NI 0"),
        zaber(21, "get pos", "OK IDLE -- 6400:00"),  # a wrong checksum
        zaber(22, "get pos", "OK IDLE FS 6000"),
    ]
    with transcript("zaber", script) as axis:
        axis._link.ids = iter([50, 51, 52, 53, 1, 2, 5, 6, 7, 13, 14, 11, 12, 20, 21, 22])
        axis.enable()
        axis.home()
        axis.move_to(radians(1), radians(10), radians(100))
        assert axis.status() == AxisStatus(radians(1), False)
        axis.spin(radians(-1000 / 1.6384 / 6400), radians(100))
        axis.stop()
        with pytest.raises(MotionError, match=r"a stall \(FS\)"):
            axis.status()


@pytest.mark.parametrize(
    ("reply", "options", "message"),
    [
        ("RJ IDLE -- BADCOMMAND", {}, "set microsteps_per_degree"),
        ("OK IDLE -- 2304000", {"microsteps_per_degree": 3200}, "has 6400 microsteps"),
    ],
)
def test_zaber_never_guesses_its_scale(reply, options, message):
    with transcript("zaber", [zaber(0, "get limit.cycle.dist", reply)], **options) as axis:
        axis._link.ids = iter([0])
        with pytest.raises(MotionError, match=message):
            axis.enable()


READ = ":Read:Pos? 1;Rate? 1;:Demand:Rate? 1;:Interlock? 1;:Mode? 1"
ACL_SYNC = [("*IDN?", "Acutronic,Acutrol3000,0123,1859"), (":Query:System?", "1,1")]
ERRORS = (":Status:MSG? QERROR", "")
ACL_SESSION = [
    *ACL_SYNC,
    ERRORS,
    (":Limit:Absolute? 1", "1000.0,2000.0,1e5,-3700.0,3700.0,1100.0"),
    *[(":Interlock:Reset", None), (":Mode:Off 1", None), (":Demand:Rate 1,0", None)],
    *[(":Interlock:Close 1", None), (READ, "170;0;0;Open;O"), (READ, "170;0;0;Close;O")],
    *[(READ, "170;0;0;Close;Off"), ERRORS],
    *[(":Limit:Acceleration O,1,500", None), (":Limit:Acceleration? O,1", "500.0")],
    *[(":Limit:Acceleration P,1,500", None), (":Limit:Acceleration? P,1", "500.0")],
    *[(":Limit:Rate P,1,200", None), (":Limit:Rate? P,1", "200.0")],
    *[(":Demand:Position 1,-170", None), (":Mode:Position 1", None)],
    *[(READ, "-170.0001;0.0010;0;Close;P"), (READ, "-170;0;0;Close;Position"), ERRORS],
    *[(":Limit:Acceleration O,1,500", None), (":Limit:Acceleration? O,1", "500.0")],
    *[(":Limit:Acceleration R,1,500", None), (":Limit:Acceleration? R,1", "500.0")],
    *[(":Limit:Rate R,1,100", None), (":Limit:Rate? R,1", "100.0")],
    *[(":Demand:Rate 1,100", None), (":Demand:Rate? 1", "100.0"), (":Mode:Rate 1", None)],
    (READ, "-169.9999;44.1250;100.0;Fault;R"),
]


def over_gpib(script):
    for command, reply in script:
        if reply is None:
            yield command + "\n", ""
            command, reply = ERRORS
        yield command + "\n", reply + "\n"


def over_tcp(script, order, counted=b"", uncounted=b"", ack="OK"):
    for command, reply in script:
        if reply is None and ack is None:
            yield command + "\r\n", "\r\n"
        elif (command, reply) != ERRORS:
            body = (reply or ack).encode() + counted
            yield command + "\r\n", struct.pack(f"{order}II", 0, len(body)) + body + uncounted


@pytest.mark.parametrize(
    ("script", "options"),
    [
        (list(over_gpib(ACL_SESSION)), {"framing": "gpib"}),
        (list(over_tcp(ACL_SESSION, ">")), {}),
        (list(over_tcp(ACL_SESSION, "<", counted=b"\0")), {}),
        (list(over_tcp(ACL_SESSION, "<", uncounted=b"\n")), {"reply_trailer": 1}),
        *[(list(over_tcp(ACL_SESSION, ">", ack=ack)), {}) for ack in ("\r\n", "", None)],
    ],
    ids=["gpib", "big-endian", "little-endian", "trailer", "cr-lf", "empty", "no header"],
)
def test_acutrol_session(script, options):
    with transcript("acutrol3000", script, **options) as axis:
        axis.enable()
        axis.move_to(radians(190), radians(200), radians(500))
        assert axis.status() == AxisStatus(approx(radians(189.9999)), False)
        axis.spin(radians(100), radians(500))
        with pytest.raises(MotionError, match="Fault"):
            axis.status()


def test_an_acutrol_error_word_without_text_is_a_refusal():
    refusal = (":Interlock:Reset\r\n", struct.pack(">II", 7, 2) + b"\r\n")
    with (
        transcript("acutrol3000", [*over_tcp(ACL_SESSION[:4], ">"), refusal]) as axis,
        pytest.raises(MotionError, match="error word 00000007"),
    ):
        axis.enable()


def test_an_esp30x_that_does_not_know_its_homing_speed_promises_none():
    unknown = ("TB?\r", "6, 451000, COMMAND DOES NOT EXIST\r\n")
    script = [*ESP_SYNC, ("2AC80;2AG80\r", ""), ESP_FINE, ("2OH?\r", ""), ESP_SYNC[0]]
    with transcript("esp30x", [*script, unknown, ESP_FINE], axis=2) as axis:
        assert not axis.limit_homing(radians(20), radians(80))


def test_acutrol_stop():
    confirm = [(":Mode? 1", "O"), (":Limit:Acceleration? O,1", "500")]
    script = over_tcp([(":Mode:Off 1", None), *ACL_SYNC, *confirm], ">")
    with transcript("acutrol3000", script) as axis:
        axis.stop()


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("jog_is_answered", [False, True])
def test_aerosmith_session(echo, jog_is_answered):
    sync, read = [("STA", "0"), ("PPO", "0.000")], [("PVE", "0.000"), ("PPO", "0.000")]
    exchanges = [
        *sync,
        *[("STA", "0"), *read],
        *[*read, ("ACL100", ""), ("JOG60", "" if jog_is_answered else None), ("STA", "1")],
        *[("PVE", "60.000"), ("PPO", "12.500")],
        *[("\r\nSTO", ""), *sync, ("STO", "")],
        *[*read, ("ACL100", ""), ("VEL20", ""), ("MOV-90", "?")],
    ]
    script = [
        (f"{command}\r\n", echo * f"{command}\r\n" + ("" if data is None else f"{data}\r\n>\r\n"))
        for command, data in exchanges
    ]
    with transcript("aerosmith", script) as axis:
        assert axis.identify() == "Ideal Aerosmith table (model unknown)"
        axis.enable()
        axis.spin(radians(-60), radians(100))  # the table counts clockwise
        assert axis.status() == AxisStatus(radians(-12.5), True)
        axis.stop()
        with pytest.raises(MotionError, match=r"refused MOV-90: \?"):
            axis.move_to(radians(90), radians(20), radians(100))
