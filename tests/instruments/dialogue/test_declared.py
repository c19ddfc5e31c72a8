"""Dialogues that a product file declares for itself."""

import struct

import numpy as np
import pytest

from bench.config.product import load_product
from instruments.dialogue import CoefficientStore
from instruments.errors import InputError, LinkError
from tests.instruments.dialogue.ports import Port, Transcript
from tests.support.files import write

IDENTIFY = {"send": "$ID", "reply": "$ID,{serial}"}
TRIM = {
    "read": {"send": "GET", "reply": "TRIM {bias}"},
    "write": {"send": "ADD {bias}", "reply": "OK"},
    "bias": "added",
    "unit": "g",
    "resolution": 1e-6,
}


def test_a_lost_or_spoiled_reply_is_asked_for_again():
    ask = b"$ID*0D\r\n"
    pairs = [(ask, b""), (ask, b"$ID,A8*57\r\n"), (ask, b"$ID,A7*57\r\n")]
    with Transcript(*pairs, samples=b"$IMU,1,2*52\r\n\xaa\x55$") as port:
        talk = port.talk(text_checksum="xor8", identify=IDENTIFY)
        assert talk.run(talk.dialogue.identify) == {"serial": "A7"}


@pytest.mark.parametrize(("adds", "sent"), [(True, [b"ADD 0.5,0,0"]), (False, [b"ADD 2,0,0"] * 3)])
def test_a_write_that_adds_sends_the_difference_and_is_never_retried(adds, sent):
    port = Port(lambda data: b"")
    talk = port.talk(coefficients={"accel": TRIM | {"adds": adds}})
    rest = {"bias.y": 0.0, "bias.z": 0.0}
    with pytest.raises(LinkError, match="no good reply"):
        talk.write("accel", {"bias.x": 2.0, **rest}, {"bias.x": 1.5, **rest})
    assert [message.strip() for message in port.sent] == sent


def test_coefficients_are_read_until_two_readings_agree():
    replies = [b"TRIM 1,2,8\r\n", b"TRIM 1,2,3\r\n", b"TRIM 1,2,3\r\n"]
    with Transcript(*((b"GET\r\n", reply) for reply in replies)) as port:
        assert port.talk(coefficients={"accel": TRIM}).read("accel")["bias.z"] == 3


def test_binary_coefficients_in_counts_with_a_modbus_crc():
    """The request is the unlock command of a WitMotion's manual; the reply's CRC is pymodbus's."""
    from pymodbus.framer import FramerRTU

    def sealed(body):
        return body + FramerRTU.compute_CRC(body).to_bytes(2)

    unlock, read = bytes.fromhex("50 06 00 69 B5 88 22 A1"), sealed(bytes.fromhex("5003 0005 0003"))
    reply = sealed(b"\x50\x03\x06" + struct.pack(">3h", -2, 0, 2048))
    store = {
        "read": {"send_hex": "50 03 0005 0003", "reply_hex": "50 03 06 {bias:int16}"},
        "write": {"send_hex": "50 10 0005 0003 06 {bias:int16}"},
        **{"bias": "subtracted", "unit": "g", "bias_scale": 16 / 32768, "resolution": 1},
    }
    with Transcript((unlock, unlock), (read, reply), (read, reply)) as port:
        talk = port.talk(
            binary_checksum={"type": "crc16-modbus", "byte_order": "little"},
            pause={"send_hex": "50 06 0069 B588", "reply_hex": "50 06 0069 B588"},
            start={"send_hex": "50 06 0000 0000"},
            coefficients={"accel": store},
        )
        talk.pause()
        _, bias = talk.dialogue.coefficients["accel"].correction(talk.read("accel"))
        assert bias[2] == pytest.approx(9.80665) and bias[0] < 0
        assert talk.script({}, {})[-1] == "50 06 00 00 00 00 84 4B"
    with pytest.raises(ValueError, match="does not fit"):
        talk.script({"accel": {"bias.x": 4e4}}, {"accel": {"bias.x": 0}})


def test_a_bias_that_follows_the_matrix():
    store = CoefficientStore.model_validate(TRIM | {"bias_after_matrix": True, "unit": "m/s^2"})
    numbers = {"matrix.xx": 2.0, "bias.x": 6.0}  # 2·u + 6 = 2·(u + 3)
    matrix, bias = store.correction(numbers)
    np.testing.assert_allclose([matrix[0, 0], bias[0]], [2, -3])
    assert store.numbers(matrix, bias, numbers) == pytest.approx(numbers)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('preset = "acme"', "dialogue.preset"),
        ('identfy = "ID"', "did you mean 'identify'"),
        ('identify = { send = "ID", send_hex = "01" }', "either `send` or `send_hex`"),
        ('identify = { send = "ID", reply = "{serial}" }', "must begin with fixed text"),
        ('identify = { send = "ID", reply = "ID {serial" }', "unmatched brace"),
        ('identify = { send_hex = "0G" }', "not bytes in hexadecimal"),
        ('identify = { send_hex = "01", reply_hex = "02 {serial}" }', "needs a type"),
        ('identify = { send_hex = "01", reply_hex = "02 {serial:hex}" }', "no size"),
        ('start = "RATE {rate}"', "'rate' is not a key of"),
        ('start = "GO {serial}"', "'serial' is not a key of"),
        ('start = "SET {bias}"', "only a `write`"),
        ('pause = "STOP"', "needs a `start`"),
        ('firmware = "1.2"', "has a {firmware}"),
        ('self_test = { send = "BIT", reply = "BIT {result}" }', "what a good {result} is"),
        ('refusal = "("', "not a regular expression"),
        ('poll = "READ?"', "paced by the bench"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        load_product(write(tmp_path, "p.toml", f'extends = "triaxial"\n[dialogue]\n{table}'))


def test_a_preset_starts_the_table_afresh_and_false_removes_it(tmp_path):
    write(tmp_path, "a.toml", 'extends = "triaxial"\n[dialogue]\nstart = "GO"\nterminator = "!"')
    child = write(tmp_path, "b.toml", 'extends = "a"\ndialogue = { preset = "stim300" }')
    assert load_product(child).dialogue.terminator == "\r"
    assert not load_product(write(tmp_path, "c.toml", 'extends = "b"\ndialogue = false')).dialogue
