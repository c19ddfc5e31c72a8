"""The thermal model, applied by each autopilot's own formula."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from bench.storage.records import read_record, write_record

WORKED = [-4.2951e-3, 6.4981e-4, 7.2396e-6, -6.6927e-8]
"""The y gyro of TofuPilot's recording, whose parameters were worked out by hand."""
BIAS = {
    "gyro": [[0.01, -2e-4, 1e-6, 0], WORKED, [0, 1e-5, 0, 2e-9]],
    "accel": [[0.2, 1e-3, 0, 0], [-0.1, -2e-3, 1e-5, 1e-7], [0.05, 0, -2e-5, 0]],
}
SCALE = [[1.01, 0], [0.99, 0], [1.0, 0]]
TRUE = np.array([1.0, -2.0, 9.0])


@pytest.fixture
def export(stored_run, cli, tmp_path):
    def call(kind, bias=BIAS, scale=SCALE, ambient=True):
        record = read_record(stored_run)
        record.corrections = record.corrections if ambient else {}
        for sensor, terms in bias.items():
            model = {"reference": 25, "range": [-40, 85], "bias": terms, "scale": scale}
            record.corrections.setdefault(sensor, {})["thermal"] = model
        write_record(stored_run, record)
        return exported(cli, stored_run, kind, tmp_path)

    return call


def exported(cli, source, kind, folder):
    code, _, err = cli("export", source, "--format", kind, "--out", folder / "out")
    assert code == 0, err
    text = (folder / "out").read_text()
    lines = [line for line in text.splitlines() if line[0] != "#"]
    rows = [line.split("\t")[2:4] if kind == "px4" else line.split(",") for line in lines]
    return {name: float(value) for name, value in rows}, text


def triad(values, name, axes="XYZ"):
    return np.array([values[name.format(axis)] for axis in axes])


def px4(values, sensor, raw, celsius):
    tc = f"TC_{sensor[0].upper()}"
    assert values[f"{tc}_ENABLE"] == 1
    d = np.clip(celsius, values[f"{tc}0_TMIN"], values[f"{tc}0_TMAX"]) - values[f"{tc}0_TREF"]
    raw = raw - sum(triad(values, f"{tc}0_X{n}_{{}}", "012") * d**n for n in range(4))
    if sensor == "gyro":
        return raw - triad(values, "CAL_GYRO0_{}OFF")
    return (raw - triad(values, "CAL_ACC0_{}OFF")) * triad(values, "CAL_ACC0_{}SCALE")


def ardupilot(values, sensor, raw, celsius):
    name = sensor[:3].upper()
    assert values["INS_TCAL1_ENABLE"] == 1

    def p(at):
        d = np.clip(at, values["INS_TCAL1_TMIN"], values["INS_TCAL1_TMAX"]) - 35
        return 1e-6 * sum(triad(values, f"INS_TCAL1_{name}{n}_{{}}") * d**n for n in (1, 2, 3))

    raw = raw - p(celsius) + p(values[f"INS_{name}1_CALTEMP"])
    if sensor == "gyro":
        return raw - triad(values, "INS_GYROFFS_{}")
    return (raw - triad(values, "INS_ACCOFFS_{}")) * triad(values, "INS_ACCSCAL_{}")


@pytest.mark.parametrize("ambient", [True, False])
@pytest.mark.parametrize("formula", [px4, ardupilot])
def test_the_autopilot_undoes_the_model(export, formula, ambient):
    values, _ = export(formula.__name__, ambient=ambient)
    for sensor, gain in {"accel": np.array(SCALE)[:, 0], "gyro": 1.0}.items():
        for celsius in (-40, -3, 25, 60, 85):
            raw = gain * TRUE + polyval(celsius - 25, np.transpose(BIAS[sensor]))
            assert formula(values, sensor, raw, celsius) == pytest.approx(TRUE, abs=1e-7)


def test_px4_gets_the_worked_example(export):
    values, text = export("px4")
    assert [values[f"TC_G0_X{n}_1"] for n in range(4)] == pytest.approx(WORKED)
    assert "1\t1\tTC_G_ENABLE\t1\t6\n" in text


def test_ardupilot_gets_the_worked_example(export):
    values, _ = export("ardupilot")
    found = [values[f"INS_TCAL1_GYR{n}_Y"] for n in (1, 2, 3)]
    assert found == pytest.approx([774.52, 5.2318, -0.066927], rel=2e-5)


def test_what_is_dropped_is_said_with_its_size(export):
    values, text = export("px4", {"gyro": [[0, 0, 0, 0, 1e-9]] * 3}, [[1, 1e-5]] * 3)
    # What a cubic leaves of x⁴ over ±h is 8/35 h⁴ at the ends.
    left = abs(px4(values, "gyro", 1e-9 * 60**4, 85)[0])
    assert left == pytest.approx(8 / 35 * 62.5**4 * 1e-9, rel=0.04)
    assert f"off by up to {left:.3g} rad/s" in text
    assert "scale over temperature, up to 0.065%" in text


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "factor"), [("deg/s", np.pi / 180), ("g", 9.80665)])
def test_an_analysis_is_exported(cli, tmp_path, unit, factor):
    celsius = np.linspace(-10, 70, 40)
    outputs = polyval(celsius - 25, np.transpose(BIAS["gyro"])).T
    header = f"T (°C),z ({unit}),y ({unit}),x ({unit})"
    log, result = tmp_path / "log.csv", tmp_path / "result.json"
    rows = np.column_stack([celsius, outputs[:, ::-1]])
    np.savetxt(log, rows, delimiter=",", header=header, comments="", encoding="utf-8")
    options = "--columns", "2,3,4", "--temperature", 1, "--json"
    result.write_text(cli("analyze", "thermal", log, *options)[1])
    values, text = exported(cli, result, "px4", tmp_path)
    if unit == "g":
        assert values["TC_A0_X1_0"] == pytest.approx(-2e-4 * factor)
        assert values["TC_A0_X0_0"] == 0 and "CAL_ACC0_XOFF" not in values
        assert "a log at rest does not give" in text
    else:
        assert px4(values, "gyro", outputs[7] * factor, celsius[7]) == pytest.approx(0, abs=1e-9)
