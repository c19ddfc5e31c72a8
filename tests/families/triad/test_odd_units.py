"""Units that are wrong in ways which the shipped virtual units are not."""

import numpy as np
import pytest

from bench.maths.rounding_error import output_step, rounding_covariance
from tests.support.altered import FEW_POSES, alter_output
from tests.support.files import QUICK, by_name, with_verdict, write

FLOATS = """
[wire]
fields = [{ name = "accel.{x,y,z}", type = "float32", unit = "g" }]
[limits]
"accel.misalignment.{x,y,z}" = false
"""
GYRO_BIAS = """
extends = "imu"
plans = ["test_gyro.py"]
navigation = false
rates = { spins = [60], turns = [90], turn_time = 1, rounds = 1, nonlinear = false }
[limits]
inherit = false
"gyro.bias.x" = { within = 150, unit = "deg/h" }
"""


@pytest.mark.slow
def test_miswired_accelerometers_fail_with_no_limit_on_the_mounting(run_unit, tmp_path):
    planted = {
        "reversed": "noise = 1e-5\nscale = [1, -1, 1]",
        "swapped": "noise = 1e-5\nscale = [1, -1, 1]\nmisalignment = [0, 0, 90]",
        "zeros": "scale = 0",
        "counts": "noise = 0.2\nscale = 16384\nbias = [32768, 0, 0]",
    }
    units = [write(tmp_path, f"{name}.toml", f"[accel]\n{text}") for name, text in planted.items()]
    run_unit(write(tmp_path, "p.toml", QUICK + FLOATS), units, serials=list(planted))
    backwards, swapped, zeros, counts = records = [each.record for each in run_unit.outcomes]
    assert [record.verdict for record in records] == ["FAIL"] * 4

    assert with_verdict(backwards, "FAIL") == {"accel.scale.y"}
    assert by_name(backwards)["accel.scale.y"].value == pytest.approx(-1, abs=1e-4)
    assert "accel.y reads −y." in backwards.findings[0]
    assert "accel.x reads +y, accel.y reads +x." in swapped.findings[0]
    assert {f"accel.scale.{axis}" for axis in "xyz"} <= with_verdict(zeros, "FAIL")
    for name, truth in {"scale.x": 16384, "bias.x": 32768e3, "nonorthogonality.xy": 0}.items():
        entry = by_name(counts)[f"accel.{name}"]
        assert abs(entry.value - truth) <= 2 * entry.uncertainty, name
    assert by_name(counts)["accel.scale.x"].uncertainty < 2


@pytest.mark.parametrize("dead_band", [False, True])
def test_a_bias_that_the_output_hides_at_rest_does_not_pass(
    run_unit, tmp_path, monkeypatch, dead_band
):
    if dead_band:
        alter_output(
            monkeypatch, lambda c: {n: v * (abs(v) > np.radians(0.12)) for n, v in c.items()}
        )
    output = "noise = 1e-3" if dead_band else "resolution = 0.125"
    unit = write(tmp_path, "u.toml", f"[accel]\n[gyro]\nbias = [0.05, 0, 0]\n{output}")
    bias = by_name(run_unit(write(tmp_path, "p.toml", GYRO_BIAS + FEW_POSES), unit))["gyro.bias.x"]
    assert bias.verdict != "PASS"
    assert abs(bias.value - 180) <= bias.uncertainty


@pytest.mark.parametrize("noise", [0.0, 0.1, 0.2, 0.35, 0.6])
def test_rounding_error_is_bounded_against_simulation(noise):
    rng = np.random.default_rng(1)
    truth = np.arange(100) * 7 + rng.uniform(size=100)
    samples = np.round(truth + noise * rng.standard_normal((4000, 100)))
    means, scatters = samples.mean(axis=0), samples.std(axis=0)
    rounding = np.diag(rounding_covariance(means, scatters, 1.0))
    assert np.mean(np.abs(means - truth) <= 1.96 * np.sqrt(rounding + scatters**2 / 4000)) >= 0.93
    if noise > 0.5:
        assert not rounding.any()
        assert output_step(samples) == 1


def test_a_field_declared_upside_down_is_the_stations_fault(run_unit, tmp_path):
    text = 'extends = "virtual"\n[virtual]\nfield_direction_error = [120, 0, 0]'
    product = write(tmp_path, "p.toml", f'extends = "magnetometer"\n{FEW_POSES}')
    record = run_unit(product, station=write(tmp_path, "s.toml", text))
    assert record.verdict == "ERROR"
    assert "site.field.inclination" in record.reasons[0]
