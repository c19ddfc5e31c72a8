"""Writes the thermal model into the unit. Plans after this one test the unit as left."""


def test_size_of_the_model(new_thermal_model, check):
    """What the model corrects is small enough for a sound sensor."""
    for name, size in new_thermal_model.sizes.items():
        check(name, size)


def test_write_and_read_back_the_model(write_thermal_model, check):
    """The unit takes the model, and still holds it after a power cycle."""
    if not write_thermal_model():
        check.finding("No thermal model was written, since its size did not pass its limits.")


def test_as_left_at_fresh_temperatures(thermal_as_left, check):
    """As left, the bias and the scale factor hardly change with temperature."""
    for name, change in thermal_as_left.items():
        check(name, change)
