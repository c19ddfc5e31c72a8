"""All that a verdict depends on is hashed and stored, and a replay tells what has changed."""

import json
import shutil
import subprocess
import sys

import pytest

from bench.storage.records import read_record, write_record
from bench.storage.seal import seal, verify
from tests.reports.pages import Page
from tests.stored_runs.test_first_release import WORKSPACE, stored, unpacked
from tests.support.files import with_plan, write

FIXTURE = "import pytest\n@pytest.fixture\ndef value(): return {}\n"
STEP = "def test_a(check, value): check('custom.a', Estimate(value, 0.1))\n"
ON_PATH = (
    "import sys, pathlib\nsys.path.insert(0, str(pathlib.Path(__file__).parents[1] / 'lib'))\n"
)

# A `conftest.py`, and the file in which the value stands.
SOURCES = {
    "conftest": ("", "testplans/conftest.py", FIXTURE),
    "helper": (
        "from testplans import helper\n" + FIXTURE.format("helper.V"),
        "testplans/helper.py",
        "V = {}",
    ),
    "package elsewhere": (
        ON_PATH + FIXTURE.format("__import__('lab.' + 'units').units.V"),
        "lib/lab/units.py",
        "V = {}",
    ),
    "plugin": (ON_PATH + "pytest_plugins = ['lab_plugin']", "lib/lab_plugin.py", FIXTURE),
    "data": (
        "import numpy, pathlib\n"
        + FIXTURE.format("float(numpy.loadtxt(pathlib.Path(__file__).with_name('v.csv')))"),
        "testplans/v.csv",
        "{}",
    ),
    "another program": (
        "import subprocess, sys\n"
        + FIXTURE.format("float(subprocess.check_output([sys.executable, '-S', 'tools/v.py']))"),
        "tools/v.py",
        "print({})",
    ),
    "data by a relative path": (FIXTURE.format("float(open('data/v').read())"), "data/v", "{}"),
}


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    (tmp_path / "w" / "fixtures").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "w")
    return tmp_path / "w"


@pytest.fixture
def replay(cli, run_unit, tmp_path):
    def run(source, *options):
        before = set((tmp_path / "reports").glob("*/record.json"))
        _, run.out, err = cli("replay", source, "--out", tmp_path / "reports", *options)
        made = set((tmp_path / "reports").glob("*/record.json")) - before
        assert made, err
        run.folder = made.pop().parent
        run.page = Page((run.folder / "certificate.html").read_text("utf-8")).text
        return read_record(run.folder)

    return run


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k != "helper")) for k in SOURCES]
)
def test_what_a_plan_uses_is_hashed_and_stored(kind, workspace, run_unit, replay, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    conftest, name, text = SOURCES[kind]
    product = with_plan(workspace / "testplans", STEP)
    write(workspace, "testplans/conftest.py", conftest)
    write(workspace, name, text.format(5))
    failed, folder = run_unit(product), run_unit.outcome.folder
    assert failed.verdict == "FAIL", failed.reasons
    again = replay(folder)
    assert (again.plan_hash, again.warnings) == (failed.plan_hash, [])

    write(workspace, name, text.format(0))
    edited = replay(folder)
    assert edited.verdict == "PASS" and edited.plan_hash != failed.plan_hash
    assert f"since the original run: {name.rpartition('/')[2]} differs" in replay.page
    assert f"The verdict of {failed.id} was FAIL" in replay.page

    own = replay(folder, "--stored-plans")
    assert (own.verdict, own.plan_hash, own.warnings) == ("FAIL", failed.plan_hash, [])
    assert not verify(folder).problems


@pytest.mark.slow
def test_plain_pytest_files_its_other_conftests_and_their_helpers(workspace, replay):
    product = with_plan(workspace / "testplans", "import near\n" + STEP)
    write(workspace, "pytest.ini", "[pytest]\npythonpath = lib\naddopts = -p early")
    write(workspace, "testplans/near.py", "")
    write(workspace, "lib/early.py", "import pytest\n@pytest.fixture\ndef base(): return 2")
    write(workspace, "offset.txt", "3")
    conftest = FIXTURE.replace("value()", "value(base)").format("base + OFFSET")
    write(workspace, "conftest.py", f"OFFSET = int(open('offset.txt').read())\n{conftest}")
    command = [sys.executable, "-m", "pytest", "testplans", f"--product={product}", "--serial=A"]
    assert subprocess.run(command, capture_output=True).returncode == 1
    (folder,) = (path.parent for path in workspace.glob("reports/*/record.json"))
    for name in ("testplans", "lib"):
        shutil.rmtree(workspace / name)
    (workspace / "offset.txt").unlink()
    own = replay(folder, "--stored-plans")
    assert (own.verdict, own.measurements[0].value, own.warnings) == ("FAIL", 5, [])
    assert own.plan_hash == read_record(folder).plan_hash


def test_what_may_be_private_is_hashed_but_not_copied(workspace, run_unit, monkeypatch):
    reads = "import os\ndef test_b(): [open(os.environ['FAR']).read(), *map(open, ['.env', 'mes'])]"
    product = with_plan(workspace / "testplans", FIXTURE.format(0) + STEP + reads)
    write(workspace, ".env", "hunter2")
    write(workspace, "mes", "password = hunter2")
    monkeypatch.setenv("FAR", str(write(workspace.parent, "home/login", "hunter2")))
    assert run_unit(product).verdict == "PASS"
    folder = run_unit.outcome.folder
    assert not [p for p in folder.rglob("*") if p.is_file() and b"hunter2" in p.read_bytes()]
    sources = json.loads((folder / "inputs" / "sources.json").read_bytes())
    unstored = [each["path"] for each in sources["files"] if not each["stored"]]
    assert sorted(path.rpartition("/")[2] for path in unstored) == [".env", "login", "mes"]
    assert list(sources["settings"]) == ["variable FAR"]


def test_a_variable_that_the_plan_reads_is_in_the_hash(workspace, run_unit, replay, monkeypatch):
    steps = "import os\n" + FIXTURE.format("float(os.getenv('OFFSET', 5))") + STEP
    failed = run_unit(with_plan(workspace / "testplans", steps))
    monkeypatch.setenv("OFFSET", "0")
    assert replay(run_unit.outcome.folder).plan_hash != failed.plan_hash
    assert "variable OFFSET differs" in replay.page


@pytest.mark.slow
def test_every_replay_names_the_first_run_and_all_that_changed(workspace, run_unit, replay):
    plans = workspace / "testplans"
    first = run_unit(with_plan(plans, FIXTURE.format(5) + STEP))
    loose = write(plans, "loose.toml", 'extends = "own"\n[limits]\n"custom.a" = { within = 9 }')
    loosened = replay(run_unit.outcome.folder, "--product", loose)
    with_plan(plans, FIXTURE.format(4) + STEP)
    replay(replay.folder, "--product", loose)
    shutil.rmtree(run_unit.outcome.folder)
    last = replay(replay.folder, "--stored-plans")
    assert [each.verdict for each in (*last.replayed, last)] == ["FAIL", "PASS", "PASS", "PASS"]
    assert f"The original was FAIL: {first.id}" in replay.out
    assert "was PASS" not in replay.out + replay.page
    assert f"The verdict of {first.id} was FAIL" in replay.page
    assert "custom.a from [-1, 1] to [-9, 9]" in replay.page
    assert f"since replay {loosened.id}: test_own.py differs" in replay.page


@pytest.mark.slow
@pytest.mark.parametrize("origin_is_there", [True, False])
def test_a_replay_of_the_first_release_still_leads_back(
    workspace, run_unit, replay, origin_is_there
):
    first = run_unit(with_plan(workspace / "testplans", FIXTURE.format(5) + STEP))
    old = replay(run_unit.outcome.folder)
    old.replayed, old.verdict = [], "PASS"
    old.warnings = [f"The product file differs in: limits. The verdict of {first.id} was FAIL."]
    write_record(replay.folder, old.model_validate(dict(old)))
    seal(replay.folder)
    if not origin_is_there:
        shutil.rmtree(run_unit.outcome.folder)
    assert replay(replay.folder).warnings == [
        f"The verdict of {first.id} was FAIL.",
        "The product file differs in: limits.",
    ]


@pytest.mark.slow
def test_a_released_run_in_its_workspace_has_not_changed(tmp_path, replay, monkeypatch):
    monkeypatch.chdir(unpacked(WORKSPACE, tmp_path / "workspace"))
    run = stored("magnetometer", tmp_path)
    for options in ([], ["--stored-plans"]):
        again = replay(run, *options)
        assert (again.plan_hash, again.warnings) == (read_record(run).plan_hash, [])
    write(tmp_path, "workspace/testplans/conftest.py", "# the laboratory's own")
    assert replay(run).warnings[1].endswith("cannot be compared: conftest.py.")
