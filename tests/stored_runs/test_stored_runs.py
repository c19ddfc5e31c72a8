"""A run of every format version that was ever written must stay usable."""

import csv
import json
import re
import shutil
from pathlib import Path

import jsonschema
import pytest

from bench.core.record import FORMAT_VERSION
from bench.reports.certificate import render_certificate
from bench.storage.records import read_record
from bench.storage.schema import record_schema


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def run(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"format-{request.param}.zip"), tmp_path / "run")
    return tmp_path / "run"


def test_it_opens_and_verifies(cli, run):
    record = read_record(run)
    assert (record.verdict, record.serial, record.simulated) == ("PASS", "SN001", True)
    assert record.id in render_certificate(record)
    jsonschema.validate(record.model_dump(mode="json"), record_schema())
    assert cli("verify", run)[0] == 0


def test_it_replays(cli, run, tmp_path):
    assert cli("replay", run, "--stored-plans", "--out", tmp_path / "out")[0] == 0
    (replayed,) = (tmp_path / "out").iterdir()
    now = {entry.name: entry.value for entry in read_record(replayed).measurements}
    # Estimators may improve, but a capture that is misread moves values by far more than this.
    for then in read_record(run).measurements:
        assert now[then.name] == pytest.approx(then.value, abs=then.uncertainty / 2), then.name


def test_it_exports(cli, run, tmp_path):
    assert cli("export", run, "--out", tmp_path / "samples.csv")[0] == 0
    with (tmp_path / "samples.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == json.loads((run / "record.json").read_text())["link"]["frames"]
    assert float(rows[0]["accel.z [g]"]) == pytest.approx(1, abs=0.01)


def test_it_holds_no_path_of_the_machine_that_made_it(run):
    for path in run.rglob("*"):
        if path.is_file() and path.suffix != ".bin":
            assert not re.search(
                r"""(^|[\s"'=(])/(tmp|home|root|work|Users)/""", path.read_text("utf-8")
            )
