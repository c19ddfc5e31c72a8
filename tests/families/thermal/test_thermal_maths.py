from itertools import pairwise

import numpy as np
import pytest

from bench.families.thermal.maths.curve import CycleCurve
from bench.families.thermal.maths.cycle import PlateauValues, ThermalCycle
from bench.families.thermal.maths.ramps import RampSeries, fit_ramps

PROFILE = [-40, -10, 25, 55, 85, 25]


def cycle(celsius=PROFILE, shown=None, left=0.0, **more):
    kelvin = np.add(celsius, 273.15)
    return ThermalCycle(
        set_point=kelvin,
        chamber=kelvin,
        indicated=kelvin if shown is None else np.add(shown, 273.15),
        left=np.full(len(kelvin), left),
        rate=np.zeros(len(kelvin)),
        time=1800.0 * np.arange(len(kelvin)),
        **{"ambient": 296.15, "accuracy": 0.0, **more},
    )


def curve(over, values, noise=1e-4, **more):
    measured = PlateauValues(np.array(values, float), {"noise": np.eye(len(values)) * noise**2})
    return CycleCurve(over, measured, **more)


def test_a_polynomial_comes_back_with_its_own_order():
    above = np.subtract(PROFILE, 25.0)
    for terms in ([3, 0.2], [3, 0.2, 1e-3], [3, 0.2, 1e-3, -2e-5]):
        found = curve(cycle(), np.polyval(terms[::-1], above))
        assert found.coefficients(298.15) == pytest.approx(terms)
        assert found.residual.value == pytest.approx(0, abs=1e-9)


def test_the_slope_is_per_true_kelvin_and_the_model_per_indicated_one():
    found = curve(cycle(shown=np.multiply(PROFILE, 0.9)), np.multiply(PROFILE, 2.0))
    assert found.slope.value == pytest.approx(2)
    assert found.coefficients(273.15) == pytest.approx([0, 2 / 0.9], abs=1e-9)
    assert found.cycle.thermometer_tracking.value == pytest.approx(0.1 * (np.mean(PROFILE) + 40))
    assert cycle(shown=[25] * 6).gain is None


def test_the_range_holds_a_peak_between_plateaus():
    found = curve(cycle(), -((np.array(PROFILE) - 40.0) ** 2)).range
    assert found.value == pytest.approx(80**2, rel=1e-3)
    assert found.span[0] == pytest.approx(80**2 - 15**2, rel=1e-3)


def test_the_residual_is_of_a_fit_that_left_that_temperature_out():
    found = curve(cycle([-40, 20, 80]), [0, 1, 0])
    assert (found.order, found.residual.value) == (1, pytest.approx(1))
    assert "needs 4 different" in curve(cycle([-40, 20, 80]), [0, 1, 0], order=2).residual.note


def test_hysteresis_needs_both_directions_and_is_never_negative():
    assert curve(cycle([-40, 25, 85]), [0, 1, 2]).hysteresis.value is None
    assert curve(cycle([25, -40, 25, 85]), [1, 0, 1, 2]).hysteresis.value is None
    assert curve(cycle(), [0, 0, 0.3, 0, 0, -0.2]).hysteresis.value == pytest.approx(0.5)
    assert curve(cycle(), [0] * 6, 0.1).hysteresis.span == pytest.approx((0, 0.277), abs=1e-3)


def test_an_unsettled_sensor_and_a_lagging_thermometer_are_no_hysteresis():
    side = np.array([-1, 1, 1, 1, 1, -1])
    over = cycle(shown=PROFILE - 2.0 * side, left=2.0)
    assert curve(over, PROFILE - 2.0 * side).hysteresis.value == pytest.approx(0, abs=1e-6)
    lagging = curve(over, PROFILE - 0.5 * side).hysteresis
    assert lagging.value > 2 and lagging.span[0] == 0


def test_the_step_between_sittings_is_taken_out():
    celsius = np.array([-40, -10, 25, 25, 55, 85, 25])
    found = curve(cycle(celsius, repeats={3: 2}), 0.1 * celsius + 7 * (np.arange(7) >= 3))
    assert (found.slope.value, found.range.value) == pytest.approx((0.1, 12.5))
    assert found.hysteresis.value == pytest.approx(0, abs=1e-9)


def behind_a_ramp(start, end, time):
    """A body with a lag of 300 s, in air that goes at 4 K/min: its temperature and its rate."""
    speed = np.sign(end - start) * 4 / 60
    since = np.maximum([time, time - (end - start) / speed], 0)
    caught_up = -np.expm1(-since / 300)
    return start + speed * np.subtract(*(since - 300 * caught_up)), speed * np.subtract(*caught_up)


def ramps(celsius, rng, steady=0.0, wave=np.zeros_like):
    """A slope of 1, a loop 5 wide, 120 for each K/s, and a walk of 1e-4 a second."""
    found, time = [], np.arange(5.0, 2400, 10)
    for number, (start, end) in enumerate(pairwise(celsius)):
        body, rate = behind_a_ramp(start, end, time)
        walk = np.cumsum(rng.normal(10 * steady, np.sqrt(1e-3), len(time)))
        output = body + wave(body) + 120 * rate + 2.5 * np.sign(end - start) + walk
        output += rng.normal(0, 0.03, len(time))
        found.append(RampSeries(time + 2400 * number, body + 273.15, output[:, None]))
    return found


def test_ramps_tell_the_rate_from_hysteresis_and_drift():
    (fit,) = fit_ramps(ramps([23, *PROFILE], np.random.default_rng(1), steady=2e-3))
    assert abs(fit.sensitivity.value - 120) < fit.sensitivity.uncertainty < 0.2 * 120
    assert fit.steady == pytest.approx(2e-3, rel=0.2)
    assert fit.walk == pytest.approx(1e-4, rel=0.6)
    (one_way,) = fit_ramps(ramps([-40, 0, 40, 85], np.random.default_rng(1)))
    assert one_way.sensitivity.value is None


@pytest.mark.parametrize("height", [0, 20])
def test_the_ramps_show_a_wave_that_is_zero_at_every_plateau(height):
    celsius = [-40, -10, 20, 50, 80, 20]

    def wave(at):
        return height * np.sin(np.pi * (at + 40) / 30)

    (fit,) = fit_ramps(ramps([23, *celsius], np.random.default_rng(3), wave=wave))
    found = curve(cycle(celsius), celsius, ramps=fit)
    assert found.residual.span[0] <= height <= found.residual.span[1] < height + 3
    dense = np.linspace(-40, 80, 500)
    assert found.range.value == pytest.approx(np.ptp(dense + wave(dense)), abs=2)
    blind = curve(cycle(celsius), celsius).residual
    assert blind.value < 1e-6 and "at the plateaus only" in blind.note


def test_hysteresis_behind_a_late_thermometer_is_no_sensitivity_to_the_ramp():
    rng, time, found, branch = np.random.default_rng(2), np.arange(5.0, 2400, 10), [], 0.0
    for number, (start, end) in enumerate(pairwise([23, *PROFILE])):
        sensor, shown = (behind_a_ramp(start, end, time - lag)[0] for lag in (0, 70))
        side = np.sign(end - start)
        output = side + (branch - side) * np.exp(-np.abs(sensor - start) / 5)
        branch, noise = output[-1], rng.normal(0, 0.003, len(time))
        found.append(RampSeries(time + 2400 * number, shown + 273.15, (output + noise)[:, None]))
    (fit,) = fit_ramps(found)
    assert abs(fit.sensitivity.value) < fit.sensitivity.uncertainty
