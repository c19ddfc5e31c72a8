"""Redundant units on the virtual bench. `validation.redundant_units` runs every whole plan."""

import json

import numpy as np
import pytest

from bench.core.event_stream import EventStream
from bench.families.redundancy.maths.parity import cone_axes
from bench.run import replay_run
from instruments.virtual.sensors.redundant.channels import Channels
from instruments.virtual.sensors.redundant.unit import RedundantUnit
from validation.redundant_units import FIRMWARE_DEFECTS, failures

SHORT = """
extends = "{base}"
plans = ["test_redundant_faults.py"]
tumble = false
rates = false
navigation = false

[redundancy]
kinds = {kinds}
gyro = false
{more}

[limits]
inherit = false
"{subject}.{{detection,isolation}}" = {{ lower = 50, unit = "%" }}
"{subject}.{{missed,not_isolated,guessed}}" = {{ upper = 0 }}
"healthy.false_alarms" = {{ upper = 0 }}
"healthy.false_alarm_probability" = {{ upper = 3, unit = "%" }}
{limits}
"""
AXES_ONLY = """
extends = "redundant-imu"
plans = ["test_redundant_sensors.py"]
redundancy.gyro = false

[tumble]
nonlinear = false
held_out = []
poses = [[0, 0], [0, 60], [0, 90], [90, 90], [180, 90], [270, 90], [90, 120], [90, 180], [0, -45]]

[limits]
inherit = false
"accel.axis_error.{1,2,3,4}" = { upper = 0.06, unit = "deg" }
"""
OUTPUT = """
"fault.latency.partial" = { upper = 120, unit = "ms" }
"fault.exclusion" = { lower = 50, unit = "%" }
"fault.not_excluded" = { upper = 0 }
"fault.output_error" = { upper = 2 }
"""


@pytest.fixture
def short(tmp_path):
    """A product with a few faults, in the accelerometers only."""

    def write(kinds=("bias",), base="redundant-imu", more="", subject="fault", limits=OUTPUT):
        path = tmp_path / "short.toml"
        kinds = json.dumps(kinds)
        path.write_text(
            SHORT.format(base=base, kinds=kinds, more=more, subject=subject, limits=limits)
        )
        return path

    return write


@pytest.fixture
def heard(monkeypatch):
    """Every line that reaches the virtual unit."""
    lines, obey = [], RedundantUnit.command
    monkeypatch.setattr(
        RedundantUnit, "command", lambda unit, line: (lines.append(line), obey(unit, line))
    )
    return lines


def measured(record):
    return {entry.name: entry for entry in record.measurements}


def test_the_good_unit_passes_and_its_planted_errors_are_found(run_unit):
    record = run_unit("redundant-imu")
    assert record.verdict == "PASS", record.reasons
    found = measured(record)
    planted = {
        "gyro.scale_error.2": -200,
        "accel.scale_error.3": 200,
        "gyro.bias.4": 0.003 * 3600,
        "accel.bias.1": 0.3,
        "gyro.mounting.z": 0.3,
        "gyro.from_accel.x": 0,
        "gyro.parity.noise": 0.02,
    }
    for name, truth in planted.items():
        # The sensors' own leans of 0.01° are part of a set's rotation.
        slack = 0.01 if found[name].unit == "deg" else 0
        assert abs(found[name].value - truth) < 1.5 * found[name].uncertainty + slack, name
    faults = 108 + 2 * 8  # each of the eight sensors also fails in a fast spin, each way round
    assert found["fault.missed"].note == f"of {faults} faults"
    assert found["fault.detection"].interval[0] == pytest.approx(100 * 0.025 ** (1 / faults))
    assert "link" in found["fault.latency.gradual"].budget
    assert record.corrections["gyro.sensors"]["axes"] == pytest.approx(cone_axes(4), abs=5e-4)
    matrix = next(table for table in record.tables if table.title.endswith("sensor: accel"))
    assert matrix.rows[1] == ["accel.2", "·", str(12 + 2), "·", "·", "2", "·"]
    titles = " ".join(chart.title for chart in record.charts)
    assert "Latency against fault size" in titles
    assert "Residuals over time" in titles


@pytest.mark.parametrize("firmware", FIRMWARE_DEFECTS)
def test_each_defective_firmware_fails_for_its_own_reason(run_unit, short, firmware):
    kinds = ["bias", "ramp"] if firmware == "triad-table" else ["bias"]
    record = run_unit(short(kinds), firmware)
    expected = FIRMWARE_DEFECTS[firmware] - {"fault.latency.total", "healthy.alarm_share"}
    assert record.verdict == "FAIL"
    if firmware == "triad-table":
        # Eight steps are too few to put its one right guess in four below this product's 50 %.
        expected = expected - {"fault.isolation"}
        assert "triad differences" in " ".join(record.findings)
    assert failures(record, firmware) == expected


def test_five_sensors_isolate_a_ramp(run_unit, short):
    record = run_unit(short(["ramp"], "redundant-imu-5", limits=""))
    assert record.verdict == "PASS", record.reasons
    assert measured(record)["fault.not_isolated"].note == "of 20 faults"  # half at the top rate


def test_a_leaning_sensor_is_named_whatever_the_mounting(run_unit, tmp_path):
    product = tmp_path / "axes.toml"
    product.write_text(AXES_ONLY)
    record = run_unit(product, "skewed-axis")
    assert (record.verdict, failures(record)) == ("FAIL", {"accel.axis_error.2"})
    assert "accel.2 leans 0.1" in record.findings[0]


@pytest.mark.slow
def test_a_unit_that_ignores_the_commands_is_neither_passed_nor_failed(run_unit, short):
    passed, locked = (
        run_unit(short(), ["good", "locked-test-mode"], ["A", "B"]),
        run_unit.outcomes[1].record,
    )
    assert (passed.verdict, locked.verdict, failures(locked)) == ("PASS", "ERROR", set())
    assert "did not go in as ordered" in locked.reasons[0]


def test_a_miswired_switch_is_the_benchs_error(run_unit, short):
    crossed = 'injection.via = "switch"\ninjection.codes = { "accel.1" = "accel.3" }'
    record = run_unit(short(more=crossed))
    assert (record.verdict, failures(record)) == ("ERROR", set())
    assert "the fault showed on sensor 3" in record.reasons[0]


def test_a_switch_and_a_table_with_a_cable_will_do_and_the_run_replays(run_unit, short, tmp_path):
    station = tmp_path / "cable.toml"
    station.write_text('extends = "virtual"\n[table]\nslip_ring = false\ntravel = [-120, 120]\n')
    record = run_unit(short(more='injection.via = "switch"'), station=station)
    assert record.verdict == "PASS", record.reasons
    again = replay_run(run_unit.outcome.folder, tmp_path / "again", EventStream()).record
    assert again.measurements == record.measurements


def test_a_fault_is_cleared_when_the_run_is_interrupted(run_unit, short, heard, monkeypatch):
    read, once = Channels.read, [KeyboardInterrupt()]

    def interrupted(channels, vector):
        if heard and once:
            raise once.pop()
        return read(channels, vector)

    monkeypatch.setattr(Channels, "read", interrupted)
    assert run_unit(short()).verdict == "ABORTED"
    assert heard == ["FAULT accel.1 bias 0.196133", "FAULT CLEAR"]


def test_without_a_test_mode_only_the_geometry_is_certified(run_unit, short, heard):
    kinds = ["dead", "stuck", "saturated", "bias", "scale", "noise", "ramp"]
    product = short(kinds, "redundant-imu-recorded", subject="geometry", limits="")
    record = run_unit(product, "never-detects")
    assert (record.verdict, heard) == ("PASS", []), record.reasons
    assert record.findings[0].startswith("Only the geometry was tested")
    values = [entry.value for entry in record.measurements if entry.name.startswith("fault.")]
    assert np.all([value is None for value in values])
