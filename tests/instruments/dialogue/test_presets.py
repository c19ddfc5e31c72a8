"""The shipped dialogues and the virtual units' firmware, against their makers' vectors."""

from functools import reduce
from operator import xor

import numpy as np
import pytest

from instruments.dialogue import Command, Dialogue, UnitRefusal
from instruments.errors import LinkError
from instruments.virtual.firmware import FirmwareSpec, firmware_for
from instruments.wire import parse_wire
from tests.instruments.dialogue.ports import WIRES, Port, Transcript

G = 9.80665
H = bytes.fromhex


def vn(request, reply=None):
    return f"{request}\r\n".encode(), f"{request if reply is None else reply}\r\n".encode()


def stim(request, reply):
    return f"{request}\r".encode(), f"{reply}\r".encode()


def xsens(body):
    return H(f"FA FF {body}") + bytes([-(0xFF + sum(H(body))) & 0xFF])


def stim_sealed(body):
    """For replies that the data sheet describes but does not print."""
    crc = 0xFF
    for bit in "".join(f"{byte:08b}" for byte in f"{body},".encode()):
        crc = (crc << 1 & 0xFF) ^ 7 * (crc >> 7 ^ int(bit))
    return f"{body},{crc}"


def samples(preset):
    wire = parse_wire(WIRES[preset])
    rng = np.random.default_rng(0)
    return b"".join(wire.encode({name: rng.normal(size=2) for name in wire.units()}, 0))


def firmware(preset, serial="SN1", **spec):
    wire = parse_wire(WIRES[preset])
    return firmware_for(FirmwareSpec(**spec), Dialogue(preset=preset), wire, serial)


def port_of(unit):
    return Port(lambda data: b"".join(unit.receive(data)))


VN_IDENTITY = [
    vn("$VNRRG,01*72", "$VNRRG,01,VN-100S-SMD*7E"),
    vn("$VNRRG,03*70", "$VNRRG,03,0100015800*51"),
    vn("$VNRRG,04*77", "$VNRRG,04,2.0.0.0*77"),
]
VN_SETTINGS = [
    *map(vn, ["$VNASY,0*4F", "$VNWRG,06,19*54", "$VNWRG,07,100*6C"]),
    *map(vn, ["$VNWRG,25,1,0,0,0,1,0,0,0,1,0,0,0*70", "$VNWNV*57", "$VNASY,1*4E", "$VNRST*4D"]),
]
STIM_IDENTITY = [
    stim("UTILITYMODE", "#UTILITYMODE,234"),
    stim("$isn,28", "#isn,0,N25582405002002,252"),
    stim("$ix,118", "#ix,0,84167-4400003-321,K,174"),
    stim("$ifw,148", "#ifw,0,SWD12404 REV 0,208"),
]
TRIMS = "0.02311,0.00340,0.54432,0.089453,0.002666,0.053422,0.0183432,0.0134233,0.0033322"
STIM_TRIM = stim("$sbto,3.4e-03,g,y,128", f"#sbto,0,{TRIMS},209")
STIM_ENDING = [
    stim("$srf,43638,122", "#srf,0,43638,69"),
    stim("$save,33", "#save,0,9958,175"),
    stim("$xn,150", "#xn,0,125"),
]


def test_vectornav_transcript():
    with Transcript(*VN_IDENTITY, *VN_SETTINGS, samples=samples("vectornav")) as port:
        talk = port.talk("vectornav")
        dialogue, store = talk.dialogue, talk.dialogue.coefficients["accel"]
        said = talk.run(dialogue.identify)
        assert said == {"model": "VN-100S-SMD", "serial": "0100015800", "firmware": "2.0.0.0"}
        talk.pause()
        talk.run(dialogue.set_up)
        cleared = store.numbers(np.eye(3), np.zeros(3), dialogue.holds("accel"))
        talk.write("accel", cleared, cleared)
        talk.run([*dialogue.save, *dialogue.start, Command(send="$VNRST", reply="$VNRST")])


def test_stim300_transcript():
    clear = stim("$sbto,0,165", stim_sealed("#sbto,0" + ",0.00000" * 9))
    reads = [stim("$ibto,160", stim_sealed(f"#ibto,0,{TRIMS}"))] * 2
    reads += [stim("$ibto,160", stim_sealed(f"#ibto,{TRIMS}"))] * 2  # as the sheet prints it
    pairs = [*STIM_IDENTITY, clear, STIM_TRIM, *reads, *STIM_ENDING]
    with Transcript(*pairs, samples=samples("stim300")) as port:
        talk = port.talk("stim300")
        talk.pause()
        assert talk.run(talk.dialogue.identify) == {
            "serial": "N25582405002002",
            "model": "84167-4400003-321",
            "revision": "K",
            "firmware": "SWD12404 REV 0",
        }
        talk.run([Command(send="$sbto,0", reply="#sbto,0,{_}")])
        talk.run(talk.dialogue.coefficients["gyro"].write[1:2], {"bias.y": 0.0034})
        assert list(talk.read("gyro").values()) == [0.02311, 0.0034, 0.54432]
        assert list(talk.read("accel").values()) == [0.089453, 0.002666, 0.053422]
        talk.run([Command(send="$srf,43638", reply="#srf,0,43638")])
        assert talk.run([*talk.dialogue.save, *talk.dialogue.start]) == {"saves_left": "9958"}


@pytest.mark.parametrize("status", range(1, 9))
def test_every_stim300_status_but_0_is_a_refusal(status):
    reply = f"{stim_sealed(f'#sbto,{status},{TRIMS}')}\r".encode()
    talk = Port(lambda data: reply).talk("stim300")
    with pytest.raises(UnitRefusal, match=f"#sbto,{status}"):
        talk.write("gyro", *[dict.fromkeys(talk.dialogue.holds("gyro"), 0.0)] * 2)


def test_a_stim300_reply_with_a_wrong_crc_is_not_taken():
    talk = Port(lambda data: b"#isn,0,N25582405002003,252\r").talk("stim300")
    with pytest.raises(LinkError, match=r"no good reply to \$isn,28"):
        talk.run(talk.dialogue.identify)


def test_kvh_transcript():
    pairs = [
        (b"=config,1\r\n", samples("kvh1750") + b"CONFIG,1\r\n"),
        (b"?is\r\n", b"IS,1775-0042\r\n"),
        (b"?ws\r\n", b"ICB Rev. C\r\nGCB Rev. B\r\n"),
        (b"=dr,1000\r\n", b"DR,1000\r\n"),
        (b"=rotfmt,delta\r\n", b"ROTFMT,DELTA\r\n"),
        (b"=rotunits,rad\r\n", b"ROTUNITS,RAD\r\n"),
        (b"=config,0\r\n", b""),
        (b"?bit\r\n", samples("kvh1750") + H("FE 81 00 AA 7F 7F 7F 7F 7F 7F 23")),
        (b"?bit\r\n", H("FE 81 00 AA 7F 7F 7F 7F 7F 37 DB") + samples("kvh1750")),
    ]
    with Transcript(*pairs) as port:
        talk = port.talk("kvh1750")
        talk.pause()
        said = talk.run([*talk.dialogue.identify, *talk.dialogue.set_up, *talk.dialogue.start])
        assert said == {"serial": "1775-0042", "firmware": "ICB Rev. C; GCB Rev. B"}
        assert [talk.self_test()[1] for _ in range(2)] == [True, False]
    with pytest.raises(UnitRefusal, match="INVALID"):
        talk = Port(lambda data: b"INVALID COMMAND\r\n").talk("kvh1750")
        talk.run(talk.dialogue.identify[1:])


@pytest.mark.parametrize("serial", ["03700A2F", "0000008003700A2F"])
def test_xsens_transcript(serial):
    outputs = "14 1020FFFF 1060FFFF 40200064 80200064 E020FFFF"
    pairs = [
        (H("FA FF 30 00 D1"), H("FA FF 31 00 D0")),
        (H("FA FF 00 00 01"), xsens(f"01 {len(serial) // 2:02X} {serial}")),
        (H("FA FF 1C 00 E5"), xsens(f"1D 14 {b'MTi-300-2A5G4'.ljust(20).hex()}")),
        (H("FA FF 12 00 EF"), xsens("13 0B 01 08 02 00000025 000113A9")),
        (H("FA FF 24 00 DD"), xsens("25 02 003F")),
        (H("FA FF 24 00 DD"), xsens("25 02 FFDF")),
        (xsens(f"C0 {outputs}"), xsens(f"C1 {outputs}")),
        (H("FA FF 10 00 F1"), H("FA FF 11 00 F0")),
    ]
    with Transcript(*pairs, samples=samples("xsens")) as port:
        talk = port.talk("xsens")
        talk.pause()
        said = talk.run(talk.dialogue.identify)
        assert said == {"serial": serial, "model": "MTi-300-2A5G4", "firmware": "1.8.2"}
        assert [talk.self_test() for _ in range(2)] == [("0x003f", True), ("0xffdf", False)]
        talk.run([*talk.dialogue.set_up, *talk.dialogue.start])


def test_the_virtual_units_give_the_manuals_replies():
    unit = firmware("vectornav", "0100015800", version="2.0.0.0")
    for request, reply in [*VN_IDENTITY, *VN_SETTINGS]:
        assert unit.receive(request) == [reply]
    assert unit.receive(b"$VNRRG,01*73\r\n") == [b"$VNERR,03*%02X\r\n" % reduce(xor, b"VNERR,03")]
    unit = firmware("stim300", "N25582405002002", version="SWD12404 REV 0")
    trims = [float(each) for each in TRIMS.split(",")]
    unit.working = {"gyro": [trims[0], 0, trims[2]], "accel": trims[3:6], "incl": trims[6:]}
    for request, reply in [*STIM_IDENTITY, STIM_TRIM, *STIM_ENDING]:
        assert unit.receive(request) == [reply]


@pytest.mark.parametrize(
    ("preset", "sensor", "on_the_wire"),
    [
        ("vectornav", "accel", b",0.196133,0,0*"),
        ("vectornav", "gyro", b",0.001745329,0,0*"),
        ("stim300", "accel", b"$sbto,-2e-02,a,x,"),
        ("stim300", "gyro", b"$sbto,-1e-01,g,x,"),
    ],
)
def test_the_vectornavs_bias_is_subtracted_and_the_stim300s_added(preset, sensor, on_the_wire):
    """A unit that reads 20 mg or 0.1 deg/s too high reads true once it has been told so."""
    bias = np.array([0.02 * G if sensor == "accel" else np.radians(0.1), 0, 0])
    unit = firmware(preset)
    port = port_of(unit)
    talk = port.talk(preset)
    store = talk.dialogue.coefficients[sensor]
    talk.pause()
    talk.write(
        sensor, store.numbers(np.eye(3), bias, talk.dialogue.holds(sensor)), talk.read(sensor)
    )
    assert any(on_the_wire in message for message in port.sent)
    columns = {f"{sensor}.{axis}": bias[[index]] + 1 for index, axis in enumerate("xyz")}
    np.testing.assert_allclose(list(unit.correct(columns).values()), 1, atol=1e-7)
    np.testing.assert_allclose(store.correction(talk.read(sensor))[1], bias, atol=1e-6)


def test_the_vectornavs_matrix_goes_row_by_row_and_follows_the_bias():
    matrix, bias = np.eye(3) + np.arange(9).reshape(3, 3) / 100, np.array([0.1, -0.2, 0.3])
    unit = firmware("vectornav")
    talk = port_of(unit).talk("vectornav")
    numbers = talk.dialogue.coefficients["gyro"].numbers(matrix, bias, talk.dialogue.holds("gyro"))
    talk.write("gyro", numbers, numbers)
    out = unit.correct({f"gyro.{axis}": np.array([n + 1.0]) for n, axis in enumerate("xyz")})
    np.testing.assert_allclose(np.ravel(list(out.values())), matrix @ ([1, 2, 3] - bias), 1e-6)
