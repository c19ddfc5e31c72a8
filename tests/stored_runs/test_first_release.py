"""What users made with release 5c9855c must keep working. Its archives are never made again.

`release-workspace.zip` is what its `gyrobench init` wrote. `release-runs.zip` holds its runs of
three products, with seed 1, and its history of them, whose paths were made relative.
"""

import csv
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from bench.reports.certificate import render_certificate
from bench.storage.records import read_record

WORKSPACE = Path(__file__).with_name("release-workspace.zip")
RUNS = Path(__file__).with_name("release-runs.zip")
STORED = ("magnetometer", "hrg", "imu")


def unpacked(archive, folder):
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    return folder


def shipped_products():
    with zipfile.ZipFile(WORKSPACE) as files:
        paths = map(Path, files.namelist())
    return [path.stem for path in paths if path.parent.name == "products"]


def quick_only(quick, products):
    return [
        pytest.param(each, marks=[] if each == quick else [pytest.mark.slow]) for each in products
    ]


def stored(product, tmp_path):
    (run,) = unpacked(RUNS, tmp_path / "stored").glob(f"*_{product}_*")
    return run


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """Its plans are marked, to show that they are run and not the shipped ones."""
    folder = unpacked(WORKSPACE, tmp_path / "workspace")
    for plan in folder.glob("testplans/test_*.py"):
        plan.write_bytes(plan.read_bytes() + b"# the user's copy\n")
    monkeypatch.chdir(folder)
    return folder


def assert_passed_on_its_own_plans(workspace):
    (run,) = (path.parent for path in workspace.glob("reports/*/record.json"))
    record = read_record(run)
    assert (record.verdict, record.reasons) == ("PASS", [])
    plans = list(run.glob("inputs/plans/test_*.py"))
    assert plans and all(plan.read_bytes().endswith(b"# the user's copy\n") for plan in plans)


@pytest.mark.parametrize("product", quick_only("magnetometer", shipped_products()))
def test_its_workspace_runs(cli, workspace, product, monkeypatch):
    monkeypatch.setattr("bench.reports.charts._drawn", lambda chart: "")
    assert cli("run", product, "--serial", "SN001", "--seed", 1)[0] == 0
    assert_passed_on_its_own_plans(workspace)


@pytest.mark.parametrize("product", quick_only("magnetometer", STORED))
def test_its_workspace_runs_under_plain_pytest(workspace, product):
    options = ["--product", product, "--serial", "SN001", "--seed", "1"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "testplans", *options], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert_passed_on_its_own_plans(workspace)


@pytest.mark.parametrize("product", STORED)
def test_its_runs_open_and_verify(cli, tmp_path, product, monkeypatch):
    monkeypatch.setattr("bench.reports.charts._drawn", lambda chart: "")
    run = stored(product, tmp_path)
    record = read_record(run)
    assert (record.verdict, record.product) == ("PASS", product)
    assert record.id in render_certificate(record)
    assert cli("verify", run)[0] == 0


@pytest.mark.parametrize("options", [[], ["--stored-plans"]], ids=["own plans", "stored plans"])
@pytest.mark.parametrize("product", quick_only("magnetometer", STORED))
def test_its_runs_replay(cli, tmp_path, product, options, monkeypatch):
    monkeypatch.setattr("bench.reports.charts._drawn", lambda chart: "")
    run = stored(product, tmp_path)
    assert cli("replay", run, *options, "--out", tmp_path / "out")[0] == 0
    (replayed,) = (tmp_path / "out").glob("*/record.json")
    now = {entry.name: entry for entry in read_record(replayed).measurements}
    # Estimators may improve, but a capture that is misread moves values by far more than this.
    for then in read_record(run).measurements:
        # Some of that release's intervals were too narrow: docs/upgrading.md lists them.
        reach = max(then.uncertainty or 0, now[then.name].uncertainty or 0) / 2 + 1e-12
        assert now[then.name].value == pytest.approx(then.value, abs=reach), then.name


def test_its_history_opens_whole_without_the_run_folders(cli, tmp_path):
    folder = unpacked(RUNS, tmp_path / "stored")
    (out := tmp_path / "out").mkdir()
    (folder / "history.sqlite").rename(out / "history.sqlite")
    code, listed, _ = cli("history", "--out", out)
    assert code == 0 and "3 runs" in listed
    assert cli("history", "export", tmp_path / "all.csv", "--measurements", "--out", out)[0] == 0
    with (tmp_path / "all.csv").open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    records = [json.loads(path.read_bytes()) for path in folder.glob("*/record.json")]
    values = {(row["product"], row["measurement_name"]): row["measurement_value"] for row in rows}
    assert {key: float(text) if text else None for key, text in values.items()} == {
        (record["product"], entry["name"]): entry["value"]
        for record in records
        for entry in record["measurements"]
    }


@pytest.mark.parametrize("archive", [WORKSPACE, RUNS], ids=lambda path: path.stem)
def test_its_archives_hold_no_path_of_the_machine_that_made_them(archive):
    with zipfile.ZipFile(archive) as files:
        for name in files.namelist():
            assert not re.search(rb"/(tmp|home|root|work|Users)/", files.read(name)), name
