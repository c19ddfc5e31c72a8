import json

import numpy as np
import pytest

from validation.thermal_log_coverage import coverage

UP = np.linspace(-40, 85, 300)
CYCLE = np.concatenate([UP, UP[::-1]])


@pytest.fixture
def analyze(cli):
    def run(path, *options):
        code, out, err = cli("analyze", "thermal", path, *options, "--json")
        record = json.loads(out) if out else {"measurements": []}
        run.code, run.err, run.record = code, err, record
        return {entry["name"]: entry["value"] for entry in record["measurements"]}

    return run


@pytest.fixture
def log(tmp_path):
    def write(celsius=CYCLE, slope=0.01, loop=0.0, heading="temp (°C)", shown=None):
        rate = slope * (celsius - 25) + loop / 2 * np.sign(np.gradient(celsius))
        rate += np.random.default_rng(0).normal(0.3, 0.002, len(rate))
        rows, path = (
            np.column_stack([rate, celsius if shown is None else shown]),
            tmp_path / "a.csv",
        )
        header = f"gyro_x (deg/s),{heading}"
        np.savetxt(path, rows, delimiter=",", header=header, comments="", encoding="utf-8")
        return path, "--columns", "gyro_x", "--temperature", 2

    return write


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "shown", "options"),
    [
        ("temp (°F)", CYCLE * 1.8 + 32, []),
        ("temp", CYCLE + 273.15, ["--temperature-unit", "K"]),
        ("temp [K]", CYCLE, ["--temperature-unit", "C", "--override-unit"]),
    ],
    ids=["degF", "K", "overridden"],
)
def test_a_planted_line_and_loop_in_any_scale(analyze, log, heading, shown, options):
    found = analyze(*log(loop=0.05, heading=heading, shown=shown), *options)
    planted = {"bias": 0.3, "slope": 0.01, "range": 1.25, "residual": 0.025, "hysteresis": 0.05}
    planted["line_slope"] = 0.01
    assert found == pytest.approx({f"{k}.gyro_x": v for k, v in planted.items()}, rel=0.06)
    labels = [series["label"] for series in analyze.record["charts"][1]["series"]]
    assert labels == ["cooling", "heating", "order 1"]


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({}, ["--temperature-unit", "K"], "is in degC, but --temperature-unit says K"),
        ({"heading": "temp", "shown": CYCLE + 273.15}, [], "no likely temperature"),
        ({"heading": "temp (V)"}, [], "no temperature"),
        ({}, ["--reference-temperature", 298.15], "give it in degC"),
        ({"celsius": np.repeat([0.0, 50], 200)}, ["--order", 2], "supports order 1 at most"),
        ({"celsius": np.array([0.0, 50])}, [], "at least 3"),
    ],
)
def test_what_cannot_be_right_is_refused(analyze, log, keys, options, cause):
    analyze(*log(**keys), *options)
    assert analyze.code == 2 and cause in analyze.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({}, "PASS"),
        ({"slope": 0.02}, "FAIL"),
        ({"loop": 0.2}, "FAIL"),
        ({"celsius": UP}, "ERROR"),
        ({"heading": "temp"}, "ERROR"),
        ({"celsius": CYCLE / 2 + 10}, "ERROR"),
    ],
    ids=["good", "steep", "loop", "one direction", "no unit", "narrow span"],
)
def test_a_product_s_limits(analyze, log, keys, verdict):
    analyze(*log(**{"slope": 5e-4} | keys), "--product", "imu-thermal", "--partial")
    assert analyze.record.get("verdict") == verdict, analyze.err


@pytest.mark.slow
def test_the_line_through_a_parabola_has_its_slope_at_the_middle(analyze, log):
    found = analyze(*log(slope=1e-4 * (CYCLE - 25)), "--reference-temperature", 60)
    assert found["slope.gyro_x"] == pytest.approx(2e-4 * 35, abs=2e-5)
    assert found["line_slope.gyro_x"] == pytest.approx(2e-4 * -2.5, abs=2e-5)


def assert_matches(found, column, expected):
    terms = zip(("bias", "slope", "quadratic", "cubic"), expected["coefficients"], strict=False)
    wanted = dict(terms, range=expected["curve_range"], residual=expected["residual_rms"])
    assert {key: found[f"{key}.{column}"] for key in wanted} == pytest.approx(wanted, rel=1e-4)


def recording(shared_data, name):
    folder = shared_data / "recordings" / name
    return folder, json.loads((folder / "expected.json").read_text())


@pytest.mark.slow
def test_tofupilot_s_cycle(analyze, shared_data):
    folder, expected = recording(shared_data, "tofupilot_thermal_cycle")
    names = [f"{sensor}.{axis}" for sensor in ("gyro", "acc") for axis in "xyz"]
    columns = ",".join(f"imu.{name}" for name in names)
    options = "--columns", columns, "--temperature", "imu.temperature"
    found = analyze(folder / "imu_raw_data.csv", *options)
    for name in names:
        assert_matches(found, f"imu.{name}", expected[name])
        loop = expected[name]["hysteresis_max"]
        assert found[f"hysteresis.imu.{name}"] == pytest.approx(loop, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("file", "first"), [("test_ac697ea.log", 5), ("test_d6f064e.log", 4)])
@pytest.mark.parametrize(("fit", "options"), [("quadratic", ["--order", 2]), ("cubic", [])])
def test_nav_matlab_s_bins(analyze, shared_data, file, first, fit, options):
    folder, expected = recording(shared_data, "nav_matlab_thermal_bins")
    names = dict(enumerate((f"{s}.{axis}" for s in ("acc", "gyro") for axis in "xyz"), first))
    columns = ",".join(map(str, names))
    found = analyze(folder / file, "--columns", columns, "--temperature", 2, *options)
    for column, name in names.items():
        assert_matches(found, column, expected[file][name][fit])
        assert found[f"hysteresis.{column}"] is None


@pytest.mark.slow
@pytest.mark.parametrize("is_joined", [False, True])
def test_the_bmi270_s_two_temperatures(analyze, shared_data, tmp_path, is_joined):
    folder, expected = recording(shared_data, "bmi270_two_temperatures")
    cold, hot = sorted(folder.glob("*.csv"))
    (joined := tmp_path / "both.csv").write_bytes(hot.read_bytes() + cold.read_bytes())
    given = [joined] if is_joined else [cold, "--also", hot]
    given += ["--columns", "5,6,7", "--temperature", 1]
    found = analyze(*given)
    slopes = [found[f"slope.{column}"] for column in (5, 6, 7)]
    assert slopes == pytest.approx(expected["published_slopes_deg_s_per_K"], abs=1e-4)
    assert found["hysteresis.5"] is None
    analyze(*given, "--order", 2)
    assert analyze.code == 2 and "supports order 1 at most" in analyze.err


@pytest.mark.slow
def test_intervals_hold_where_the_textbook_s_do_not():
    shares, error_over_width = coverage("one cycle", 6)
    assert shares.pop("textbook slope") < 0.6
    assert min(shares.values()) >= 0.88 and error_over_width > 0.2
