from validation.triad_coverage import coverage


def test_intervals_cover_the_planted_truth():
    """A sample of the campaign: enough to show a wrong sign or a missing source, and no more."""
    shares = {name: covered for name, (covered, _) in coverage(20).items()}
    assert len(shares) == 24
    assert min(shares.values()) >= 0.8
    assert 0.93 <= sum(shares.values()) / len(shares) <= 0.99
