import pytest

from tests.reports.conftest import browser  # noqa: F401
from validation.served_bench import ServedBench, write_short_product


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv("GYROBENCH_LOCKS", str(tmp_path / "locks"))
    monkeypatch.delenv("GYROBENCH_HISTORY", raising=False)


@pytest.fixture
def bench(tmp_path):
    """A real-time bench that outlives the server, with a spin that lasts until it is stopped."""
    write_short_product(tmp_path, spin_seconds=100)
    with ServedBench(tmp_path) as served:
        yield served
