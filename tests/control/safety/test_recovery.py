"""A copy of the output folder, taken in mid-run, is what a kill would have left."""

import shutil

import pytest

from bench.core.event_stream import EventStream
from bench.run import replay_run
from bench.run.recovery import recover, unsealed_folders
from bench.storage.records import read_record
from bench.storage.seal import verify
from bench.ui.terminal.display import terminal


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def killed(run_unit, short, spy, tmp_path):
    spy.while_spinning = lambda: shutil.copytree(tmp_path / "reports", tmp_path / "killed")
    run_unit(short)
    return tmp_path / "killed" / run_unit.outcome.folder.name


def test_recover_completes_the_record_once(killed, cli, tmp_path):
    (killed / ".record.json.part").write_text("{")
    with (killed / "capture/journal.jsonl").open("a") as journal:
        journal.write('{"kind": "measurem')
    code, said, _ = cli("recover", killed.parent)
    assert code == 0 and "ABORTED, with 1 measurement" in said
    record = read_record(killed)
    assert record.verdict == "ABORTED" and record.finished and record.link.frames > 100
    assert [each.verdict for each in record.measurements] == ["PASS", "ERROR", "ERROR"]
    assert "custom.level" in (killed / "certificate.html").read_text("utf-8")
    assert not verify(killed).problems and not (killed / ".record.json.part").exists()
    assert "ABORTED" in cli("history", "--out", killed.parent)[1]
    before = contents(killed)
    assert cli("recover", killed.parent)[:2] == (0, "No run needs recovering.\n")
    assert contents(killed) == before and not (killed.parent / ".running").exists()
    again = replay_run(killed, tmp_path / "again", EventStream(), stored_plans=True)
    assert again.record.verdict == "ABORTED"


def test_the_next_run_completes_it(killed, run_unit, short, capsys):
    with terminal() as events:
        assert run_unit(short, out=killed.parent, events=events).verdict == "PASS"
    assert read_record(killed).finished and not verify(killed).problems
    assert killed.name in capsys.readouterr().err


def test_a_run_that_is_still_going_is_left_alone(run_unit, short, spy, tmp_path):
    found = []
    spy.while_spinning = lambda: found.extend(recover(unsealed_folders(tmp_path / "reports")))
    assert run_unit(short).verdict == "PASS"
    assert [(each.record, each.problem) for each in found] == [(None, "")]
    folder = run_unit.outcome.folder
    assert not verify(folder).problems
    # Nor is a finished run sealed anew, since it may have been edited.
    (folder / "manifest.sha256").unlink()
    assert not list(recover(unsealed_folders(folder.parent)))
    assert not (folder / "manifest.sha256").exists()


def test_damage_in_one_run_does_not_hold_up_the_others(killed, cli):
    shutil.rmtree(killed.parent / ".running")
    broken = shutil.copytree(killed, killed.with_name("0-broken"))
    (broken / "record.json").write_text("{")
    (killed / "capture/journal.jsonl").write_bytes(b"\0\0\n")
    code, said, error = cli("recover", killed.parent)
    assert code == 3 and "0-broken" in error and "capture could not be read" in said
    assert not verify(killed).problems and (broken / "record.json").read_text() == "{"
    assert cli("recover", killed.parent / "nowhere")[0] == 2
