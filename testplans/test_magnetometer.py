"""Acceptance of a magnetometer triad, by tumbling it in the site's field."""


def test_magnetometer_scale_and_bias(mag_fit, check):
    """Each magnetometer has the right gain, and little hard-iron offset."""
    for axis in "xyz":
        check(f"mag.scale.{axis}", mag_fit.scale[axis])
    for axis in "xyz":
        check(f"mag.bias.{axis}", mag_fit.bias[axis])


def test_magnetometer_is_linear(mag_fit, check):
    """Each magnetometer has one slope, whichever way the field points."""
    for axis in "xyz":
        check(f"mag.asymmetry.{axis}", mag_fit.asymmetry[axis])
    for axis in "xyz":
        check(f"mag.nonlinearity.{axis}", mag_fit.nonlinearity[axis])


def test_magnetometer_axes(mag_fit, check):
    """The magnetometer axes are square with each other, and with the fixture."""
    for pair, angle in mag_fit.nonorthogonality.items():
        check(f"mag.nonorthogonality.{pair}", angle)
    for axis, angle in mag_fit.misalignment.items():
        check(f"mag.misalignment.{axis}", angle)


def test_modulus_of_the_field(mag_fit, check, export_correction):
    """The field has the same size in every attitude, and more nearly so once corrected."""
    check("mag.modulus_error.before", mag_fit.modulus_error)
    check("mag.modulus_error.after", mag_fit.corrected_modulus_error)
    export_correction("mag", mag_fit)


def test_magnetometer_model(mag_fit, check, plot_fit):
    """The magnetometer model holds in attitudes that the fit did not use."""
    check("mag.model_error", mag_fit.model_error)
    plot_fit("mag", mag_fit)
