import pytest

from bench.reports.coefficients import grids
from bench.reports.names import plain_name
from bench.reports.plateaus import folded


def test_what_recurs_at_each_plateau_is_said_once():
    said = [f"gyro.noise.x@{tag} is {n}.5, above 0.25" for n, tag in enumerate(["-40C", "25C/2"])]
    others = ["gyro.noise.y@85C is 2, above 0.25", "gyro.bias.x is 1", "gyro.bias.x is 2"]
    assert folded(said + others) == [f"{said[0]} (likewise at 1 other plateau)", *others]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gyro.thermal.scale_slope.x", "Gyro x scale factor slope over temperature"),
        ("accel.thermal.bias_residual.z", "Accelerometer z bias after compensation"),
        ("correction.gyro.thermal.bias.y", "Gyro y bias thermal correction"),
    ],
)
def test_thermal_names_are_plain(name, words):
    assert plain_name(name) == words


def test_a_thermal_model_is_printed_with_a_row_for_each_axis():
    correction = {"bias": [1, 2], "thermal": {"reference": 25, "bias": [[1, 0.5], [2, 0.25]]}}
    assert dict(grids(correction)) == {
        "bias": [["1", "2"]],
        "thermal.reference": [["25"]],
        "thermal.bias": [["1", "0.5"], ["2", "0.25"]],
    }
