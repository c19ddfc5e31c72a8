"""Runs against a bench that outlives them. These tests judge outcomes; the campaign times them."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bench.config.station import load_station
from bench.control.emulation import SERVED_HEADER
from bench.control.safety import shutdown, watchdog
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.station_lock import StationLock
from bench.run import live_run
from bench.storage.records import read_record
from instruments.errors import BenchError, InputError
from tests.support.files import with_plan
from validation.served_bench import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs process groups and ptys")


def is_spinning(served):
    return served.bench.axes["table"].rate() > 50


def is_safe(served):
    cleared = served.bench.units[0].commands[-1:] == ["FAULT CLEAR"]
    return cleared and not served.bench.axes["table"].is_moving()


@pytest.fixture
def run_and(served, run_unit, tmp_path):
    """Run in this process, and act from another thread once the table spins."""

    def run(act):
        over = threading.Event()

        def meanwhile():
            wait_until(lambda: over.is_set() or is_spinning(served))
            assert not over.is_set()
            act()

        with ThreadPoolExecutor(1) as pool:
            acting = pool.submit(meanwhile)
            try:
                record = run_unit(tmp_path / "short.toml", station=served.station_file)
            finally:
                over.set()
            acting.result()
        return record

    return run


def test_the_watchdog_outlives_a_kill_of_the_process_group(served, cli, monkeypatch):
    monkeypatch.setenv("GYROBENCH_ALARM", "cat > alarm.txt")
    run, station = served.launch(), load_station(served.station_file)
    wait_until(lambda: is_spinning(served))
    with pytest.raises(InputError, match=f"short on SN1 .*process {run.pid}"):
        StationLock(station, "a second run").__enter__()
    os.killpg(run.pid, signal.SIGKILL)
    assert b"the run died; its watchdog stopped the axes" in run.communicate(timeout=120)[0]
    wait_until(lambda: is_safe(served))
    assert "the run died" in (served.folder / "alarm.txt").read_text()
    with StationLock(station, "the next run"):
        assert cli("recover", served.folder / "reports")[0] == 0
    record = read_record(*served.run_folders())
    assert record.verdict == "ABORTED" and record.measurements[0].verdict == "PASS"
    assert "its watchdog stopped the axes and cleared" in record.warnings[0]


def test_plain_pytest_survives_the_loss_of_its_terminal(served):
    terminal, screen = os.openpty()
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    run = served.launch("pytest", stdout=screen)
    signal.signal(signal.SIGHUP, before)
    os.close(screen)
    wait_until(lambda: is_spinning(served))
    os.close(terminal)
    os.killpg(run.pid, signal.SIGHUP)
    assert run.wait(120) == 3
    wait_until(lambda: is_safe(served))
    record = read_record(*served.run_folders())
    assert record.verdict == "ABORTED" and record.finished and "SIGHUP" in record.reasons[0]


def test_stop_ends_the_run_that_holds_the_station(served, run_and):
    from bench.ui.cli import main

    codes = []
    record = run_and(lambda: codes.append(main(["stop", "--station", str(served.station_file)])))
    assert codes == [0] and record.verdict == "ABORTED" and "gyrobench stop" in record.reasons[0]
    assert is_safe(served) and served.probe.motions[-1][0] == "table"


def test_a_run_does_not_go_on_without_its_watchdog(served, run_and, monkeypatch):
    watchdogs = []
    monkeypatch.setattr(
        live_run,
        "Watchdog",
        lambda *args: watchdogs.append(watchdog.Watchdog(*args)) or watchdogs[0],
    )
    record = run_and(lambda: watchdogs[0]._process.kill())
    assert record.verdict == "ERROR" and "watchdog process has died" in record.reasons[0]
    assert is_safe(served)


HANGS = """
import pathlib, time
def test_a(rig, check):
    def hang(motion):
        with motion.spinning(1.0, 5):
            while not pathlib.Path(__file__).with_name('wake').exists():
                time.sleep(0.01)
        motion.goto(tilt=1.0)
    check('custom.a', GOOD)
    rig.perform('hang', hang)
"""


def test_the_watchdog_stops_a_hung_run_which_then_moves_no_more(
    served, run_unit, tmp_path, monkeypatch
):
    monkeypatch.setattr(watchdog, "HANG_TIMEOUT", 2.0)
    # As if the whole process were frozen, so that only the watchdog can act.
    monkeypatch.setattr("bench.control.motion_monitor.MotionMonitor.start", lambda self: None)
    table = served.bench.axes["table"]

    def wake_once_stopped():
        try:
            wait_until(lambda: table.stop_times)
        finally:
            (tmp_path / "wake").touch()

    with ThreadPoolExecutor(1) as pool:
        waking = pool.submit(wake_once_stopped)
        record = run_unit(with_plan(tmp_path, HANGS), station=served.station_file)
        waking.result()
    assert record.verdict == "ERROR" and "the run hung" in record.reasons[0]
    assert not table.is_moving() and served.bench.axes["tilt"].position() == 0


CHATTY = """
import logging, sys
def test_a(rig, check):
    def chatter(motion):
        with motion.spinning(1.0, 5):
            print("chatter " * 20_000, flush=True)
            print("chatter " * 20_000, file=sys.stderr, flush=True)
            logging.getLogger("plan").warning("chatter " * 20_000)
        motion.goto(tilt=0.5)
    rig.perform('chatter', chatter)
"""


@pytest.mark.slow
@pytest.mark.parametrize("options", [None, "-s", "-o log_cli=true"])
def test_output_that_nobody_reads_does_not_stop_a_run(served, options):
    (served.folder / "test_short.py").write_text(CHATTY)
    if options:
        (served.folder / "pytest.ini").write_text(f"[pytest]\naddopts = {options}")
    run = served.launch("pytest" if options else "run")
    wait_until(lambda: served.bench.axes["tilt"].position() > 20 or run.poll() is not None)
    output = run.communicate(timeout=120)[0]
    assert output.count(b"chatter") >= 20_000 and b"hung" not in output
    assert any(role == "tilt" and end > start for role, start, end in served.probe.motions)


def test_a_frozen_watchdog_never_blocks_a_heartbeat(served):
    with watchdog.Watchdog(load_station(served.station_file), AbortLatch()) as watching:
        watching._process.send_signal(signal.SIGSTOP)
        for number in range(200):  # far more than a pipe holds
            watching.beat(False, [("X" * 1000, str(number))])
        assert "stopped answering" in watching.failure()
        watching._process.send_signal(signal.SIGCONT)


def test_time_spent_at_rest_is_no_hang(served, monkeypatch):
    with watchdog.Watchdog(load_station(served.station_file), AbortLatch()) as watching:
        monkeypatch.setattr(watchdog, "HANG_TIMEOUT", 0.05)
        watching.beat(moving=False)
        time.sleep(0.4)
        assert watching.failure() == ""
        monkeypatch.undo()
    assert not served.bench.axes["table"].stop_times


def test_a_watchdog_that_cannot_start_refuses_the_run(served, tmp_path):
    failing = watchdog.Watchdog(
        load_station(served.station_file), AbortLatch(), [], [tmp_path / "no" / "note"]
    )
    with pytest.raises(BenchError, match="nothing was moved: the watchdog process failed"), failing:
        pass


def test_stop_says_what_it_could_not_stop(served, cli, monkeypatch):
    monkeypatch.setattr(shutdown, "TIMEOUT", 0.0)
    served.bench.axes["table"].jog(60, 400)
    served.bench.controllers["tilt"].drop()
    code, _, error = cli("stop", "--station", served.station_file)
    assert code == 3 and "THE TILT MAY STILL BE MOVING" in error and "TABLE" not in error
    assert not served.bench.axes["table"].is_moving()


def test_simulate_serves_a_bench_and_tidies_up(tmp_path, cli):
    from bench.ui.cli import main

    path, codes = tmp_path / "served.toml", []
    path.write_text("my own station")
    assert cli("simulate", "triaxial", "--write", path)[0] == 2
    path.write_text(SERVED_HEADER)

    def stop_it_and_leave():
        wait_until(lambda: "simulated = true" in path.read_text())
        try:
            codes.append(main(["stop", "--station", str(path)]))
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(stop_it_and_leave)
        code, said, _ = cli("simulate", "triaxial", "--write", path, "--transport", "pty")
    assert (code, codes) == (0, [0]) and "table and tilt at rest" in said
    assert not path.exists()
