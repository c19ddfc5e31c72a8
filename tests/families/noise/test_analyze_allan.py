import json

import numpy as np
import pytest

from validation.synthetic.noise import planted


@pytest.fixture
def analyze(cli):
    def run(*args, code=0):
        found, out, err = cli("analyze", "allan", *args, "--json")
        assert found == code, err
        return json.loads(out)

    return run


@pytest.fixture
def log(tmp_path):
    """Two minutes at 50 Hz, in deg/s; the y gyro's random walk is 0.18 deg/√h, the others' 0.06."""
    rng = np.random.default_rng(0)
    columns = [planted(rng, 6000, 50, white=white) for white in (0.001, 0.003, 0.001)]
    table = np.column_stack([np.arange(6000) / 50, *columns])
    np.savetxt(tmp_path / "log.csv", table, "%.6f", ",", header="t,gx,gy,gz", comments="")
    return tmp_path / "log.csv"


def by_name(record):
    return {entry["name"]: entry for entry in record["measurements"]}


def test_nists_thousand_points_to_the_published_digits(analyze, tmp_path):
    """The recurrence and the results are those of NIST SP 1065."""
    values = [
        1234567890 * pow(16807, i, 2**31 - 1) % (2**31 - 1) / (2**31 - 1) for i in range(1000)
    ]
    np.savetxt(tmp_path / "nbs.txt", values)
    curve = analyze(tmp_path / "nbs.txt", "--sample-rate", 1, "--taus", "1,10,100")["curves"]["1"]
    assert curve["tau"] == [1, 10, 100]
    assert [f"{each:.7g}" for each in curve["adev"]] == ["0.2922319", "0.09159953", "0.03241343"]


def test_nists_files(analyze, shared_data):
    folder = shared_data / "recordings" / "nist_sp1065"
    expected = json.loads((folder / "expected.json").read_text())
    for name, more in (("nbs_9_point.txt", []), ("nbs_1000_point.txt", ["--taus", "1,10,100"])):
        curve = analyze(folder / name, "--columns", 1, "--sample-rate", 1, *more)["curves"]["1"]
        assert curve["tau"] == expected[name]["tau"]
        assert [float(f"{each:.7g}") for each in curve["adev"]] == expected[name]["oadev"]


def assert_curves(record, expected):
    for column, axis in zip("234", "xyz", strict=True):
        assert record["curves"][column]["tau"] == pytest.approx(expected["tau_s"])
        assert record["curves"][column]["adev"] == pytest.approx(expected[axis], rel=1e-8)


@pytest.mark.parametrize("side", ["up", "down"])
def test_the_ring_laser_gyro(analyze, shared_data, side):
    folder = shared_data / "recordings" / "ln100_up_down"
    options = "--format", "7xfloat64", "--columns", "2,3,4", "--sample-rate", 64
    record = analyze(folder / f"x_LN100_{side}.ins", *options)
    assert_curves(
        record, json.loads((folder / "expected.json").read_text())[f"gyroscope_oadev_{side}"]
    )
    # Its curve falls as 1/τ throughout.
    assert all(entry["is_bound"] for entry in record["measurements"])


def test_the_mems_gyro(analyze, shared_data, tmp_path):
    folder = shared_data / "recordings" / "imu_tk_xsens"
    rest = (folder / "xsens_gyro.mat").read_text().splitlines()[:5000]
    (tmp_path / "rest.txt").write_text("\n".join(rest))
    record = analyze(tmp_path / "rest.txt", "--columns", "2,3,4", "--sample-rate", 100)
    expected = json.loads((folder / "expected.json").read_text())["gyroscope_oadev_first_5000_rows"]
    assert_curves(record, expected)
    at_160_ms = expected["x"][4] * np.sqrt(0.16)
    assert by_name(record)["random_walk.2"]["value"] == pytest.approx(at_160_ms, rel=0.05)


def test_units_and_a_products_limits(analyze, log):
    options = "--time", "t", "--unit", "deg/s", "--product", "imu-noise", "--partial"
    found = by_name(analyze(log, "--columns", "gy,gz,gx", *options, code=1))
    assert [name for name, entry in found.items() if entry["verdict"] == "FAIL"] == [
        "random_walk.gy"
    ]
    assert found["random_walk.gy"]["value"] == pytest.approx(0.18, rel=0.05)
    assert found["random_walk.gy"]["unit"] == "deg/sqrt(h)"


def test_counts_scale_the_curve(analyze, log):
    options = log, "--columns", "gx", "--sample-rate", 50
    raw = analyze(*options)["curves"]["gx"]["adev"]
    scaled = analyze(*options, "--unit", "g", "--counts", 4)["curves"]["gx"]["adev"]
    assert scaled == pytest.approx(np.divide(raw, 4))


def test_a_bias_step_in_a_long_gap_is_not_noise(analyze, log):
    table = np.loadtxt(log, delimiter=",", skiprows=1)
    table[3000:, :2] += [600, 5]
    np.savetxt(log, np.delete(table, 100, axis=0), "%.6f", ",", header="t,gx,gy,gz", comments="")
    record = analyze(log, "--columns", "gx", "--time", "t")
    assert record["curves"]["gx"]["adev"][-1] < 1e-3
    assert all(any(text in each for each in record["warnings"]) for text in ("closed up", "pooled"))


def test_the_table_names_the_noise(cli, log):
    code, out, _ = cli("analyze", "allan", log, "--columns", "gx", "--sample-rate", 50)
    assert code == 0 and "random_walk.gx" in out and "white" in out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--columns gx --sample-rate 50 --taus 61", "0.02 to 60 s"),
        ("--columns gx --sample-rate 50 --taus nan", "outside"),
        ("--columns gx --sample-rate 50 --taus 1s", "give seconds"),
        ("--columns gx,gy --sample-rate 50 --axes x,x", "a different axis"),
        ("--columns 2 --sample-rate 50 --product imu-noise", "--axes"),
    ],
)
def test_bad_input(cli, log, options, cause):
    code, _, err = cli("analyze", "allan", log, *options.split())
    assert code == 2 and cause in err


def test_a_log_too_short_to_use(cli, tmp_path):
    (tmp_path / "log.txt").write_text("1\n2\n3\n")
    code, _, err = cli("analyze", "allan", tmp_path / "log.txt", "--sample-rate", 1)
    assert code == 2 and "4 samples" in err and "log.txt" in err
