from math import radians

import pytest

from bench.core.checks import Checks, in_unit
from bench.core.estimate import Estimate
from bench.core.limits import Limit
from bench.export.dsi import dsi_unit
from instruments.errors import BenchError
from instruments.units import from_kelvin, to_kelvin


@pytest.mark.parametrize(
    ("unit", "si", "factor"),
    [
        ("mg/K", "m/s^2/K", 9.80665e-3),
        ("mg/degC", "m/s^2/K", 9.80665e-3),
        ("deg/h/K", "rad/s/K", radians(1) / 3600),
        ("ppm/K^2", "1/K^2", 1e-6),
        ("mg/(K/min)", "m/s^2/(K/s)", 9.80665e-3 * 60),
        ("K/min", "K/s", 1 / 60),
    ],
)
def test_slopes_convert(unit, si, factor):
    assert in_unit("custom.a", Estimate(1.0, 0.1, unit), si).value == pytest.approx(factor)
    assert dsi_unit(unit) is not None


def test_the_scales_meet_at_their_fixed_points():
    assert to_kelvin(212.0, "degF") == pytest.approx(373.15)
    assert from_kelvin(to_kelvin(-40.0, "degC"), "degF") == pytest.approx(-40)


@pytest.mark.parametrize(("measured", "limited"), [("K", "degC"), ("degC", "K"), ("degC", "degF")])
def test_a_plan_s_degrees_are_never_converted_on_a_guess(measured, limited):
    check = Checks({"custom.rise": Limit(upper=50, unit=limited)})
    with pytest.raises(BenchError, match="both in K for a difference"):
        check("custom.rise", Estimate(5.0, 0.1, measured))
