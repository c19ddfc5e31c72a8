"""Slips in users' files that would otherwise end in a wrong verdict."""

import pytest

from bench import Estimate
from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.workspace import shipped_root
from bench.core.checks import Checks
from instruments.errors import InputError
from tests.support.files import with_plan, write


def limited(folder, line):
    return load_product(write(folder, "p.toml", f'extends = "triaxial"\n[limits]\n{line}'))


def served(folder, site):
    """A station that is not emulated. It is only loaded, so nothing is opened."""
    text = (shipped_root() / "fixtures" / "stations" / "virtual.toml").read_text()
    table = text[text.index("[table]") : text.index("[tilt]")]
    table = table.replace('"esp30x"', '"manual"').replace('address = "virtual"', "")
    header = 'name = "s"\nslots = [{ port = "loop://" }]'
    return load_station(write(folder, "s.toml", f"{header}\n[site]\n{site}\n{table}"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('"accel.nonlinearity.x" = { upper = 1000 }', "p.toml: limits.* `unit` is missing"),
        ('"accel.scale.x" = { upper = 1.003 }', "dead sensor"),
        ('"accel.scale.x" = { within = 0.3, unit = "%" }', "dead sensor"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        limited(tmp_path, line)


@pytest.mark.parametrize(
    ("name", "verdict"), [("nonlinearity", "PASS"), ("asymmetry", "INCONCLUSIVE")]
)
def test_only_a_signed_value_can_straddle_a_lower_limit_of_zero(tmp_path, name, verdict):
    product = limited(tmp_path, f'"accel.{name}.x" = {{ lower = 0, upper = 900, unit = "ppm" }}')
    assert Checks(product.limits)(f"accel.{name}.x", Estimate(1e-4, 2e-4)).verdict == verdict


def test_a_missing_path_is_not_replaced_by_the_shipped_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        load_product("./imu.toml")


def test_simple_acceptance_names_what_it_alone_accepted(run_unit, tmp_path):
    steps = (
        "def test_a(check):\n"
        "    check('custom.a', Estimate(0.5, 30.0))\n"
        "    check('custom.b', GOOD)\n"
    )
    limits = '"custom.{a,b}" = { within = 1 }'
    record = run_unit(with_plan(tmp_path, steps, limits, 'decision_rule = "simple"'))
    assert record.verdict == "PASS"
    assert record.findings[-1].endswith("past the limit: custom.a.")


def test_an_assertion_inside_gyrobench_is_not_the_units_failure(run_unit, tmp_path):
    steps = (
        "def test_a(check):\n"
        "    check('custom.a', GOOD)\n"
        "    exec('assert False', {'__name__': 'bench.maths.any'})\n"
    )
    assert run_unit(with_plan(tmp_path, steps)).verdict == "ERROR"


@pytest.mark.parametrize(
    ("site", "key"),
    [
        ("latitude = 25\ngravity = 9.80665", "site.gravity"),
        ("latitude = 48\nfield = { strength = 48500, accuracy = 0, inclination = 64 }", "strength"),
        ("latitude = 48\nfield = { strength = 0.485, accuracy = 0, inclination = 64 }", "strength"),
    ],
)
def test_an_impossible_site_is_refused(tmp_path, site, key):
    with pytest.raises(InputError, match=key):
        served(tmp_path, site)


@pytest.mark.parametrize("site", ["", "altitude = 1600", "gravity = 9.796"])
def test_denvers_gravity_lies_within_the_stated_accuracy(tmp_path, site):
    gravity = served(tmp_path, f"latitude = 39.7\n{site}").geometry().gravity
    assert abs(gravity.vector[2] / 9.7961 - 1) <= gravity.size_accuracy < 1e-3
