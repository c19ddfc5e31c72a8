import csv
import json

import h5py
import numpy as np
import pytest

from bench.capture import stream
from bench.capture.reader import Capture
from bench.storage.folder import stored_product, stored_station
from bench.storage.records import read_record
from bench.storage.seal import verify

FRAME_BYTES = 16  # Sync 2, counter 2, status 1, three axes of 3, CRC 2.


@pytest.fixture
def exported(cli, stored_run, tmp_path):
    def export():
        path = tmp_path / "samples.csv"
        code, _, export.err = cli("export", stored_run, "--out", path, "--force")
        assert code == 0
        with path.open(newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        return dict(zip(header, np.array(rows).reshape(-1, len(header)).T, strict=True))

    return export


def test_the_values_are_those_on_the_wire(exported, stored_run):
    raw = (stored_run / "capture" / "unit.bin").read_bytes()
    raw = raw[raw.index(b"\xaa\x55") :]
    starts = range(0, len(raw) - FRAME_BYTES + 1, FRAME_BYTES)
    micro_g = [int.from_bytes(raw[at + 8 : at + 11], "little", signed=True) for at in starts]
    columns = exported()
    assert columns["accel.y [g]"].astype(float).tolist() == [value / 1e6 for value in micro_g]
    assert np.diff(columns["time [s]"].astype(float)) == pytest.approx(0.01, rel=0.01)
    assert not exported.err


def test_a_segment_has_the_samples_and_times_that_the_estimators_saw(exported, stored_run):
    product = stored_product(stored_run, "triaxial")
    segments = Capture(stored_run, product, stored_station(stored_run)).segments("tumble")
    columns = exported()
    assert columns["segment"].astype(int).max() == len(segments)
    for number, segment in enumerate(segments, 1):
        rows = columns["segment"] == str(number)
        assert columns["time [s]"][rows].astype(float) == pytest.approx(
            segment.samples.time, abs=1e-6
        )
        tilt = columns["tilt [deg]"][rows].astype(float)
        assert tilt == pytest.approx(np.degrees(segment.tilt[0]), abs=0.05)
        # Gravity along the unit's z follows the tilt, to within its mounting error.
        along_z = columns["accel.z [g]"][rows].astype(float)
        assert along_z == pytest.approx(np.cos(np.radians(tilt)), abs=0.03)
        assert set(columns["label"][rows]) == {segment.label}


def test_the_size_of_a_block_changes_nothing(exported, monkeypatch):
    whole = exported()
    monkeypatch.setattr(stream, "_BLOCK_BYTES", 5001)
    assert all(np.array_equal(whole[name], column) for name, column in exported().items())


def test_hdf5_holds_the_same_as_csv(cli, exported, stored_run, tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "_BLOCK_BYTES", 20_000)
    monkeypatch.chdir(tmp_path)
    assert cli("export", stored_run, "--format", "hdf5")[0] == 0
    columns = exported()
    with h5py.File(tmp_path / "stored.h5") as file:
        assert file.attrs["format_version"] == 1
        assert file.attrs["simulated"] == "true"
        assert file.attrs["record"] == read_record(stored_run).id
        assert file["channels/accel.x"].attrs["unit"] == "g"
        for name, heading in {"channels/accel.x": "accel.x [g]", "time": "time [s]"}.items():
            np.testing.assert_allclose(file[name], columns[heading].astype(float), atol=1e-6)
        assert np.array_equal(file["segment"], columns["segment"].astype(int))
        assert set(file["segments/procedure"].asstr()) == {"tumble"}
    assert not verify(stored_run).problems


def test_a_label_runs_no_formula_in_a_spreadsheet(exported, stored_run):
    journal = stored_run / "capture" / "journal.jsonl"
    label = json.dumps('=1+1,"%d"\ninfo')
    journal.write_text(journal.read_text().replace('"rest"', label, 1))
    assert '\'=1+1,"%d"\\ninfo' in exported()["label"]


def test_a_damaged_capture_is_exported_with_a_warning_and_a_gap(exported, stored_run):
    frames = len(exported()["sample"])
    path = stored_run / "capture" / "unit.bin"
    content = bytearray(path.read_bytes())
    content[20_007] ^= 0xFF
    path.write_bytes(content)
    samples = exported()["sample"].astype(int)
    assert len(samples) == frames - 1
    assert np.diff(samples).max() == 2
    assert "capture/unit.bin: changed" in exported.err


@pytest.mark.parametrize("kept_bytes", [0, 480])
def test_a_run_killed_before_its_first_dwell_exports_what_it_has(
    cli, exported, stored_run, tmp_path, kept_bytes
):
    capture = stored_run / "capture"
    (stored_run / "manifest.sha256").unlink()
    first_line = (capture / "journal.jsonl").read_bytes().splitlines(keepends=True)[0]
    (capture / "journal.jsonl").write_bytes(first_line)
    (capture / "readback.bin").write_bytes(b"")
    (capture / "unit.bin").write_bytes((capture / "unit.bin").read_bytes()[:kept_bytes])
    assert len(exported()["sample"]) == kept_bytes // FRAME_BYTES
    assert cli("export", stored_run, "--out", tmp_path / "samples.h5")[0] == 0


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("stored/samples.csv", "sealed folder"),
        ("mine.csv", "exists already"),
        ("samples.xls", "give --format"),
        ("nowhere/samples.csv", "no folder"),
    ],
)
def test_a_bad_target_is_refused_and_nothing_is_lost(cli, stored_run, tmp_path, out, cause):
    (tmp_path / "mine.csv").write_text("mine")
    code, _, err = cli("export", stored_run, "--out", tmp_path / out)
    assert code == 2
    assert cause in err
    assert (tmp_path / "mine.csv").read_text() == "mine"
    assert not verify(stored_run).problems
