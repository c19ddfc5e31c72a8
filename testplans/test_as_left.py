"""List this plan after those that measure a calibrated unit as left."""


def test_as_found_and_as_left(tabulate_as_found_and_left):
    """The unit as found, beside the unit as left."""
    tabulate_as_found_and_left()
