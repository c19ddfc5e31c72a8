"""Acceptance of an accelerometer triad, by tumbling it in gravity."""


def test_scale_factor_and_bias(accel_fit, check):
    """Each accelerometer reads 1 g as 1 g, and nothing as nothing."""
    for axis, scale in accel_fit.scale.items():
        check(f"accel.scale.{axis}", scale)
    for axis, bias in accel_fit.bias.items():
        check(f"accel.bias.{axis}", bias)


def test_response_is_linear(accel_fit, check):
    """Each accelerometer has one slope from −1 g to +1 g."""
    for axis, asymmetry in accel_fit.asymmetry.items():
        check(f"accel.asymmetry.{axis}", asymmetry)
    for axis, departure in accel_fit.nonlinearity.items():
        check(f"accel.nonlinearity.{axis}", departure)


def test_axes_are_orthogonal(accel_fit, check):
    """Each pair of accelerometer axes is square, whatever the mounting."""
    for pair, angle in accel_fit.nonorthogonality.items():
        check(f"accel.nonorthogonality.{pair}", angle)


def test_mounting(accel_fit, check):
    """The accelerometer triad sits square on the fixture."""
    for axis, angle in accel_fit.misalignment.items():
        check(f"accel.misalignment.{axis}", angle)


def test_modulus_of_gravity(accel_fit, check, export_correction):
    """Gravity has the same size in every attitude, and more nearly so once corrected."""
    check("accel.modulus_error.before", accel_fit.modulus_error)
    check("accel.modulus_error.after", accel_fit.corrected_modulus_error)
    export_correction("accel", accel_fit)


def test_model_predicts_other_attitudes(accel_fit, check, plot_fit):
    """The accelerometer model holds in attitudes that the fit did not use."""
    check("accel.model_error", accel_fit.model_error)
    plot_fit("accel", accel_fit)
