"""The navigation step, end to end on the virtual bench."""

import tomllib

import numpy as np
import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.workspace import shipped_root
from bench.control.dry_run import dry_run_procedures
from instruments.errors import InputError
from tests.support.files import by_name, with_verdict, write

G = 9.80891
LIMITS = """
"navigation.level.velocity" = { upper = 0.2, unit = "m/s" }
"navigation.{roll,yaw,pitch}.velocity" = { upper = 0.7, unit = "m/s" }
"navigation.{level,roll,yaw,pitch}.attitude" = { upper = 0.7, unit = "deg" }
"navigation.{level,roll,yaw,pitch}.unexplained_velocity" = { upper = 0.07, unit = "m/s" }
"navigation.{level,roll,yaw,pitch}.unexplained_attitude" = { upper = 0.1, unit = "deg" }
"""


@pytest.fixture
def product(tmp_path):
    """The `imu` product with only this step, and the given `[navigation]` table."""

    def make(settings="", limits=LIMITS, more=""):
        head = f'extends = "imu"\nplans = ["test_navigation.py"]\n{more}\n[navigation]\n{settings}'
        return write(tmp_path, "p.toml", f"{head}\n[limits]\ninherit = false\n{limits}")

    return make


def station(tmp_path, text):
    return write(tmp_path, "s.toml", f'extends = "virtual"\n{text}')


def table(record, title):
    (found,) = (each for each in record.tables if each.title.startswith(title))
    return {row[0].split()[0]: dict(zip(found.header, row, strict=True)) for row in found.rows}


@pytest.mark.slow
def test_a_good_unit_passes_and_each_defect_fails_for_its_own_reason(run_unit, product):
    """Under the shipped limits. Both defects meet every limit of the static tests."""
    shipped = tomllib.loads((shipped_root() / "fixtures/products/imu.toml").read_text())["limits"]
    others = "".join(
        f'"{k}" = false\n' for k in shipped if "random_walk" in k or "instability" in k
    )
    plans = '["test_triaxial.py", "test_gyro.py", "test_navigation.py", "test_clock.py"]'
    path = product()
    path.write_text(f'extends = "imu"\nplans = {plans}\n[limits]\n{others}')
    units = ["good", "navigation-time-skew", "navigation-gyro-rotation"]
    run_unit(path, units, serials=units)
    good, skewed, rotated = (outcome.record for outcome in run_unit.outcomes)

    assert (good.verdict, good.reasons) == ("PASS", [])
    assert not [finding for finding in good.findings if "avigation" in finding]
    assert sum(chart.title.startswith("Velocity error") for chart in good.charts) == 4
    # The unit's X is its x, and its Z its −y.
    for name, planted in {"accel_bias.X": 1.2, "accel_bias.Z": 0.8, "drift.Z": 0.011}.items():
        found = by_name(good)[f"navigation.{name}"]
        assert found.value == pytest.approx(planted, abs=2 * found.uncertainty)
        assert found.uncertainty < planted / 2

    tilts = {f"navigation.{name}.unexplained_velocity" for name in ("roll", "pitch")}
    assert (skewed.verdict, with_verdict(skewed, "FAIL")) == ("FAIL", tilts)
    for name in tilts:
        found = by_name(skewed)[name]
        assert found.value == pytest.approx(0.010 * np.pi / 2 * G, abs=found.uncertainty)
    assert any("time skew" in finding for finding in skewed.findings)

    failed = with_verdict(rotated, "FAIL")
    assert {"navigation.yaw.attitude", "navigation.misalignment.XZ"} <= failed
    assert all(name.startswith("navigation.") and "unexplained" not in name for name in failed)
    for pair in ("XZ", "YZ"):
        # The triad was turned a further 0.79° about its y, which is −Z.
        after, before = (
            by_name(each)[f"navigation.misalignment.{pair}"] for each in (rotated, good)
        )
        doubt = np.hypot(after.uncertainty, before.uncertainty)
        assert after.value - before.value == pytest.approx(-0.79, abs=2 * doubt)


def test_without_a_tilt_stage_the_record_says_what_is_missing(run_unit, product, tmp_path):
    record = run_unit(product(), station=station(tmp_path, "tilt = false"))
    found = by_name(record)
    assert record.verdict == "ERROR"
    assert found["navigation.roll.velocity"].value is None
    assert found["navigation.roll.velocity"].note == "this station cannot tilt by 90° from level"
    assert found["navigation.misalignment.YZ"].note == "no manoeuvre that was run reveals it"
    assert found["navigation.yaw.velocity"].verdict == "PASS"
    assert found["navigation.level.unexplained_velocity"].verdict == "PASS"
    # A level table cannot tell an accelerometer's bias from its lean.
    assert found["navigation.accel_bias.X"].value is None
    revealed = table(record, "What each manoeuvre reveals")["misalignment.XZ"]
    assert (revealed["level"], revealed["pitch"], revealed["yaw"][0]) == ("hidden", "not run", "±")


def moves(product_file, station_file):
    takes = dry_run_procedures(load_product(product_file), load_station(station_file))[
        "navigation"
    ].takes
    return {t.label: np.degrees([*t.table, *t.tilt]).round().tolist() for t in takes[1:]}


def test_manoeuvres_go_the_way_that_the_travel_allows(product, tmp_path):
    axes = "[tilt]\ntravel = [-95, 10]\n[table]\nslip_ring = false\ntravel = [-100, 50]"
    assert moves(product(more="rates = false\ntumble = false"), station(tmp_path, axes)) == {
        "level": [0, 0, 0, 0],
        "roll": [0, 0, 0, -90],
        "yaw": [0, -90, 0, 0],
        "pitch": [-90, -90, 0, -90],
    }


def test_a_manoeuvre_is_never_shortened_to_fit(product, tmp_path):
    """A smaller turn gives smaller errors, and would pass limits that were set for the full one."""
    short = station(tmp_path, "[tilt]\ntravel = [-60, 60]")
    flown = moves(product("roll = 45", more="rates = false\ntumble = false"), short)
    assert list(flown) == ["level", "roll", "yaw"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("rate = 10", "the roll manoeuvre needs 9.8 s to turn and settle, but `duration` is 5"),
        ("rate = 120", "a rate of 120 deg/s is refused"),
        ('manoeuvres = ["level", "yaw"]', "navigation.roll.velocity has a limit"),
        ('manoeuvres = ["yaw", "yaw"]', "names one twice"),
        ('manoeuvres = ["loop"]', "manoeuvres"),
        ("alignment = 600\nduration = 600", "at most 750 s"),
        ("pitch = 0", "pitch"),
    ],
)
def test_bad_settings_are_refused_before_anything_moves(product, settings, cause):
    with pytest.raises(InputError, match=cause):
        dry_run_procedures(load_product(product(settings)), load_station())


def test_a_product_without_gyros_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"needs the wire fields gyro\.x"):
        load_product(write(tmp_path, "p.toml", 'extends = "triaxial"\n[navigation]'))
