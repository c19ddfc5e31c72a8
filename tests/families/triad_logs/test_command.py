"""What all kinds of `analyze` share: limits, verdicts, output and bad options."""

import numpy as np
import pytest

from validation.synthetic.triad_logs import Unit, directions, posed, write_csv

UNITS = ("--magnitude", 1, "--unit", "g", "--counts", 2048, "--zero", 32768)


@pytest.fixture
def log(tmp_path):
    def write(scale_x=1.0, bias_x_g=0.0):
        random = np.random.default_rng(8)
        unit = Unit(2048 * np.diag([scale_x, 1, 1]), 32768 + 2048 * np.array([bias_x_g, 0, 0]))
        raw = unit.read(posed(directions(random, 30), random, 40, 10), random, 5e-4)
        return write_csv(tmp_path / "log.csv", raw)

    return write


@pytest.mark.parametrize(
    ("errors", "code", "verdict", "culprit"),
    [
        ({}, 0, "PASS", None),
        ({"scale_x": 1.004}, 1, "FAIL", "scale.x"),
        ({"bias_x_g": 0.006}, 1, "FAIL", "bias.x"),
        ({"scale_x": 1.003}, 4, "INCONCLUSIVE", "scale.x"),
    ],
)
def test_verdicts_against_a_product(triad, log, errors, code, verdict, culprit):
    record = triad(log(**errors), *UNITS, "--product", "triaxial", "--partial", code=code)
    assert record["verdict"] == verdict
    assert [reason.split()[0] for reason in record["reasons"]] == ([culprit] if culprit else [])
    assert record["bias.x"]["unit"] == "mg"
    assert "accel.nonlinearity.{x,y,z}" in record["findings"][-1]


def test_limits_that_a_log_cannot_judge_forbid_a_pass_but_not_a_fail(triad, log):
    record = triad(log(), *UNITS, "--product", "triaxial", code=3)
    assert "--partial" in record["reasons"][0]
    triad(log(scale_x=1.004), *UNITS, "--product", "triaxial", code=1)


def test_raw_values_are_never_held_against_physical_limits(triad, log):
    # With this magnitude the raw scale factors come out as 1, which lies inside the limits.
    record = triad(log(), "--magnitude", 2048, "--product", "triaxial", "--partial", code=3)
    assert record["scale.x"]["verdict"] is record["modulus_error.before"]["verdict"] is None
    assert record["nonorthogonality.xy"]["verdict"] == "PASS"
    assert "--unit" in record["reasons"][0]


def test_the_limits_of_another_sensor_do_not_apply(cli, triad, log):
    triad(log(), "--magnitude", 1, "--unit", "uT", "--product", "triaxial", "--partial", code=3)
    code, _, err = cli("analyze", "triad", log(), "--magnitude", 1, "--product", "imu")
    assert code == 2
    assert "--sensor" in err


def test_an_uncertain_magnitude_widens_the_scale_factor_alone(triad, log):
    exact = triad(log(), *UNITS)
    doubtful = triad(log(), *UNITS, "--magnitude-error", 0.01)
    assert doubtful["scale.x"]["uncertainty"] == pytest.approx(0.01, rel=0.01)
    angles = [record["nonorthogonality.xy"]["uncertainty"] for record in (exact, doubtful)]
    assert angles[0] == pytest.approx(angles[1])


def test_a_warning_goes_to_standard_error_and_the_record(cli, triad, log):
    path = log()
    path.write_text(path.read_text() + "1,nan,2\n")
    assert "left out" in triad(path, *UNITS)["warnings"][0]
    code, out, err = cli("analyze", "triad", path, *UNITS)
    assert code == 0
    assert "left out" in err
    assert "nonorthogonality.xy" in out


def test_the_page_keeps_a_file_name_as_text(cli, log, tmp_path):
    path, page = log().rename(tmp_path / "a&b'.csv"), tmp_path / "page.html"
    assert cli("analyze", "triad", path, *UNITS, "--html", page)[0] == 0
    html = page.read_text(encoding="utf-8")
    assert "a&amp;b" in html
    assert "Modulus error after correction" in html


def test_the_page_may_not_overwrite_the_log(cli, log):
    path = log()
    before = path.read_bytes()
    assert cli("analyze", "triad", path, *UNITS, "--html", path)[0] == 2
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "needs --magnitude"),
        ("--magnitude 0", "above 0"),
        ("--magnitude nan", "finite"),
        ("--magnitude 1 --sample-rate -5", "--sample-rate"),
        ("--magnitude 1 --columns x,y", "takes 3 columns"),
        ("--magnitude 1 --unit furlong", "furlong"),
        ("--magnitude 1 --counts 2048", "--unit"),
        ("--magnitude 1 --turn 90", "--method turns"),
        ("--magnitude 1 --product triaxial --sensor gyro", "limits for accel"),
        ("--method turns", "--sample-rate"),
        ("--method rotations", "needs --accel"),
        ("--method updown --down other.csv", "--latitude"),
    ],
)
def test_bad_options(cli, log, options, cause):
    code, out, err = cli("analyze", "triad", log(), *options.split())
    assert (code, out) == (2, "")
    assert cause in err
