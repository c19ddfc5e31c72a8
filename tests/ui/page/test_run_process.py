"""What becomes of a spinning table when one of the page's processes fails. Linux only."""

import os
import signal
from pathlib import Path

import pytest

from bench.storage.records import read_record
from validation.served_bench import wait_until, watchdog_of
from validation.served_page import served_page

pytestmark = pytest.mark.slow


@pytest.fixture
def spinning(bench):
    with served_page(bench.folder, "short.toml", "--station", "station.toml") as (server, page):
        page.start("SN1")
        wait_until(lambda: bench.bench.axes["table"].rate() > 50)
        yield server, page


def run_of(server):
    tasks = Path(f"/proc/{server.pid}/task").iterdir()
    children = [pid for task in tasks for pid in (task / "children").read_text().split()]
    (run,) = (p for p in children if b"spawn_main" in Path(f"/proc/{p}/cmdline").read_bytes())
    return int(run)


def sealed_record(bench):
    (folder,) = bench.run_folders()
    wait_until((folder / "manifest.sha256").exists)
    assert not bench.bench.axes["table"].is_moving()
    return read_record(folder)


def test_ending_the_server_stops_and_files_the_run_first(bench, spinning):
    server, _ = spinning
    server.terminate()
    assert server.wait(60) == 0
    assert (bench.run_folders()[0] / "manifest.sha256").exists()
    assert "server was ended" in sealed_record(bench).reasons[0]


def test_a_server_that_hangs_has_no_stop_button_so_the_run_ends(bench, spinning):
    server, page = spinning
    server.send_signal(signal.SIGSTOP)
    try:
        assert "no longer answered" in sealed_record(bench).reasons[0]
    finally:
        server.send_signal(signal.SIGCONT)
    assert page.verdict()["table"] == "rest"


def test_the_server_stops_the_table_if_the_run_and_its_watchdog_are_killed(bench, spinning):
    server, page = spinning
    run = run_of(server)
    os.kill(run, signal.SIGSTOP)
    for pid in (watchdog_of(run), run):
        os.kill(pid, signal.SIGKILL)
    state = page.verdict()
    assert state["unit.0"]["result"]["verdict"] == "ABORTED"
    record = sealed_record(bench)
    assert (record.verdict, record.measurements[0].verdict) == ("ABORTED", "PASS")


def test_stop_without_a_run_stops_a_table_that_something_else_started(bench):
    with served_page(bench.folder, "short.toml", "--station", "station.toml") as (_, page):
        bench.bench.axes["table"].jog(60.0, 360.0)
        assert bench.bench.axes["table"].is_moving()
        page.status("POST", "/command/stop")
        page.await_state(lambda state: state["table"] == "rest")
        assert not bench.bench.axes["table"].is_moving()
