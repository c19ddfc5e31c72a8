import csv
import json

import numpy as np
import pytest

from bench.ui.cli import decode
from tests.instruments.wire.streams import random_columns, wire
from tests.instruments.wire.test_stim300_kvh import KVH, REAL

PRODUCT = """
[wire]
format = "text"
sample_rate = 10
fields = [{ role = "counter" }, { role = "status" }, { name = "=cmd()", unit = "g" }]
"""
PLUGIN = """
from instruments.wire.kvh1750 import Kvh1750

class Ours(Kvh1750):
    gyro_output: str = "rate"
"""


@pytest.fixture
def stream(tmp_path):
    def write(data):
        (tmp_path / "stream.bin").write_bytes(data)
        return tmp_path / "stream.bin"

    return write


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_kind_of_trouble_is_counted_across_blocks(cli, stream, monkeypatch):
    monkeypatch.setattr(decode, "BLOCK", 50)
    format = wire("stim300")
    sent = format.encode(random_columns(format, 100, np.random.default_rng(0)), 0)
    data = b"".join([*sent[:20], *sent[23:40], sent[39], sent[40][:9], *sent[41:], b"end"])
    code, out, _ = cli("decode", "stim300", stream(data), "--json")
    counts = {"frames": 97, "lost": 4, "repeated": 1, "corrupt": 2, "corrupt_bytes": 12}
    assert code == 0 and json.loads(out).items() >= counts.items()


def test_a_loggers_text_does_not_make_intact_frames_look_corrupt(cli, stream):
    frames = wire("stim300").encode({"gyro.x": np.ones(5)}, 0)
    out = cli("decode", "stim300", stream(b"M,4169".join(frames)))[1]
    assert "5 intact" in out and "skipped   24 bytes in 4 places" in out
    assert "corrupt" not in out


def test_what_the_frames_do_not_say_is_stated_and_can_be_set(cli, stream, tmp_path):
    code, out, _ = cli("decode", "kvh1750", stream(KVH))
    assert code == 0 and "flagged   1" in out and "gyro_output=delta" in out
    table = tmp_path / "out.csv"
    options = "--sample-rate", 500, "--set", "angle_unit=deg", "--out", table, "--json"
    summary = json.loads(cli("decode", "kvh1750", stream(KVH), *options)[1])
    assert summary["columns"]["gyro.x"] == "deg/s" and "sample_rate" not in summary["assumed"]
    assert float(rows_of(table)[0]["gyro.x"]) == pytest.approx(500 * 2.01959301e-05)
    assert [row["frame_valid"] for row in rows_of(table)] == ["1", "0", "1"]


def test_a_column_that_appears_late_is_written_in_full(cli, stream, tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "BLOCK", 64)
    early = b"".join(wire("stim300", content=[]).encode({"gyro.x": np.ones(10)}, 0))
    cli("decode", "stim300", stream(early + REAL), "--accel-range", 5, "--out", tmp_path / "o.csv")
    assert [row["accel.z"] for row in rows_of(tmp_path / "o.csv")] == [""] * 10 + [
        repr(0x081C52 / 2**20)
    ]


def test_a_product_file_whose_names_stay_text(cli, stream, tmp_path):
    (tmp_path / "p.toml").write_text(PRODUCT)
    data = stream(b"5,0,1.5\r\n6,1,-2\r\n0,0,3\r\n")
    _, out, _ = cli("decode", tmp_path / "p.toml", data, "--out", tmp_path / "o.csv", "--json")
    assert json.loads(out).items() >= {"frames": 3, "flagged": 1, "lost": 0, "restarts": 1}.items()
    assert [row["'=cmd()"] for row in rows_of(tmp_path / "o.csv")] == ["1.5", "-2", "3"]


def test_a_shipped_product_by_name(cli, stream):
    data = b"".join(wire("text").encode({"mag.x": np.ones(4)}, 0))
    assert json.loads(cli("decode", "magnetometer", stream(data), "--json")[1])["frames"] == 4


@pytest.mark.parametrize("name", ["our_wire:Ours", "ours"])
def test_a_users_own_format_by_path_or_entry_point(cli, stream, tmp_path, monkeypatch, name):
    (tmp_path / "our_wire.py").write_text(PLUGIN)
    metadata = tmp_path / "our_wire-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: our-wire\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[gyrobench.formats]\nours = our_wire:Ours\n")
    monkeypatch.syspath_prepend(tmp_path)
    summary = json.loads(cli("decode", name, stream(KVH), "--json")[1])
    assert summary["frames"] == 3 and "delta_angle.x" not in summary["columns"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("stim300 FILE", "it does hold frames of kvh1750"),
        ("stim30 FILE", "the decoders are modbus, stim300"),
        ("binary FILE", "declared in a product file"),
        ("kvh1750 missing.bin", "missing.bin: No such file"),
        ("kvh1750 .", "is not a file"),
        ("kvh1750 FILE --out FILE", "would overwrite"),
        ("kvh1750 FILE --out nowhere/o.csv", "a folder that exists"),
        ("kvh1750 FILE --accel-range 10", "accel_range: it has no such key"),
        ("kvh1750 FILE --sample-rate nan", "sample_rate"),
        ("kvh1750 FILE --set angle_unit", "KEY=VALUE"),
        ("vectornav FILE --set messages=1", "messages"),
        ("stim300 FILE --accel-range 7", "2, 5, 10, 30 or 80"),
    ],
)
def test_bad_input_gets_one_message(cli, stream, arguments, cause):
    path = stream(KVH)
    code, _, err = cli("decode", *(path if word == "FILE" else word for word in arguments.split()))
    assert code == 2 and cause in err and err.count("\n") == 1
    assert path.read_bytes() == KVH


def test_every_real_capture(cli, shared_data):
    counts = {"vn100-binary-short": 99, "vn100-binary-long": 8895}
    paths = sorted((shared_data / "captures").glob("*.bin"))
    assert len(paths) == 7
    for path in paths:
        format = "vectornav" if path.stem in counts else "xsens"
        summary = json.loads(cli("decode", format, path, "--json")[1])
        assert summary["frames"] == counts.get(path.stem, 100)
        assert summary["lost"] == (None if path.stem in counts else 0)


def test_stim300_datagrams_with_only_gyros_are_samples(cli, stream):
    data = b"".join(wire("stim300", content=[]).encode({"gyro.x": np.ones(10)}, 0))
    summary = json.loads(cli("decode", "stim300", stream(data), "--json")[1])
    assert (summary["frames"], summary["samples"]) == (10, 10)
