"""`gyrobench analyze redundancy`, as a user calls it."""

import json

import numpy as np
import pytest

from bench.families.redundancy.maths.parity import cone_axes

SIGMA, RATE, ONSET = 0.01, 100, 600


def make_log(count, rows=1500):
    motion = np.sin(np.outer(np.arange(rows), [0.011, 0.007, 0.003]))
    noise = np.random.default_rng(count).normal(0, SIGMA, (rows, count))
    return motion @ cone_axes(count).T + noise, motion


@pytest.fixture
def analyze(cli, tmp_path):
    def run(readings, motion, *options, axes=None):
        names = [f"g{number}" for number in range(1, readings.shape[1] + 1)]
        log, axes_file = tmp_path / "log.csv", tmp_path / "axes.csv"
        header = ",".join([*names, "wx", "wy", "wz"])
        np.savetxt(log, np.hstack([readings, motion]), "%.6f", ",", header=header, comments="")
        if isinstance(axes, str):
            axes_file.write_text(axes)
        else:
            np.savetxt(axes_file, cone_axes(len(names)) if axes is None else axes, delimiter=",")
        code, out, err = cli(
            *("analyze", "redundancy", log, "--columns", ",".join(names), "--axes", axes_file),
            *("--sigma", SIGMA, "--sample-rate", RATE, "--json", *options),
        )
        return (json.loads(out) if code == 0 else code), err

    return run


def candidates(record):
    return [fault["candidates"] for fault in record["faults"]]


def test_a_long_healthy_log_is_quiet_and_a_step_in_it_is_reported_once(analyze):
    readings, motion = make_log(4, 100_000)
    record, warnings = analyze(readings, motion)
    assert (record["faults"], warnings) == ([], "")
    assert record["measurements"][0]["value"] == pytest.approx(SIGMA, rel=0.02)
    readings[60_000:, 2] += 12 * SIGMA
    (fault,) = analyze(readings, motion)[0]["faults"]
    assert 60_000 <= round(fault["detected_at_s"] * RATE) < 60_020


@pytest.mark.parametrize("sensor", range(4))
def test_four_sensors_need_the_reference_to_name_one(analyze, sensor):
    readings, motion = make_log(4)
    readings[ONSET:, sensor] += 12 * SIGMA * (-1) ** sensor
    assert candidates(analyze(readings, motion)[0]) == [["g1", "g2", "g3", "g4"]]
    named = [[f"g{sensor + 1}"]]
    assert candidates(analyze(readings, motion, "--reference", "wx,wy,wz")[0]) == named
    assert candidates(analyze(readings, motion, "--history")[0]) == named


@pytest.mark.parametrize("sensor", range(5))
def test_five_sensors_name_one_unaided(analyze, sensor):
    readings, motion = make_log(5)
    readings[ONSET:, sensor] += 12 * SIGMA
    assert candidates(analyze(readings, motion)[0]) == [[f"g{sensor + 1}"]]


def test_gravity_names_a_sensor_at_rest(analyze):
    readings, motion = make_log(4)
    gravity = np.array([0.3, 0.7, np.sqrt(0.42)])
    readings += (gravity - motion) @ cone_axes(4).T
    readings[ONSET:, 1] += 20 * SIGMA
    assert candidates(analyze(readings, motion, "--magnitude", 1)[0]) == [["g2"]]


def test_columns_given_by_number_are_named_by_number(analyze):
    readings, motion = make_log(5)
    readings[ONSET:, 3] += 12 * SIGMA
    assert candidates(analyze(readings, motion, "--columns", "1,2,3,4,5")[0]) == [[4]]


def test_dropped_rows_do_not_shift_the_time(analyze):
    readings, motion = make_log(5)
    readings[100:130, 0] = np.nan
    readings[ONSET:, 3] += 100 * SIGMA
    record, warnings = analyze(readings, motion)
    assert record["faults"][0]["detected_at_s"] == pytest.approx(ONSET / RATE)
    assert "30" in warnings


def test_each_column_may_have_its_own_noise(analyze):
    readings, motion = make_log(5)
    readings[:, 0] += np.random.default_rng(0).normal(0, 0.1, len(readings))
    assert analyze(readings, motion)[0]["faults"]
    assert not analyze(readings, motion, "--sigma", "0.1,0.01,0.01,0.01,0.01")[0]["faults"]


def test_a_wrong_sigma_is_pointed_out(analyze):
    assert "small faults may be missed" in analyze(*make_log(4), "--sigma", 1)[1]


@pytest.mark.parametrize("has_gains", [False, True])
def test_axes_of_other_lengths_are_read_as_the_log_bears_out(analyze, has_gains):
    readings, motion = make_log(4)
    lengths = np.array([1, 1.2, 1, 0.8])
    readings *= lengths if has_gains else 1
    record, warnings = analyze(readings, motion, axes=cone_axes(4) * lengths[:, None])
    assert record["faults"] == []
    assert ("as gains" if has_gains else "only their directions") in warnings


@pytest.mark.parametrize(
    "layout", ["x,y,z\n{rows}", "sensor,x,y,z\n{numbered}", "name,x,y,z\n{named}"]
)
def test_the_axes_file_may_have_a_header_and_labels(analyze, layout):
    rows = [",".join(f"{part:.6f}" for part in axis) for axis in cone_axes(4)]
    text = layout.format(
        rows="\n".join(rows),
        numbered="\n".join(f"{k},{row}" for k, row in enumerate(rows, 1)),
        named="\n".join(f"g{k},{row}" for k, row in enumerate(rows, 1)),
    )
    assert analyze(*make_log(4), axes=text + "\n")[0]["faults"] == []


@pytest.mark.parametrize(
    ("options", "axes", "cause"),
    [
        (("--sigma", "0"), None, "--sigma"),
        (("--sigma", "nan"), None, "--sigma"),
        (("--sigma", "0,01"), None, "decimal points"),
        (("--columns", "g1,g2,g3"), None, "four or more"),
        (("--reference", "wx,wy"), None, "three columns"),
        (("--false-alarm", "2"), None, "--false-alarm"),
        (("--magnitude", "-1"), None, "--magnitude"),
        (("--window", "1000"), None, "fewer than"),
        ((), cone_axes(5), "has 5 rows of 3"),
        ((), cone_axes(4, np.pi / 2), "one plane"),
    ],
)
def test_bad_input_gets_one_clear_message(analyze, options, axes, cause):
    code, message = analyze(*make_log(4, 200), *options, axes=axes)
    assert code == 2
    assert cause in message


def test_a_products_limit_on_the_residual_fails_a_faulty_log(analyze):
    readings, motion = make_log(4)
    options = ("--product", "redundant-imu", "--unit", "deg/s", "--partial")
    assert analyze(readings, motion, *options)[0]["verdict"] == "PASS"
    readings[ONSET:, 0] += 0.4
    assert analyze(readings, motion, *options)[0] == 1
