import pytest

from validation.triad_coverage import coverage


@pytest.mark.slow
def test_intervals_cover_the_planted_truth_on_unkind_benches():
    """A sample of the campaign: enough to show a wrong sign or a missing source, and no more."""
    tally = coverage(20, seed=0)
    assert len(tally.covered) == 28
    assert min(tally.covered.values()) >= 0.8
    assert 0.93 <= sum(tally.covered.values()) / len(tally.covered) <= 0.995
    assert tally.share_let_through <= 0.05
    assert tally.share_of_good_passed >= 0.9
