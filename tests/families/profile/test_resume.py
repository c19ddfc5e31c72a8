import json
import os
import subprocess
import sys

import pytest

from bench.capture.reader import read_journal
from bench.core.event_stream import EventStream
from bench.run import replay_run
from bench.storage.seal import verify
from instruments.errors import InputError

pytestmark = pytest.mark.slow

PROFILE = "plateaus = [10, 35, 25, 15]\nsoak = 300"
RANGE = '"custom.lift@range" = { upper = 27, unit = "mg" }'
# What the first sitting does at the plateau with that index. The variable is read unseen.
ENDING = """
import os
def first_sitting():
    return "FIRST_SITTING" in dict(os.environ)

def test_then(plateau):
    assert not (first_sitting() and plateau.index == {fails_at})

def test_ending(plateau):
    if first_sitting() and plateau.index == 3:
        {ending}
"""


@pytest.fixture
def interrupt(workspace, run_unit, monkeypatch):
    def run(fails_at=None, serials=("SN1",)):
        plan = workspace.PLAN + ENDING.format(fails_at=fails_at, ending="raise KeyboardInterrupt")
        product = workspace.write(PROFILE, workspace.LIMIT + RANGE, plan)
        with monkeypatch.context() as patch:
            patch.setenv("FIRST_SITTING", "1")
            assert run_unit(product, serials=serials).verdict == "ABORTED"
        return product, run_unit.outcome.folder

    return run


def test_a_killed_cycle_is_resumed_by_the_same_way_and_stands_alone(
    workspace, cli, measured, tmp_path
):
    plan = workspace.PLAN + ENDING.format(fails_at=None, ending="os._exit(9)")
    product, out = workspace.write(PROFILE, workspace.LIMIT + RANGE, plan), tmp_path / "out"
    command = ["run", str(product), "--serial", "SN1", "--out", str(out)]
    killed = subprocess.run(
        [sys.executable, "-m", "bench", *command], env={**os.environ, "FIRST_SITTING": "1"}
    )
    assert killed.returncode == 9
    (first,) = out.glob("*_SN1_*")
    # Switched on again, its bias is 8 mg lower: with that step the range would fail.
    workspace.unit(top='defects = [{ kind = "bias", column = "accel.z", size = -0.008 }]')
    code, said, error = cli(*command, "--resume", first)
    assert code == 0, said + error
    (folder,) = set(out.glob("*_SN1_*")) - {first}
    record = json.loads((folder / "record.json").read_text("utf-8"))
    found = {entry["name"]: entry["value"] for entry in record["measurements"]}
    assert found["custom.lift@25C+1"] - found["custom.lift@25C"] == pytest.approx(-8, abs=0.5)
    assert found["custom.lift@range"] == pytest.approx(25, abs=0.8)
    ramps = [e["set_point"] - 273.15 for e in read_journal(folder) if e["kind"] == "ramp"]
    assert ramps == pytest.approx([10, 35, 25, 15])
    assert [each["id"] for each in record["resumed"] + record["earlier_attempts"]] == [
        first.name
    ] * 2
    page = (folder / "certificate.html").read_text("utf-8")
    assert "interrupted and resumed" in page and first.name in page

    first.rename(tmp_path / "gone")
    assert cli("verify", folder)[0] == 0
    again = replay_run(folder, tmp_path / "again", EventStream(), stored_plans=True)
    assert again.record.verdict == "PASS" and again.record.resumed[0].id == first.name
    assert {name: entry.value for name, entry in measured(again.record).items()} == found
    assert not verify(again.folder).problems
    for sitting, name in ((folder, "late.csv"), (folder / "earlier", "early.csv")):
        assert cli("export", sitting, "--format", "csv", "--out", tmp_path / name)[0] == 0


@pytest.mark.parametrize("fails_at", [0, 3], ids=["finished", "interrupted"])
def test_a_failure_in_the_earlier_sitting_stays(interrupt, run_unit, tmp_path, fails_at):
    product, first = interrupt(fails_at)
    assert "test_then@10C" in (first / "report.html").read_text("utf-8")
    record = run_unit(product, resume=[first])
    assert record.verdict == "FAIL" and "(sitting 1)" in record.reasons[0]
    again = replay_run(run_unit.outcome.folder, tmp_path, EventStream(), stored_plans=True)
    assert again.record.verdict == "FAIL"


def test_only_the_same_unit_station_and_plan_resume_an_untouched_run(
    interrupt, workspace, run_unit
):
    product, first = interrupt()

    def refused(why, folder=first, **request):
        with pytest.raises(InputError, match=why):
            run_unit(product, resume=[folder], **request)

    refused("its serial was", serials=["SN2"])
    refused("its station was", station="virtual-thermal")
    refused("its virtual unit was", unit=workspace.unit("other.toml"))
    refused("once for each", serials=["SN1", "SN2"])
    journal = first / "capture" / "journal.jsonl"
    for path, more, why in (
        (workspace.folder / "test_each.py", b"#\n", "plans have changed"),
        (product, b'\n"custom.more" = { upper = 1 }', "product file"),
        (journal, b"{}\n", "not as it was sealed"),
    ):
        original = path.read_bytes()
        path.write_bytes(original + more)
        refused(why)
        path.write_bytes(original)
    assert len(list(first.parent.glob("*/record.json"))) == 1
    assert run_unit(product, resume=[first]).verdict == "PASS"
    refused("this is PASS", run_unit.outcome.folder)
