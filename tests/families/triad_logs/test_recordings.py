"""Real recordings, read as they were published, against their references."""

import json

import numpy as np
import pytest

from bench.families.triad_logs.maths.still_periods import find_still_periods

FERRARIS = {"annotated_session.csv": 204.8, "example_ferraris_session.csv": 102.4}


@pytest.fixture
def recording(shared_data):
    def find(name):
        folder = shared_data / "recordings" / name
        return folder, json.loads((folder / "expected.json").read_text())

    return find


def assert_agrees(record, reference, per_cent, degrees, factor=1.0):
    scales = [record[f"scale.{axis}"]["value"] * factor for axis in "xyz"]
    assert scales == pytest.approx(reference["sensitivity"], rel=per_cent / 100)
    for pair, angle in reference["nonorthogonality_deg"].items():
        assert record[f"nonorthogonality.{pair}"]["value"] == pytest.approx(angle, abs=degrees)


@pytest.mark.parametrize("name", FERRARIS)
def test_ferraris_accelerometers(triad, recording, name):
    folder, expected = recording("imucal_ferraris")
    reference = expected[name]["accelerometer_imucal"]
    record = triad(
        folder / name, "--columns", "acc_x,acc_y,acc_z", "--magnitude", 9.81, "--method", "six"
    )
    assert_agrees(record, reference, 0.05, 0.05)
    biases = [record[f"bias.{axis}"]["value"] for axis in "xyz"]
    assert biases == pytest.approx(reference["bias"], abs=1e-3 * reference["sensitivity"][0])


@pytest.mark.parametrize("name", FERRARIS)
def test_six_faces_are_not_enough_for_the_free_method(cli, recording, name):
    path = recording("imucal_ferraris")[0] / name
    code, _, err = cli("analyze", "triad", path, "--columns", "acc_x,acc_y,acc_z", "--magnitude", 1)
    assert code == 2
    assert "--method six" in err


@pytest.mark.parametrize("accel", [("--accel", "acc_x,acc_y,acc_z"), ()])
@pytest.mark.parametrize("name", FERRARIS)
def test_ferraris_gyros(triad, recording, name, accel):
    folder, expected = recording("imucal_ferraris")
    options = ("--method", "turns", "--sample-rate", FERRARIS[name], *accel)
    record = triad(folder / name, "--columns", "gyr_x,gyr_y,gyr_z", *options)
    assert_agrees(record, expected[name]["gyroscope_imucal"], 0.05, 0.05)


def test_xsens_accelerometers(triad, recording):
    folder, expected = recording("imu_tk_xsens")
    record = triad(folder / "xsens_acc.mat", "--columns", "2,3,4", "--magnitude", 9.81744)
    assert_agrees(record, expected["accelerometer_imu_tk"], 0.05, 0.05)
    assert_agrees(record, expected["accelerometer_numpy"], 0.05, 0.05)
    assert "38 still attitudes" in record["findings"][0]


def test_xsens_gyros(triad, recording):
    """The references hold the bias constant. These gyros feel gravity, and fit better so."""
    folder, expected = recording("imu_tk_xsens")
    command = (
        folder / "xsens_gyro.mat",
        "--columns",
        "2,3,4",
        "--time",
        1,
        "--method",
        "rotations",
    )
    command += ("--accel", "2,3,4", "--accel-file", folder / "xsens_acc.mat")
    constant, full = triad(*command, "--constant-bias"), triad(*command)
    for reference in ("gyroscope_imu_tk", "gyroscope_numpy"):
        assert_agrees(constant, expected[reference], 0.05, 0.05, factor=np.degrees(1))
    assert abs(full["g_sensitivity.yx"]["value"]) > 5 * full["g_sensitivity.yx"]["uncertainty"]
    for name in ("scale.x", "scale.y", "scale.z", "nonorthogonality.yz"):
        assert full[name]["uncertainty"] < constant[name]["uncertainty"] / 2
        assert abs(full[name]["value"] - constant[name]["value"]) < constant[name]["uncertainty"]


def test_magnetometer(triad, recording):
    folder, expected = recording("fxos8700_magnetometer")
    record = triad(folder / "mag-readings.txt", "--columns", "1,2,3", "--magnitude", 53.3)
    assert_agrees(record, expected["published"], 0.3, 0.3)
    assert_agrees(record, expected["numpy"], 0.3, 0.3)


def test_ring_laser_gyro_from_earth_rate(triad, recording):
    folder, expected = recording("ln100_up_down")
    command = (folder / "x_LN100_up.ins", "--down", folder / "x_LN100_down.ins")
    command += ("--format", "7xfloat64", "--method", "updown")
    for sensor, options in {
        "gyroscope_x": ("--columns", "2,3,4", "--latitude", expected["latitude_deg"]),
        "accelerometer_x": ("--columns", "5,6,7", "--magnitude", 9.81),
    }.items():
        record = triad(*command, *options)
        assert record["scale.x"]["value"] == pytest.approx(
            expected[sensor]["sensitivity"], rel=1e-5
        )
        assert record["bias.x"]["value"] == pytest.approx(expected[sensor]["bias"], rel=1e-5)
        assert record["scale.y"]["value"] is record["nonorthogonality.xy"]["value"] is None


def test_still_periods_before_violent_motion(recording):
    folder, _ = recording("mimu4444_array")
    packets = np.fromfile(folder / "data.bin", np.uint8, offset=4).reshape(-1, 106)
    periods = find_still_periods(packets[:, 8:14].copy().view(">i2").astype(float))
    assert len(periods) == 20
    assert periods[-1].stop < 30861
