"""No retest, edit, clock or spelling takes a FAIL out of the history or off a certificate."""

import shutil
import socket
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from bench.history import file_run
from bench.history.database import connect
from bench.history.location import locate
from bench.history.lot import survey
from bench.history.queries import Filter, find_runs
from bench.run import live_run
from bench.storage.seal import seal, verify
from instruments.errors import InputError
from tests.history.factory import shelve
from tests.reports.pages import Page
from tests.stored_runs.test_first_release import RUNS, unpacked
from tests.support.files import with_plan, write

STEP = "def test_a(check): check('custom.a', Estimate({}, 0.1))"


def lot(out, simulated=False):
    with connect(locate(None, out)) as engine:
        (found,) = survey(engine, Filter(), simulated).lots
    return found


def filed(out):
    with connect(locate(None, out)) as engine:
        return find_runs(engine, Filter())


def make_it_pass(folder):
    record = folder / "record.json"
    record.write_text(record.read_text().replace('"FAIL"', '"PASS"'))


@pytest.fixture
def attempt(run_unit, tmp_path, monkeypatch):
    """Test a unit that reads `value`, on a computer whose clock says `day`."""
    monkeypatch.setattr(live_run, "file_run", file_run)

    def run(value, serial="U2", day="2030-06-01", header="", **request):
        class Clock(datetime):
            @classmethod
            def now(cls):
                return datetime.combine(datetime.fromisoformat(day), datetime.now().time())

        monkeypatch.setattr(live_run, "datetime", Clock)
        product = with_plan(tmp_path / "plans", STEP.format(value), header=header)
        record = run_unit(product, serials=[serial], **request)
        run.folder = run_unit.outcome.folder
        run.page = Page((run.folder / "certificate.html").read_text("utf-8")).text
        return record

    return run


@pytest.mark.slow
def test_a_retest_names_every_earlier_attempt(attempt, cli, tmp_path):
    failed, broken = attempt(5), attempt("1 / 0", "u2")
    attempt(5, "U3")
    passed = attempt(0, "U2 ")
    assert not failed.earlier_attempts and passed.verdict == "PASS"
    named = [(each.id, each.verdict) for each in passed.earlier_attempts]
    assert named == [(failed.id, "FAIL"), (broken.id, "ERROR")]
    assert failed.id in attempt.page and broken.id in attempt.page
    cli("replay", attempt.folder, "--stored-plans", "--out", tmp_path / "again")
    (page,) = (tmp_path / "again").glob("*/certificate.html")
    assert failed.id in page.read_text("utf-8")


@pytest.mark.slow
def test_a_retest_under_another_files_limits_is_a_retest(attempt, run_unit, tmp_path):
    failed = attempt(5)
    text = 'extends = "own"\n[limits]\n"custom.a" = { within = 9 }'
    passed = run_unit(write(tmp_path, "plans/loose.toml", text), serials=["U2"])
    assert [each.id for each in passed.earlier_attempts] == [failed.id]
    other = write(tmp_path, "plans/other.toml", f'title = "Another product"\n{text}')
    assert not run_unit(other, serials=["U2"]).earlier_attempts


@pytest.mark.slow
def test_an_edited_attempt_is_named_even_without_its_history(attempt, tmp_path):
    failed = attempt(5)
    make_it_pass(attempt.folder)
    (tmp_path / "reports" / "history.sqlite").unlink()
    (named,) = attempt(0).earlier_attempts
    assert (named.id, named.verdict) == (failed.id, None)
    assert "does not verify" in attempt.page


@pytest.mark.slow
def test_a_retest_while_the_server_is_down_says_what_it_knows(attempt):
    failed = attempt(5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        passed = attempt(0, history=f"postgresql://me@127.0.0.1:{reserved.getsockname()[1]}/line")
    assert [each.id for each in passed.earlier_attempts] == [failed.id]
    assert "earlier attempts may be missing" in attempt.page


@pytest.mark.slow
def test_a_clock_set_back_does_not_make_a_retest_the_first_attempt(attempt, cli, tmp_path):
    attempt(5)
    assert attempt(0, day="2030-01-01").verdict == "PASS"
    assert "clock is behind" in attempt.page
    out = tmp_path / "reports"
    for _ in ("as filed", "rebuilt"):
        found = lot(out, simulated=True)
        assert (found.first_pass_yield, found.final_yield) == (0, 1)
        (out / "history.sqlite").unlink()
        cli("history", "rebuild", "--out", out)


@pytest.mark.slow
def test_a_clock_set_back_does_not_revive_a_calibration(attempt, tmp_path):
    text = 'extends = "virtual"\n[table]\ncalibrated = 2030-01-01\ncalibration_due = 2030-07-01'
    station = write(tmp_path, "station.toml", text)
    assert attempt(0, "A", "2030-06-01", station=station).verdict == "PASS"
    expired = attempt(0, "B", "2030-08-01", station=station)
    revived = attempt(0, "C", "2030-06-02", station=station)
    assert expired.verdict == revived.verdict == "ERROR"
    assert f"ran out on 2030-07-01, before run {expired.id}" in revived.reasons[0]


def test_a_calibration_dated_in_the_future_forbids_a_pass(attempt, tmp_path):
    station = write(
        tmp_path, "station.toml", 'extends = "virtual"\n[tilt]\ncalibrated = 2030-06-02'
    )
    assert attempt(0, station=station).reasons == [
        "the tilt's calibration is dated 2030-06-02, in the future"
    ]


def test_case_and_spaces_make_no_new_unit(tmp_path, run_unit):
    for hour, serial in enumerate(["U2", "u2", "U2 ", " U\u00a02", "Ｕ２"]):
        file_run(shelve(tmp_path, serial, hour, values=[0 if hour else 2]), None)
    assert (len(lot(tmp_path).firsts), lot(tmp_path).first_pass_yield) == (1, 0)
    with connect(locate(None, tmp_path)) as engine:
        for wanted in (Filter(serial="u 2"), Filter(serials="U2"), Filter(serials="u*")):
            assert len(find_runs(engine, wanted)) == 5
    with pytest.raises(InputError, match="already in slot 1"):
        run_unit("triaxial", serials=["U2", "u2 "])


@pytest.mark.parametrize("then", ["nothing", "unseal", "reseal", "rename"])
@pytest.mark.parametrize("was_filed", [True, False])
def test_an_edited_record_is_never_listed_as_a_pass(tmp_path, cli, was_filed, then):
    folder = shelve(tmp_path, id="first", values=[2.0])
    sealed = verify(folder).seal
    if was_filed or then in ("reseal", "rename"):  # without a history, only a signature tells
        file_run(folder, None)
    make_it_pass(folder)
    if then == "rename":
        record = folder / "record.json"
        record.write_text(record.read_text().replace('"first"', '"other"'))
    if then == "unseal":
        (folder / "manifest.sha256").unlink()
    elif then != "nothing":
        seal(folder)
    assert "PASS" not in cli("history", "--out", tmp_path)[1]
    code, _, err = cli("history", "rebuild", "--prune", "--out", tmp_path)
    assert (code, folder.name in err) == (2, True)
    kept = [("FAIL", sealed)] if was_filed or then in ("reseal", "rename") else []
    assert [(run.verdict, run.seal) for run in filed(tmp_path)] == kept


def test_a_file_saved_beside_the_certificate_hides_no_fail(tmp_path):
    (shelve(tmp_path, values=[2.0]) / "certificate.pdf").touch()
    assert file_run(shelve(tmp_path, "SN2"), None) is None
    assert lot(tmp_path).first_pass_yield == 0.5


def test_a_released_history_is_migrated_whole_and_learns_its_seals(tmp_path, cli):
    out = unpacked(RUNS, tmp_path / "stored")

    def rows(table):
        with closing(sqlite3.connect(out / "history.sqlite")) as database:
            return database.execute(f"SELECT * FROM {table}").fetchall()

    before = {table: rows(table) for table in ("runs", "measurements", "folders")}
    assert [(run.serial_key, run.seal) for run in filed(out)] == [("sn001", None)] * 3
    for table, old in before.items():
        assert [row[: len(old[0])] for row in rows(table)] == old
    edited, gone, kept = sorted(path.parent for path in out.glob("*/record.json"))
    record = edited / "record.json"
    record.write_text(record.read_text().replace('"simulated": true', '"simulated": false'))
    seal(edited)
    shutil.rmtree(gone)
    assert cli("history", "rebuild", "--out", out)[0] == 2
    found = [(run.simulated, run.seal) for run in filed(out)]
    assert found == [(True, None), (True, None), (True, verify(kept).seal)]
