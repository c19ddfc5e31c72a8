"""Each sensor of a redundant IMU against the design geometry, and how well they agree."""


def test_axes_follow_the_design(sensor_fits, check, explain_axes):
    """Each sensor points where the design says, whatever the mounting."""
    for name, fit in sensor_fits.items():
        for number, angle in enumerate(fit.axis_errors, 1):
            check(f"{name}.axis_error.{number}", angle)
    explain_axes()


def test_sets_are_aligned(sensor_fits, gyros_from_accelerometers, check):
    """Each set sits square in the case, and the two share one frame."""
    for name, fit in sensor_fits.items():
        for axis, angle in zip("xyz", fit.mounting, strict=True):
            check(f"{name}.mounting.{axis}", angle)
    for axis, angle in gyros_from_accelerometers.items():
        check(f"gyro.from_accel.{axis}", angle)


def test_scale_factors(sensor_fits, check):
    """Each sensor has its nominal sensitivity."""
    for name, fit in sensor_fits.items():
        for number, error in enumerate(fit.scale_errors, 1):
            check(f"{name}.scale_error.{number}", error)


def test_biases(sensor_fits, check):
    """Each sensor reads zero for no input."""
    for name, fit in sensor_fits.items():
        for number, bias in enumerate(fit.biases, 1):
            check(f"{name}.bias.{number}", bias)


def test_healthy_sensors_agree(healthy_parity, check):
    """The parity residual stays small in every attitude and at every rate."""
    for name, parity in healthy_parity.items():
        check(f"{name}.parity.residual", parity["residual"])
        check(f"{name}.parity.noise", parity["noise"])
