"""Acceptance of a gyro triad, by rate sweeps and by turns through known angles."""


def test_gyro_scale_factor(gyro_fit, check):
    """Each gyro reads the rate that the bench applies."""
    for axis, scale in gyro_fit.scale.items():
        check(f"gyro.scale.{axis}", scale)


def test_gyro_scale_about_the_table(gyro_table_scale, check):
    """The gyros read the table's rate. A table with no tilt and no fixture can show this much."""
    check("gyro.scale.table", gyro_table_scale)


def test_gyro_is_linear(gyro_fit, check):
    """Each gyro has one slope, fast or slow, and in both directions."""
    for axis, asymmetry in gyro_fit.asymmetry.items():
        check(f"gyro.asymmetry.{axis}", asymmetry)
    for axis, departure in gyro_fit.nonlinearity.items():
        check(f"gyro.nonlinearity.{axis}", departure)


def test_gyro_at_rest(gyro_fit, check):
    """At rest the gyros read only the Earth's rate, however gravity pulls on them."""
    for axis, bias in gyro_fit.bias.items():
        check(f"gyro.bias.{axis}", bias)
    for axes, sensitivity in gyro_fit.g_sensitivity.items():
        check(f"gyro.g_sensitivity.{axes}", sensitivity)


def test_gyro_axes(gyro_fit, check):
    """The gyro axes are square with each other, and with the fixture."""
    for pair, angle in gyro_fit.nonorthogonality.items():
        check(f"gyro.nonorthogonality.{pair}", angle)
    for axis, angle in gyro_fit.misalignment.items():
        check(f"gyro.misalignment.{axis}", angle)


def test_gyro_model(gyro_fit, check, plot_fit, export_correction):
    """A rate has the same size about any axis, and the model holds for motions it did not use."""
    check("gyro.modulus_error.before", gyro_fit.modulus_error)
    check("gyro.model_error", gyro_fit.model_error)
    plot_fit("gyro", gyro_fit)
    export_correction("gyro", gyro_fit)
