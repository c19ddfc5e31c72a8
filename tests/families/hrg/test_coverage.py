import pytest

from validation.hrg_run_coverage import coverage


@pytest.mark.slow
def test_intervals_cover_the_planted_truth_on_unkind_benches():
    """A sample of the campaign: enough to show a wrong sign or a missing source, and no more."""
    tally = coverage(12, seed=0)
    assert min(tally.covered.values()) >= 0.75
    assert sum(tally.covered.values()) / len(tally.covered) >= 0.93
    assert tally.share_of_good_passed >= 0.9
