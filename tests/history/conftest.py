import pytest


@pytest.fixture(autouse=True)
def no_history_of_the_user(monkeypatch):
    monkeypatch.delenv("GYROBENCH_HISTORY", raising=False)
