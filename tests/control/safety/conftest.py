import pytest

from bench.control import halt
from bench.control.emulation import start_virtual_bench
from bench.run import live_run
from validation.served_bench import ServedBench, ShaftProbe, write_short_product


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv("GYROBENCH_LOCKS", str(tmp_path / "locks"))
    monkeypatch.delenv("GYROBENCH_HISTORY", raising=False)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(halt, "TIMEOUT", 0.0)


@pytest.fixture
def short(tmp_path):
    return write_short_product(tmp_path)


@pytest.fixture
def served(tmp_path):
    """A real-time bench for a product whose spin lasts until something ends it."""
    write_short_product(tmp_path, spin_seconds=100)
    with ServedBench(tmp_path) as bench:
        yield bench


class Spy:
    """Sees the virtual bench of the next run, and acts on it once its table spins."""

    def __init__(self):
        self.while_spinning = None

    def start(self, *args):
        self.bench, station = start_virtual_bench(*args)
        self.probe, sleep = ShaftProbe(self.bench), self.bench.clock.sleep

        def sleep_and_act(seconds):
            sleep(seconds)
            if self.while_spinning and self.bench.axes["table"].rate() > 50:
                act, self.while_spinning = self.while_spinning, None
                self.acted_at = self.bench.clock.now()
                act()

        self.bench.clock.sleep = sleep_and_act
        return self.bench, station

    def left_safe(self):
        at_rest = not any(axis.is_moving() for axis in self.bench.axes.values())
        return at_rest and self.bench.units[0].commands[-1:] != ["FAULT SET"]

    def moved_after_acting(self):
        return any(start >= self.acted_at for _, start, _ in self.probe.motions)


@pytest.fixture
def spy(monkeypatch):
    spy = Spy()
    monkeypatch.setattr(live_run, "start_virtual_bench", spy.start)
    return spy
