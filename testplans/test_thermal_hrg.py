"""A resonator's K over temperature. List it after test_thermal_plateau.py."""


def test_k_over_temperature(thermal, check, thermal_report):
    """The wave's lag behind the case, K, changes little with temperature."""
    for name, figure in thermal.of("k").items():
        check(name, figure)
    thermal_report.plot("k")
