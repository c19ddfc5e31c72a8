"""A sample of the chamber's fault campaign. The seed picks the driver."""

import pytest

from validation.chamber_faults import CHAMBER_FAULTS, run_chamber_trial
from validation.fault_trial import Trial


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "seed"),
    [
        ("link lost for a while", 0),
        ("link lost for good", 4),
        ("runs away, hot", 1),
        ("set by someone else", 3),
        ("programme started", 4),
        ("hang", 1),
        *(("SIGKILL", seed) for seed in (0, 2, 3, 4)),
    ],
)
def test_no_false_pass_and_no_chamber_left_hot_or_cold(fault, seed, tmp_path, monkeypatch):
    monkeypatch.setenv("GYROBENCH_LOCKS", str(tmp_path / "locks"))
    trial = run_chamber_trial(Trial(fault, seed, CHAMBER_FAULTS[fault].real_time), tmp_path)
    assert trial.misses == []
