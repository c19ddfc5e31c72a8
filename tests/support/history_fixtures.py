"""Fixtures for tests that use the history."""

import pytest


@pytest.fixture(autouse=True)
def no_history_of_the_user(monkeypatch):
    monkeypatch.delenv("GYROBENCH_HISTORY", raising=False)


@pytest.fixture(autouse=True)
def plots_only_on_request(request, monkeypatch):
    """Drawing takes most of a page's time."""
    if "drawn" not in request.fixturenames:
        monkeypatch.setattr("bench.reports.charts._drawn", lambda chart: "")


@pytest.fixture
def drawn():
    """Ask for this to have the plots drawn."""
