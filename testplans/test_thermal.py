"""Bias and scale factor over temperature. List it after test_thermal_plateau.py."""


def test_thermometer(thermal, check, thermal_report):
    """The unit's thermometer follows the chamber."""
    for name, error in thermal.thermometer.items():
        check(name, error)
    thermal_report.profile()
    assert not thermal.thermometer_is_stuck, "the unit's thermometer does not follow the chamber"


def test_bias_over_temperature(thermal, check, thermal_report):
    """Each bias changes little with temperature."""
    for name, figure in thermal.of("bias", "slope", "range").items():
        check(name, figure)
    thermal_report.plot("bias")


def test_scale_factor_over_temperature(thermal, check, thermal_report):
    """Each scale factor changes little with temperature."""
    for name, figure in thermal.of("scale", "slope", "range").items():
        check(name, figure)
    thermal_report.plot("scale")


def test_hysteresis(thermal, check):
    """Each bias and scale factor is the same on the way up and down."""
    for quantity in ("bias", "scale"):
        for name, width in thermal.of(quantity, "hysteresis").items():
            check(name, width)


def test_sensitivity_to_the_ramp(thermal, check, thermal_report):
    """The biases do not depend on how fast the temperature changes."""
    for name, sensitivity in thermal.of("bias", "ramp").items():
        check(name, sensitivity)
    thermal_report.limitations()


def test_compensation(thermal, check, thermal_report):
    """A polynomial predicts the bias and the scale factor at temperatures that it did not use."""
    for quantity in ("bias", "scale"):
        for name, miss in thermal.of(quantity, "residual").items():
            check(name, miss)
    thermal_report.export_model()
