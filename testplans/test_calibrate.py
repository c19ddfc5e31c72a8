"""Writes a correction into the unit. List this plan first: those after it test the unit as left."""


def test_as_found(as_found, check):
    """The unit as found, with the coefficients that it came with."""
    for name, value in as_found.items():
        check(f"as_found.{name}", value)


def test_size_of_correction(new_correction, check):
    """The correction is small enough for a sound sensor."""
    for name, size in new_correction.sizes.items():
        check(name, size)


def test_write_and_read_back(write_correction, check):
    """The unit takes the correction, and still holds it after a power cycle."""
    if not write_correction():
        check.finding("No correction was written, since its size did not pass its limits.")
