"""Acceptance of an IMU by what a strapdown navigator makes of it: level, roll, yaw and pitch."""


def test_navigation_errors(navigation, check):
    """After each manoeuvre the navigator is at rest, in the attitude that the rig is in."""
    for name, error in navigation.errors.items():
        check(f"navigation.{name}", error)


def test_navigation_errors_are_as_predicted(navigation, check, plot_navigation):
    """The sensor errors from the static tests explain the navigation errors."""
    for name, remainder in navigation.unexplained.items():
        check(f"navigation.{name}", remainder)
    plot_navigation(navigation)


def test_sensor_errors_from_navigation(navigation, check, tabulate_sensor_errors):
    """Drifts, biases and gyro misalignment, found again from the navigation errors."""
    for name, term in navigation.terms.items():
        check(f"navigation.{name}", term)
    tabulate_sensor_errors(navigation)
