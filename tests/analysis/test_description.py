"""What every analysis says of its log, and what it does where the file and the options differ."""

import json

import numpy as np
import pytest

from validation.synthetic.noise import planted
from validation.synthetic.triad_logs import SIX_FACES

RANDOM = np.random.default_rng(0)
QUIET = np.column_stack([planted(RANDOM, 6000, 50, white=0.001) for _ in range(3)])
"""Two minutes at 50 Hz, in deg/s, with a random walk of 0.06 deg/√h."""


@pytest.fixture
def log(tmp_path):
    def write(header, values=QUIET, step=0.02, name="log.csv"):
        table = np.column_stack([np.arange(len(values)) * step, values])
        np.savetxt(tmp_path / name, table, "%.9g", ",", header=header, comments="")
        return tmp_path / name

    return write


@pytest.fixture
def judge(cli, tmp_path):
    (product := tmp_path / "product.toml").write_text(
        'extends = "imu-noise"\n[limits]\ninherit = false\n'
        '"gyro.random_walk.{x,y,z}" = { upper = 0.2, unit = "deg/sqrt(h)" }\n'
    )

    def run(path, *options):
        _, out, err = cli("analyze", "allan", path, "--product", product, "--json", *options)
        return json.loads(out) if out else {"verdict": None, "error": err}

    return run


@pytest.mark.slow
def test_the_description_is_printed_and_kept(cli, log, tmp_path):
    values = QUIET[:500].copy()
    values[7] = np.nan
    path, page = log("time (ms),gx [°/s],gy [°/s],gz [°/s]", values, 20), tmp_path / "page.html"
    first, second = cli("analyze", "allan", path)[1].splitlines()[:2]
    assert first == "log.csv (text): 499 rows used, 1 left out."
    assert second.endswith("in deg/s; 50 Hz by column time (ms), in ms; 10 s.")
    (kept,) = json.loads(cli("analyze", "allan", path, "--json", "--html", page)[1])["logs"]
    assert (kept["rows_used"], kept["sample_rate_hz"], kept["duration_s"]) == (499, 50, 10)
    assert kept["columns"][0] == {"name": "gx [°/s]", "unit": "deg/s"}
    assert first in page.read_text(encoding="utf-8")


def test_the_files_unit_is_taken_and_a_contradiction_refused(judge, log):
    noisy = log("t,x (rad/s),y (rad/s),z (rad/s)", np.radians(6 * QUIET))
    record = judge(noisy)
    assert record["verdict"] == "FAIL"
    assert record["measurements"][0]["value"] == pytest.approx(0.36, rel=0.05)
    assert "is in rad/s, but --unit says deg/s" in judge(noisy, "--unit", "deg/s")["error"]
    assert "is in rad/s" in judge(noisy, "--unit", "deg/s", "--counts", 131)["error"]
    assert judge(noisy, "--unit", "deg/s", "--counts", np.radians(1))["verdict"] == "FAIL"
    overridden = judge(noisy, "--unit", "deg/s", "--override-unit")
    assert overridden["logs"][0]["read_as"] == "deg/s by --override-unit"


def test_other_spellings_and_raw_carriers(judge, log):
    found = judge(log("t,gx_mdps,gy_mdps,gz_mdps", 1000 * QUIET))["measurements"][0]
    assert found["value"] == pytest.approx(0.06, rel=0.05)
    volts = log("t,x (mV),y (mV),z (mV)", 6 * QUIET)
    assert "give --counts" in judge(volts, "--unit", "deg/s")["error"]
    assert judge(volts, "--unit", "deg/s", "--counts", 6)["verdict"] == "PASS"


@pytest.mark.parametrize(
    ("header", "step", "options", "settling"),
    [
        ("t,x,y,z", 0.25, (), ("--time-unit", "s")),
        ("t,x,y,z", 0.01, ("--sample-rate", 50), ("--time", "none")),
        ("# rates in rad/s\nt,x,y,z", 0.02, (), ("--override-unit",)),
        ("t,acc_x,acc_y,acc_z", 0.02, (), ("--override-unit",)),
    ],
)
def test_a_guess_never_gives_pass(judge, log, header, step, options, settling):
    command = (log(header, QUIET / 2, step), "--unit", "deg/s", *options)
    record = judge(*command)
    assert record["verdict"] == "ERROR"
    assert settling[0] in record["reasons"][0] and record["logs"][0]["guesses"]
    assert judge(*command, *settling)["verdict"] == "PASS"


def test_axes_go_by_their_names(cli, log):
    values = SIX_FACES * [1000, 2000, 3000] + RANDOM.normal(0, 0.1, (6, 3))
    command = ("analyze", "triad", log("t,aZ,aY,aX", values[:, ::-1]), "--method", "six")
    command += ("--magnitude", 1, "--json")

    def scale_x(*options):
        return json.loads(cli(*command, *options)[1])["measurements"][0]["value"]

    assert scale_x() == scale_x("--columns", "4,3,2") == pytest.approx(1000, rel=1e-3)
    assert scale_x("--columns", "aZ,aY,aX") == pytest.approx(3000, rel=1e-3)
    code, _, err = cli(*command, "--columns", "2,3,4")
    assert code == 2 and "aZ, aY, aX would be taken for x, y, z" in err


def test_a_wrap_that_shows_only_between_two_logs(cli, log):
    noise = np.rint(RANDOM.normal(0, 3, (50, 1)))
    up, down = log("t,x", 2010 + noise), log("t,x", 65536 - 2010 + noise, name="down.csv")
    command = ("analyze", "triad", up, "--down", down, "--method", "updown", "--magnitude", 1)
    assert "--signed" in cli(*command)[2]
    record = json.loads(cli(*command, "--signed", 16, "--json")[1])
    assert record["measurements"][0]["value"] == pytest.approx(2010)
