"""List this plan last: the longer the unit has been heard, the better its clock is known."""


def test_sample_clock(rig, check):
    """The unit samples at the rate that it claims, so its output integrates correctly."""
    check("clock.error", rig.clock_error())
