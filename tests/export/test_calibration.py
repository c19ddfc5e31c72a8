"""Each export, applied by its consumer's own formula, against a planted truth."""

import json
import re

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from bench.core.record import Measurement
from bench.storage.records import read_record, write_record

G = 9.80665
STRETCH = {
    "accel": np.array([[1.02, 0.004, -0.003], [0.004, 0.985, 0.002], [-0.003, 0.002, 1.01]]),
    "gyro": np.array([[0.99, -0.002, 0.001], [-0.002, 1.015, 0.003], [0.001, 0.003, 1.005]]),
}
BIAS = {"accel": np.array([0.3, -0.2, 1e-5]), "gyro": np.array([0.01, -0.02, 0.005])}
MOUNTING = Rotation.from_rotvec([1.0, -2.0, 1.5], degrees=True).as_matrix()
TRUE = np.random.default_rng(0).normal(size=(20, 3)) * 5
"""In the unit's own axes."""


def raw(sensor):
    return TRUE @ STRETCH[sensor].T + BIAS[sensor]


@pytest.fixture
def run(stored_run):
    """A run whose corrections are in the fixture's axes, from which the unit is turned 2.7°."""
    record = read_record(stored_run)
    record.corrections = {
        name: {"matrix": np.linalg.inv(each @ MOUNTING).tolist(), "bias": BIAS[name].tolist()}
        for name, each in STRETCH.items()
    }
    record.corrections["gyro"]["g_sensitivity"] = np.zeros((3, 3)).tolist()
    record.serial = "A\u2028SM: 1\nCAL_ACC0_XOFF"
    write_record(stored_run, record)
    return stored_run


@pytest.fixture
def export(cli, tmp_path):
    def call(source, kind):
        path = tmp_path / f"out.{kind}"
        code, out, err = cli("export", source, "--format", kind, "--out", path, "--force")
        assert code == 0, err
        assert "not carried" in out
        return path.read_text("ascii")

    return call


def parameters(text, kind):
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    if kind == "px4":
        rows = [line.split("\t") for line in lines]
        assert all(len(row) == 5 and row[4] == "9" for row in rows)
        values = {row[2]: float(row[3]) for row in rows}
        names = "CAL_ACC0_{}OFF", "CAL_ACC0_{}SCALE", "CAL_GYRO0_{}OFF"
    else:
        values = {name: float(value) for name, value in (line.split(",") for line in lines)}
        names = "INS_ACCOFFS_{}", "INS_ACCSCAL_{}", "INS_GYROFFS_{}"
    return [np.array([values.get(name.format(axis), np.nan) for axis in "XYZ"]) for name in names]


def stated(text, what):
    return float(re.search(rf"Not carried: the {what}, up to ([\d.]+)%", text)[1]) / 100


@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
def test_an_autopilot_gets_the_truth_but_for_what_is_said_to_be_dropped(export, run, kind):
    text = export(run, kind)
    offset, scale, gyro_offset = parameters(text, kind)
    correction = np.linalg.inv(STRETCH["accel"])
    cross = correction - np.diag(np.diag(correction))
    dropped = (raw("accel") - BIAS["accel"]) @ cross.T
    np.testing.assert_allclose((raw("accel") - offset) * scale + dropped, TRUE, atol=1e-7)
    assert stated(text, "accelerometers' cross-axis terms") == pytest.approx(abs(cross).max(), 0.01)
    np.testing.assert_allclose(raw("gyro") - gyro_offset, TRUE @ STRETCH["gyro"].T, atol=1e-9)
    assert stated(text, "gyros' scale factors") == pytest.approx(1 - 1 / 1.015, 0.01)
    assert "g-sensitivity" in text and text.startswith("# SIMULATED")


def test_ros_gets_the_truth_with_the_bias_after_the_matrix(export, run):
    text = export(run, "ros")
    file = yaml.safe_load(text)
    assert list(file) == ["SM", "bias"] and "Not carried: the correction of the gyros" in text
    corrected = raw("accel") @ np.reshape(file["SM"], (3, 3)).T - file["bias"]
    np.testing.assert_allclose(corrected, TRUE, atol=1e-7)


def test_kalibr_gets_continuous_time_densities_of_the_worst_axis(export, stored_run):
    def entry(name, value, unit, **more):
        return Measurement(name=name, value=value, uncertainty=0.1, unit=unit, **more)

    record = read_record(stored_run)
    record.measurements = [
        entry("gyro.random_walk.x", 0.09, "deg/sqrt(h)"),
        entry("gyro.random_walk.y", 0.12, "deg/sqrt(h)"),
        entry("gyro.bias_instability.x", 3, "deg/h"),
        entry("gyro.rate_random_walk.x", 0, "deg/h/sqrt(h)", is_bound=True, interval=(0, 12)),
        entry("accel.random_walk.z", 0.06, "m/s/sqrt(h)"),
        entry("accel.rate_random_walk.z", 1e-5, "m/s^2/sqrt(s)"),
    ]
    write_record(stored_run, record)
    assert yaml.safe_load(export(stored_run, "kalibr")) == {
        "gyroscope_noise_density": pytest.approx(0.12 * np.pi / 10800),
        "gyroscope_random_walk": pytest.approx(12 * np.pi / 180 / 3600 / 60),
        "accelerometer_noise_density": pytest.approx(0.06 / 60),
        "accelerometer_random_walk": 1e-5,
        "update_rate": 100,
        "rostopic": "/imu0",
    }


def analysed(cli, folder, values, *options):
    np.savetxt(folder / "log.csv", values, delimiter=",", header="a,b,c", comments="")
    code, out, err = cli("analyze", options[0], folder / "log.csv", *options[1:], "--json")
    assert code == 0, err
    (folder / "result.json").write_text(out, "utf-16")  # as PowerShell's > writes it
    return folder / "result.json"


def tumble(size):
    directions = np.random.default_rng(1).normal(size=(200, 3))
    return size * directions / np.linalg.norm(directions, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("per_si", "zero", "options"),
    [
        (1, 0, ["--magnitude", G]),
        (4096 / G, 32768, ["--magnitude", 1, "--unit", "g", "--counts", 4096, "--zero", 32768]),
    ],
)
def test_an_analysis_is_exported_in_si_units(cli, export, tmp_path, per_si, zero, options):
    true = tumble(G)
    output = true @ STRETCH["accel"].T + BIAS["accel"]
    noise = np.random.default_rng(2).normal(0, 1e-5, true.shape)
    result = analysed(cli, tmp_path, (output + noise) * per_si + zero, "triad", *options)
    file = yaml.safe_load(export(result, "ros"))
    corrected = output @ np.reshape(file["SM"], (3, 3)).T - file["bias"]
    np.testing.assert_allclose(corrected, true, atol=1e-4)
    offset, scale, _ = parameters(export(result, "px4"), "px4")
    np.testing.assert_allclose(offset, BIAS["accel"], atol=1e-4)
    np.testing.assert_allclose(scale, np.diag(np.linalg.inv(STRETCH["accel"])), atol=1e-5)


def test_an_allan_analysis_gives_kalibr_its_sensor_and_names_the_rest(cli, export, tmp_path):
    rates = np.random.default_rng(3).normal(0, 0.1, (5000, 3))  # deg/s at 100 Hz
    result = analysed(cli, tmp_path, rates, "allan", "--sample-rate", 100, "--unit", "deg/s")
    text = export(result, "kalibr")
    file = yaml.safe_load(text)
    per_sample = file["gyroscope_noise_density"] * np.sqrt(file["update_rate"])
    assert per_sample == pytest.approx(np.radians(0.1), rel=0.05)
    assert file["gyroscope_random_walk"] > 0 and "Not carried: accelerometer_noise_density" in text


def test_what_cannot_be_applied_is_refused(cli, run, tmp_path):
    def refusal(source, kind):
        code, _, err = cli("export", source, "--format", kind, "--out", tmp_path / "refused")
        assert code == 2 and not (tmp_path / "refused").exists()
        return " ".join(err.split())

    assert "holds no noise" in refusal(run, "kalibr")
    counts = tumble(500) + np.random.default_rng(2).normal(0, 0.01, (200, 3))
    assert "--unit" in refusal(analysed(cli, tmp_path, counts, "triad", "--magnitude", 48), "px4")
    for change, cause in [
        ({"corrections": {"accel": {"matrix": [[None]], "bias": "x"}}}, "holds no correction"),
        (
            {"corrections": {"accel": {"matrix": (-np.eye(3)).tolist(), "bias": [0] * 3}}},
            "reversed",
        ),
        ({"verdict": "ABORTED"}, "must not be applied"),
    ]:
        record = json.loads((run / "record.json").read_text("utf-8"))
        (run / "record.json").write_text(json.dumps(record | change), "utf-8")
        assert cause in refusal(run, "px4")
