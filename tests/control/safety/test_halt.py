"""The stop itself, and the thread that sends it when the run's own cannot."""

import signal
import threading
from contextlib import closing

import pytest

from bench.control.halt import Halt
from bench.control.motion_monitor import MotionMonitor, Paused, WatchedAxis
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from instruments.errors import BenchError, LinkError, MotionError
from instruments.motion.axis import AxisStatus
from instruments.virtual.clock import SteppedClock

LONG = 60.0


class FakeAxis:
    def __init__(self, failures=0, deaf_to=0):
        self.failures, self.deaf_to, self.stops = failures, deaf_to, 0
        self.stopped = threading.Event()

    def spin(self, rate, acceleration):
        self.stopped.clear()

    def stop(self):
        self.stops += 1
        if self.stops <= self.failures:
            raise LinkError("no reply")
        if self.stops > self.deaf_to:
            self.stopped.set()

    def status(self):
        return AxisStatus(0.0, not self.stopped.is_set())


def halt_of(timeout=LONG, **axes):
    return Halt(axes, SteppedClock(lambda end: None), 1.0, timeout)


@pytest.mark.parametrize("axis", [FakeAxis(failures=2), FakeAxis(deaf_to=1)])
def test_a_stop_is_repeated_until_it_takes(axis):
    assert halt_of(table=axis).complete() == []
    assert axis.stopped.is_set()


@pytest.mark.parametrize(
    ("axis", "why"),
    [(FakeAxis(failures=999), "no reply"), (FakeAxis(deaf_to=999), "it does not come to rest")],
)
def test_the_repeats_are_bounded(axis, why):
    assert halt_of(0.0, table=axis).complete() == [f"THE TABLE MAY STILL BE MOVING: {why}"]


def test_a_driver_that_faults_for_ever_cannot_hang_the_stop():
    def faulted():
        raise MotionError("stalled")

    axis = FakeAxis()
    axis.status = faulted
    assert len(halt_of(table=axis).complete()) == 1


def test_one_axis_does_not_wait_for_the_other():
    table, tilt, waited = FakeAxis(), FakeAxis(), []
    tilt.stop = lambda: (waited.append(table.stopped.wait(LONG)), tilt.stopped.set())
    assert halt_of(tilt=tilt, table=table).complete() == []
    assert waited == [True]


@pytest.mark.parametrize(
    ("fault", "error"), [("", Paused), ("the watchdog process has died", BenchError)]
)
def test_the_table_stops_while_the_run_waits_on_the_tilt(monkeypatch, fault, error):
    monkeypatch.setattr("bench.control.motion_monitor.QUIET_LIMIT", LONG if fault else 0.2)
    table, tilt, abort_latch = FakeAxis(), FakeAxis(), AbortLatch()
    tilt.status = lambda: (abort_latch.fail(fault), table.stopped.wait(LONG))[1]
    with closing(
        MotionMonitor(abort_latch, halt_of(table=table, tilt=tilt), lambda: None)
    ) as motion_monitor:
        WatchedAxis("table", table, motion_monitor).spin(1.0, 1.0)
        motion_monitor.start()
        assert WatchedAxis("tilt", tilt, motion_monitor).status()
    with pytest.raises(error, match=fault or "the tilt did not answer"):
        WatchedAxis("table", table, motion_monitor).spin(1.0, 1.0)
    assert table.stopped.is_set()


def test_another_thread_learns_of_a_signal_without_the_handler():
    with Interrupts(AbortLatch()) as interrupts:
        assert interrupts.pending() == ""
        signal.raise_signal(signal.SIGTERM)
        assert "SIGTERM" in interrupts.pending()
