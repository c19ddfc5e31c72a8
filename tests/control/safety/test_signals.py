"""Signals at each stage of a run, raised in this process at exact moments."""

import signal

import pytest

from bench.control.halt import Halt
from bench.control.safety.interrupts import STOP_SIGNALS
from bench.control.unit_links import UnitLinks
from bench.run import finalize, live_run, slots
from bench.storage.records import read_record
from bench.storage.seal import verify
from tests.control.safety.disk import files_saying_pass

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")


def interrupt_before(monkeypatch, owner, name):
    original = getattr(owner, name)

    def interrupted(*args, **kwargs):
        signal.raise_signal(signal.SIGINT)
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, name, interrupted)


@pytest.fixture
def hangup():
    """Sets how SIGHUP is treated before the run, whatever the tests were started under."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield lambda treatment: signal.signal(signal.SIGHUP, treatment)
    signal.signal(signal.SIGHUP, before)


@pytest.mark.parametrize(
    ("name", "word"), [("SIGINT", "Ctrl-C"), ("SIGTERM", "SIGTERM"), ("SIGHUP", "SIGHUP")]
)
def test_a_signal_stops_a_spin(run_unit, short, spy, hangup, name, word):
    handlers = [signal.getsignal(number) for number in STOP_SIGNALS]
    spy.while_spinning = lambda: signal.raise_signal(getattr(signal, name))
    record = run_unit(short)
    assert record.verdict == "ABORTED" and word in record.reasons[0]
    assert spy.probe.first_stop("table", 0) == spy.acted_at
    assert spy.left_safe() and not spy.moved_after_acting()
    assert run_unit.outcome.bench_safe and not run_unit.outcome.bench_failed
    assert record.measurements[0].verdict == "PASS"
    assert handlers == [signal.getsignal(number) for number in STOP_SIGNALS]


def test_a_run_under_nohup_outlives_its_terminal(run_unit, short, spy, hangup):
    hangup(signal.SIG_IGN)
    spy.while_spinning = lambda: signal.raise_signal(signal.SIGHUP)
    assert run_unit(short).verdict == "PASS"


@pytest.mark.parametrize("first", ["signal", "stall"])
def test_no_signal_interrupts_the_stop(run_unit, short, spy, monkeypatch, first):
    monkeypatch.setattr("bench.control.safety.interrupts._UNWINDING", -1.0)
    interrupt_before(monkeypatch, Halt, "begin")
    interrupt_before(monkeypatch, Halt, "complete")
    spy.while_spinning = {
        "signal": lambda: signal.raise_signal(signal.SIGINT),
        "stall": lambda: spy.bench.axes["tilt"].trip(),
    }[first]
    assert run_unit(short).verdict == "ABORTED"
    assert spy.left_safe()


@pytest.mark.parametrize(("owner", "name"), [(slots, "store_inputs"), (UnitLinks, "connect")])
def test_a_signal_during_set_up_moves_nothing(run_unit, short, spy, monkeypatch, owner, name):
    interrupt_before(monkeypatch, owner, name)
    assert run_unit(short).verdict == "ABORTED"
    assert not spy.probe.motions
    assert not verify(run_unit.outcome.folder).problems


@pytest.mark.parametrize(("owner", "name"), [(Halt, "complete"), (finalize, "sync_verdict")])
def test_a_signal_after_the_last_step_aborts_a_pass(run_unit, short, monkeypatch, owner, name):
    interrupt_before(monkeypatch, owner, name)
    assert run_unit(short).verdict == "ABORTED"
    assert not files_saying_pass(run_unit.outcome.folder)
    assert not verify(run_unit.outcome.folder).problems


def test_a_signal_after_the_seal_reaches_the_caller(run_unit, short, monkeypatch, tmp_path):
    interrupt_before(monkeypatch, live_run, "file_run")
    with pytest.raises(KeyboardInterrupt):
        run_unit(short)
    (folder,) = (tmp_path / "reports").iterdir()
    assert read_record(folder).verdict == "PASS" and not verify(folder).problems
