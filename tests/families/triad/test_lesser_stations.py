"""Stations with less than two whole axes: the motions chosen, and the limits announced."""

import numpy as np
import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.control.dry_run import dry_run_procedures
from bench.control.observability import unobservable_limits
from bench.core.event_stream import EventStream
from bench.core.events import MotionEvent, NoticeEvent
from bench.core.limits import expand_braces
from tests.support.files import by_name, with_verdict, write

CUBE = "fixture = { cube = true, squareness = 0.005 }\nvirtual.fixture.change_time = 2"
STATIONS = {
    "horizontal axis": f"tilt = false\nsite.fixed_tilt = 90\n{CUBE}",
    "tilt alone": f"table = false\n{CUBE}",
    "surface plate": "table = false\ntilt = false\nsite.level_accuracy = 0.005\n"
    "virtual.level = [0.002, -0.001]\n" + CUBE.replace("cube = true", "cube = true, wedge = 30"),
}


def station(tmp_path, text):
    return write(tmp_path, "s.toml", f'extends = "virtual"\n{text}')


def first_round(product, station, procedure="tumble"):
    takes = dry_run_procedures(load_product(product), load_station(station))[procedure].takes
    return [take for take in takes if take.round == 0]


def announced(product, station):
    product, station = load_product(product), load_station(station)
    return unobservable_limits(product, station, dry_run_procedures(product, station))


def test_chosen_rests_reach_both_ends_of_each_axis_and_keep_their_checks():
    rests = first_round("triaxial", "virtual")
    table, tilt = np.array([(take.table[0], take.tilt[0]) for take in rests]).T
    up = np.column_stack([np.sin(tilt) * np.sin(table), np.sin(tilt) * np.cos(table), np.cos(tilt)])
    held_out = np.array([take.meta["held_out"] for take in rests])
    assert up[~held_out].max(axis=0) == pytest.approx(1)
    assert up[~held_out].min(axis=0) == pytest.approx(-1)
    assert (np.abs(up * np.roll(up, 1, axis=1))[held_out].max(axis=0) > 0.2).all()  # coupling
    assert up[0] == pytest.approx(up[-1])  # drift
    assert {-1, 1} <= set(np.sign(np.diff(tilt)))  # backlash


def test_the_second_round_visits_the_ends_of_the_ranges_and_whole_rounds_follow():
    takes = dry_run_procedures(load_product("triaxial"), load_station())["tumble"].takes
    rounds = [[take for take in takes if take.round == number] for number in range(4)]
    table, tilt = np.array([(take.table[0], take.tilt[0]) for take in rounds[1]]).T
    up = np.column_stack([np.sin(tilt) * np.sin(table), np.sin(tilt) * np.cos(table), np.cos(tilt)])
    assert [len(each) for each in rounds] == [22, 7, 22, 22]
    assert len(np.unique(up.round(6), axis=0)) == 6 and np.abs(up).max(axis=1) == pytest.approx(1)
    assert up[0] == pytest.approx(up[-1])


@pytest.mark.parametrize(("accuracy", "degrees"), [(0.004, 74.25), (0.015, 100), (0.03, 127.4)])
def test_turns_are_longer_on_a_coarse_tilt(tmp_path, accuracy, degrees):
    takes = first_round("imu", station(tmp_path, f"tilt.position_accuracy = {accuracy}"), "rates")
    shortest = min(np.ptp(take.tilt) for take in takes if take.label == "turn")
    assert np.degrees(shortest) == pytest.approx(degrees, abs=0.1)


@pytest.mark.slow
def test_a_lone_table_with_a_coarse_rate_still_finds_every_gyro_scale(run_unit, tmp_path):
    text = "table.rate_accuracy = 2e-3\nvirtual.table.rate_error = 1.5e-3\n"
    text += "virtual.fixture.change_time = 2"
    on = write(tmp_path, "s.toml", f'extends = "virtual-single-axis"\n{text}')
    found = by_name(run_unit("imu-no-tilt", station=on))
    for axis, linear, cubic in (("x", 1.0006, 4e-4), ("y", 0.9992, -5e-4), ("z", 1.0004, 3e-4)):
        scale, chord = found[f"gyro.scale.{axis}"], linear * (1 + cubic * (180 / 200) ** 2)
        assert scale.value == pytest.approx(chord, abs=1.5e-4) and scale.uncertainty < 1.5e-4


def test_a_product_that_lists_its_poses_keeps_them(tmp_path):
    poses = "tumble = { poses = [[10, 20], [30, 170]], held_out = [[50, 60]] }"
    product = write(tmp_path, "p.toml", f'extends = "triaxial"\n{poses}')
    rests = first_round(product, "virtual")
    found = {tuple(np.degrees([take.table[0], take.tilt[0]]).round()) for take in rests}
    assert (len(rests), found) == (3, {(10, 20), (30, 170), (50, 60)})
    assert "remove tumble.poses" in announced(product, "virtual-tilt-90")[0]


def test_a_rate_that_the_product_names_is_never_lowered(cli, tmp_path):
    slow = station(tmp_path, "table.max_rate = 100")
    code, _, error = cli("run", "imu", "--serial", "S", "--station", slow, "--out", tmp_path)
    assert code == 2 and "180 deg/s is refused" in error
    spins = first_round("redundant-imu", slow, "rates")
    assert np.degrees(max(take.table_rate for take in spins)) == pytest.approx(100)


@pytest.mark.parametrize("parent", ["imu", "redundant-imu"])
def test_a_no_tilt_product_drops_just_what_one_axis_cannot_observe(parent):
    whole, part = load_product(parent), load_product(f"{parent}-no-tilt")
    gaps = [gap.split(" cannot be")[0] for gap in announced(parent, "virtual-single-axis")]
    named = {name for gap in gaps for each in gap.split(", ") for name in expand_braces(each)}
    assert set(whole.limits) - set(part.limits) == named
    assert all(name.startswith("navigation.") for name in named)
    assert all(whole.limits[name] == limit for name, limit in part.limits.items())
    assert "Roll and pitch manoeuvres" in part.header.not_tested


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("tilt.travel = [-90, 90]", "declare a [fixture]"),
        (f"tilt = false\n{CUBE}", "declare a fixture.wedge"),
    ],
)
def test_the_limits_announced_before_any_motion_are_those_that_go_unmeasured(
    run_unit, tmp_path, text, cure
):
    seen = []
    with EventStream() as events:
        events.subscribe_inline(seen.append)
        record = run_unit("triaxial", station=station(tmp_path, text), events=events)
    first = next(each for each in seen if isinstance(each, NoticeEvent | MotionEvent))
    names, _, advice = first.text.removeprefix("this run cannot PASS: ").partition(" cannot be")
    assert cure in advice and record.verdict == "ERROR"
    named = {name for each in names.split(", ") for name in expand_braces(each)}
    assert named == with_verdict(record, "ERROR")


@pytest.mark.slow
@pytest.mark.parametrize("command", [["plan", "triaxial"], ["doctor", "--product", "triaxial"]])
def test_plan_and_doctor_say_so_too(cli, tmp_path, command):
    out = cli(*command, "--station", station(tmp_path, "table = false"))[1]
    assert "PASS: accel.scale" in out and "[fixture]" in out


@pytest.mark.slow
@pytest.mark.parametrize("name", STATIONS)
def test_a_good_unit_passes_and_a_bad_one_fails(run_unit, tmp_path, name):
    units = ["good", "nonorthogonality"]
    run_unit("triaxial", units, serials=units, station=station(tmp_path, STATIONS[name]))
    good, bad = (outcome.record for outcome in run_unit.outcomes)
    assert (good.verdict, good.reasons) == ("PASS", [])
    assert with_verdict(bad, "FAIL") == {"accel.nonorthogonality.xy"}


@pytest.mark.slow
def test_a_lone_table_gives_the_scale_factor_about_its_axis(run_unit, tmp_path):
    text = 'extends = "imu"\nplans = ["test_gyro.py"]\nnavigation = false\n[limits]\n'
    text += 'inherit = false\n"gyro.scale.table" = { lower = 0.99, upper = 1.01 }'
    unit = "mounting = [3, 0, 0]\n[gyro]\nnoise = 1.5e-3\nscale = [1, 1, 1.004]"
    record = run_unit(
        write(tmp_path, "p.toml", text),
        write(tmp_path, "u.toml", unit),
        station=station(tmp_path, "tilt = false"),
    )
    scale = by_name(record)["gyro.scale.table"]
    assert record.verdict == "PASS", record.reasons
    assert abs(scale.value - 1.004 * np.cos(np.radians(3))) <= scale.uncertainty < 3e-4
