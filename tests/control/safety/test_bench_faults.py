"""Faults of the bench, its links and its disk."""

import errno
import sys
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from bench.core.event_stream import EventStream
from bench.run import RunRequest, finalize, live_run, unit_run
from bench.run.recovery import recover
from bench.run.request import prepare
from bench.run.run_markers import marked_folders
from bench.run.slots import open_slot
from bench.storage.records import read_record
from bench.storage.seal import verify
from bench.ui.terminal.display import terminal
from instruments.errors import InputError
from tests.control.safety.disk import files_saying_pass


def station(tmp_path, text):
    (path := tmp_path / "station.toml").write_text(f'extends = "virtual"\n{text}')
    return path


def disk_full(*args):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.skipif(sys.platform != "linux", reason="the campaign uses Linux's process limits")
@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize(
    "fault",
    ["garbled reply", "stall", "tripped interlock", "silent unit", "lost frames", "full disk"],
)
def test_the_campaign_in_brief(tmp_path, fault, seed):
    from validation.fault_trial import Trial, run_trial

    trial = run_trial(Trial(fault, seed, real_time=False), tmp_path)
    assert trial.struck and not trial.misses


def test_a_unit_that_falls_silent_pauses_the_spin_which_is_then_repeated(run_unit, short, spy):
    spy.while_spinning = lambda: setattr(spy.bench.units[0], "frames_to_lose", 150)
    record = run_unit(short)
    assert record.verdict == "PASS" and record.link.lost == 150
    assert "paused, since the unit stopped sending" in record.events[0].message
    assert spy.probe.first_stop("table", spy.acted_at) - spy.acted_at < 1.0
    assert sum(end == float("inf") for _, _, end in spy.probe.motions) >= 2


def test_a_unit_that_stays_silent_is_no_failure_of_the_bench(run_unit, short, spy):
    spy.while_spinning = lambda: setattr(spy.bench.units[0], "silent", True)
    record = run_unit(short)
    assert record.verdict == "ERROR" and "stopped sending" in record.reasons[0]
    assert spy.left_safe() and not spy.moved_after_acting() and not run_unit.outcome.bench_failed


def test_a_stop_that_cannot_be_confirmed_is_loud(run_unit, short, spy, impatient, capsys):
    spy.while_spinning = lambda: spy.bench.controllers["table"].drop()
    with terminal() as events:
        record = run_unit(short, events=events)
    assert record.verdict == "ERROR" and record.reasons[0].startswith("THE TABLE MAY STILL BE")
    assert "*** THE TABLE MAY STILL BE MOVING" in capsys.readouterr().err
    assert not run_unit.outcome.bench_safe
    assert spy.probe.first_stop("tilt", spy.acted_at) - spy.acted_at < 1.0


def test_a_table_found_moving_is_stopped_first(run_unit, short, spy, tmp_path):
    record = run_unit(short, station=station(tmp_path, "[virtual.table]\ninitial_rate = 100"))
    assert spy.bench.axes["table"].stop_times[0] == 0.0
    assert record.verdict == "PASS" and "was moving" in record.events[0].message


def test_a_table_that_misses_its_rate_is_an_error_even_for_a_bad_unit(run_unit, short, tmp_path):
    slow = station(tmp_path, "[virtual.table]\nrate_error = -0.002")
    record = run_unit(short, tmp_path / "bad.toml", station=slow)
    assert record.verdict == "ERROR" and "its demand of" in record.reasons[0]


def test_an_instrument_out_of_calibration_cannot_pass(run_unit, short, tmp_path, capsys):
    expired = station(tmp_path, "[tilt]\ncalibration_due = 2020-02-02")
    with terminal() as events:
        record = run_unit(short, station=expired, events=events)
    assert record.reasons == ["the tilt's calibration ran out on 2020-02-02"]
    assert record.verdict == "ERROR" and "cannot PASS" in capsys.readouterr().err


def test_a_real_station_warns_of_the_shipped_limits(served, tmp_path):
    text = served.station_file.read_text().replace("simulated = true", "")
    (real := tmp_path / "real.toml").write_text(text)
    warned = []
    for product in ("triaxial", tmp_path / "short.toml"):
        setup = prepare(RunRequest(product, ["A"], real, tmp_path / "out"))
        with ExitStack() as undo:
            opened = open_slot(setup, 0, datetime.now(UTC), EventStream(), undo)
            warned.append(opened.unit.record.warnings)
    assert "example product" in warned[0][0] and not warned[1]
    assert not list((tmp_path / "out").iterdir())


def test_a_mistyped_history_is_refused_before_anything_moves(run_unit, short, spy, tmp_path):
    with pytest.raises(InputError, match="--history"):
        run_unit(short, history="postgress://bench/runs")
    assert not hasattr(spy, "bench") and not (tmp_path / "reports").exists()


def test_no_report_says_pass_before_the_record_does(run_unit, short, monkeypatch):
    seen, run_pytest = [], live_run.run_pytest

    def run_and_look(unit, *args):
        run_pytest(unit, *args)
        seen.append(((unit.folder / "junit.xml").exists(), files_saying_pass(unit.folder)))

    monkeypatch.setattr(live_run, "run_pytest", run_and_look)
    run_unit(short, serials=["A", "B"])
    assert seen == [(True, set())] * 2
    assert [len(files_saying_pass(each.folder)) for each in run_unit.outcomes] == [4, 4]


def test_a_pass_that_cannot_be_sealed_is_withdrawn(run_unit, short, monkeypatch):
    with monkeypatch.context() as patch:

        def fill_up(folder):
            patch.setattr(finalize, "write_record", disk_full)
            patch.setattr("bench.reports.junit.write_atomically", disk_full)
            disk_full()

        patch.setattr(finalize, "seal", fill_up)
        record = run_unit(short)
    folder = run_unit.outcome.folder
    assert record.verdict == read_record(folder).verdict == "ERROR"
    assert not files_saying_pass(folder) and unit_run.UNFINISHED not in record.reasons
    (recovered,) = recover(marked_folders(folder.parent))
    assert recovered.record.verdict == "ABORTED" and not verify(folder).problems
