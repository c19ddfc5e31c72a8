"""The plan that a thermal product's [profile] repeats. test_thermal.py judges what it records."""


def test_motions_at_the_plateau(thermal_motions):
    """The unit is rested, and turned both ways, just as at every other plateau."""
