"""Whole runs on benches with real mechanics and slow links, against planted truth."""

import pytest
from scipy.stats import chi2

from bench.capture.reader import read_journal
from tests.support.files import by_name, with_verdict, write

pytestmark = pytest.mark.slow

SLOW = "reply_time = [0.03, 0.1]"
RINGING = "ring_amplitude = 0.03\nring_frequency = 6\nring_time = 0.5"
GYROS_AT_REST = """
extends = "imu"
plans = ["test_gyro.py"]
navigation = false
rates = { spins = [120], turns = [60], rounds = 1, nonlinear = false }
[limits]
inherit = false
"gyro.bias.{x,y,z}" = { within = 150, unit = "deg/h" }
"gyro.g_sensitivity.{x,y,z}{x,y,z}" = { within = 30, unit = "deg/h/g" }
"""
GYRO_BIASES = {"x": 28.8, "y": -43.2, "z": 18.0}


@pytest.fixture
def station(tmp_path):
    def build(true="", declared="", other=""):
        axes = (f"[{role}]\n{declared}\n[virtual.{role}]\n{true}\n" for role in ("table", "tilt"))
        return write(tmp_path, "station.toml", f'extends = "virtual"\n{other}\n{"".join(axes)}')

    return build


def test_backlash_does_not_let_a_scale_factor_through(run_unit, station, tmp_path):
    loose = station("backlash = 0.05", "position_accuracy = 0.03")
    bad = write(tmp_path, "u.toml", "[accel]\nscale = 1.0031\nnoise = 6e-5\ndrift = 4e-6")
    run_unit("triaxial", [bad, "good"], serials=["bad", "good"], station=loose, seed=1)
    found, good = (outcome.record for outcome in run_unit.outcomes)
    assert found.verdict in ("FAIL", "INCONCLUSIVE")
    scales = [by_name(found)[f"accel.scale.{axis}"] for axis in "xyz"]
    assert all(scale.verdict != "PASS" and scale.uncertainty < 2e-4 for scale in scales)
    assert sum(scale.value for scale in scales) / 3 == pytest.approx(1.0031, abs=6e-5)
    assert (good.verdict, good.reasons) == ("PASS", [])


@pytest.mark.parametrize(
    ("mechanics", "floor", "unit"),
    [
        (RINGING, "", ""),
        ("", "", "filter_ms = 40"),
        ("dither = 0.001\ndither_frequency = 23", "[virtual]\nfloor_vibration = 1e-3", ""),
    ],
    ids=["ringing fixture", "filter in the unit", "dither and floor"],
)
def test_gyros_are_decided_early(run_unit, station, tmp_path, mechanics, floor, unit):
    product = write(tmp_path, "p.toml", GYROS_AT_REST)
    unit = write(tmp_path, "u.toml", f'extends = "imu/good"\n[accel]\n{unit}\n[gyro]\n{unit}')
    record = run_unit(product, unit, station=station(mechanics, other=floor), seed=1)
    assert record.verdict == "PASS"
    # Noise alone asks for a second of the four rounds in some runs.
    assert max(take.get("round", 0) for take in read_journal(run_unit.outcome.folder)) < 2
    biases = [(by_name(record)[f"gyro.bias.{axis}"], truth) for axis, truth in GYRO_BIASES.items()]
    assert all(bias.uncertainty < 15 for bias, _ in biases)
    # One 95 % interval in twenty misses, so the three are judged together, at 95 %.
    misses = [1.96 * (bias.value - truth) / bias.uncertainty for bias, truth in biases]
    assert sum(miss**2 for miss in misses) < chi2.ppf(0.95, 3)


def test_slow_replies_leave_a_good_hrg_good(run_unit, station):
    record = run_unit("hrg", station=station(SLOW), seed=1)
    assert (record.verdict, record.reasons) == ("PASS", [])
    assert by_name(record)["hrg.scale_spread"].interval[1] < 300


def test_slow_replies_and_a_long_wait_leave_a_good_imu_good(run_unit, station):
    record = run_unit("imu", station=station(f"{SLOW}\n{RINGING}"), seed=1)
    assert (record.verdict, record.reasons) == ("PASS", [])


@pytest.mark.parametrize(
    ("product", "true", "declared"), [("triaxial", 1.5, 0), ("hrg", 0.9, 0), ("triaxial", 0.002, 2)]
)
def test_a_delay_on_the_link_is_named(run_unit, station, product, true, declared):
    late = f'slots = [{{ port = "virtual", latency = {declared} }}]\n[virtual]\nlatency = {true}'
    record = run_unit(product, station=station(other=late), seed=1)
    assert (record.verdict, with_verdict(record, "FAIL")) == ("ERROR", set())
    assert f"a delay of about {true:.2f} s" in record.reasons[0]


def test_a_declared_delay_does_no_harm(run_unit, station):
    late = 'slots = [{ port = "virtual", latency = 1.5, latency_accuracy = 0.005 }]'
    late += "\n[virtual]\nlatency = 1.502"
    record = run_unit("triaxial", station=station(other=late), seed=1)
    assert (record.verdict, record.reasons) == ("PASS", [])


def test_a_hand_set_axis_is_not_taken_for_a_delay(run_unit):
    assert run_unit("triaxial", station="virtual-manual", seed=1).verdict == "PASS"
