"""A sample of the fault campaign's runs that are struck at a change of the fixture's position."""

import pytest

from validation.fault_trial import Trial
from validation.fixture_faults import run_fixture_trial


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["SIGKILL", "gyrobench stop", "garbled reply"])
def test_no_motor_starts_before_the_confirmation(fault, tmp_path, monkeypatch):
    monkeypatch.setenv("GYROBENCH_LOCKS", str(tmp_path / "locks"))
    trial = run_fixture_trial(Trial(fault, 0, real_time=True, at_fixture_change=True), tmp_path)
    assert (trial.struck, trial.misses) == (True, [])
