"""The angles within a triad over temperature. List it after test_thermal_plateau.py."""


def test_axes_stay_orthogonal(thermal, check, thermal_report):
    """The angles between the sensitive axes change little with temperature."""
    for name, figure in thermal.of("nonorthogonality").items():
        check(name, figure)
    thermal_report.plot("nonorthogonality")
