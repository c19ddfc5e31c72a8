import json
import sys

import jsonschema
import pytest

from bench.core.record import Verdict
from bench.storage.provenance import inherited_gaps
from bench.storage.records import read_record
from bench.storage.schema import record_schema
from bench.storage.seal import seal, verify
from tests.reports.records import full_record

TIGHT = '[limits]\n"accel.bias.x" = { lower = 90, upper = 99, unit = "mg" }\n'


@pytest.fixture
def replay(cli, run_unit, tmp_path):
    """Replay by the command; gives the exit code and the record. `run_unit` turns plots off."""

    def run(source, *options):
        out = tmp_path / "replays"
        before = set(out.glob("*"))
        code, run.out, run.err = cli("replay", source, "--out", out, *options)
        run.folder = next(iter(set(out.glob("*")) - before), None)
        return code, run.folder and read_record(run.folder)

    return run


def variant(tmp_path, text):
    path = tmp_path / "variant.toml"
    path.write_text(f'extends = "triaxial"\n{text}')
    return path


def test_a_replay_reproduces_every_value_as_a_new_sealed_record(run_unit, replay):
    original = run_unit("imu")
    source = run_unit.outcome.folder
    code, again = replay(source)
    assert code == 0
    for part in ("measurements", "corrections", "charts", "link", "plan_hash", "instruments"):
        assert getattr(again, part) == getattr(original, part)
    assert (again.kind, again.origin, again.simulated) == ("replay", original.id, True)
    assert again.id != original.id
    count = sum(entry.value is not None for entry in original.measurements)
    assert f"Reproduced: {count} of its {count} values" in replay.out
    for folder in (source, replay.folder):
        assert not verify(folder).problems
        jsonschema.validate(json.loads((folder / "record.json").read_text()), record_schema())


def test_new_limits_change_the_verdict_and_the_certificate_says_so(stored_run, replay, tmp_path):
    product = variant(tmp_path, TIGHT + '"accel.bias.y" = false')
    code, again = replay(stored_run, "--product", product)
    assert (code, again.verdict) == (1, "FAIL")
    assert "accel.bias.x" in again.reasons[0]
    page = (replay.folder / "certificate.html").read_text("utf-8")
    assert f"The verdict of {again.origin} was PASS" in page
    assert "no longer apply: accel.bias.y" in page
    assert "SIMULATED" in page


def test_stored_plans_leave_the_original_sealed(stored_run, replay, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(sys, "pycache_prefix", None)
    assert replay(stored_run, "--stored-plans")[0] == 0
    assert not verify(stored_run).problems


@pytest.mark.parametrize(
    "name", ["capture/unit.bin", "record.json", "inputs/station.json", "manifest.sha256"]
)
def test_a_changed_byte_is_refused_before_anything_is_written(stored_run, replay, name):
    content = bytearray((stored_run / name).read_bytes())
    content[len(content) // 2] ^= 1
    (stored_run / name).write_bytes(content)
    assert replay(stored_run) == (2, None)
    assert f"{name}: changed" in replay.err


def test_an_unsealed_run_is_refused(stored_run, replay):
    (stored_run / "manifest.sha256").unlink()
    assert replay(stored_run) == (2, None)
    assert "gyrobench recover" in replay.err


def test_a_lost_certificate_can_be_made_again(stored_run, replay):
    (stored_run / "certificate.html").rename(stored_run / "printed.pdf")
    assert replay(stored_run)[0] == 0


def test_a_replay_cannot_land_inside_its_origin(cli, stored_run):
    assert cli("replay", stored_run, "--out", stored_run / "again")[0] == 2
    assert not verify(stored_run).problems


def test_a_narrowed_run_never_passes_however_often_it_is_replayed(run_unit, replay, tmp_path):
    # Its FAIL hides that a step was left out, and all the motions are in the capture.
    original = run_unit(variant(tmp_path, TIGHT), pytest_args=["-k", "not clock"])
    assert original.verdict == "FAIL"
    assert replay(run_unit.outcome.folder)[0] == 1
    code, again = replay(replay.folder, "--product", "triaxial")
    assert (code, again.verdict) == (3, "ERROR")
    assert again.reasons[0].startswith("the original run left out")


def test_an_instrument_out_of_calibration_stays_so(run_unit, replay, tmp_path):
    station = tmp_path / "station.toml"
    station.write_text(
        'extends = "virtual"\n[table]\ncalibrated = 2019-01-01\ncalibration_due = 2020-01-01'
    )
    assert run_unit("triaxial", station=station).verdict == "ERROR"
    code, again = replay(run_unit.outcome.folder, "--product", "triaxial")
    assert code == 3
    assert "2020-01-01" in again.reasons[0]


def test_a_run_that_was_killed_after_its_last_dwell_stays_aborted(stored_run, replay):
    journal = stored_run / "capture" / "journal.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(line for line in lines if json.loads(line)["kind"] != "end"))
    seal(stored_run)
    code, again = replay(stored_run)
    assert (code, again.verdict) == (3, "ABORTED")


@pytest.mark.parametrize("verdict", [*Verdict, None])
def test_only_a_run_that_reached_a_decision_may_pass_in_a_replay(verdict):
    record = full_record().model_copy(update={"verdict": verdict})
    assert bool(inherited_gaps(record)) == (verdict not in ("PASS", "FAIL", "INCONCLUSIVE"))
