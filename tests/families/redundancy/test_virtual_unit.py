"""The virtual redundant unit, fed directly."""

from itertools import pairwise
from typing import get_args

import numpy as np
import pytest
from pydantic import ValidationError

from instruments.virtual.sensors import Stimulus
from instruments.virtual.sensors.redundant import RedundantSpec
from instruments.virtual.sensors.redundant.firmware import Variant

RATE = 200
SPIN, FORCE = np.array([0.1, -0.2, 0.5]), np.array([2.0, 1.0, 9.5])


def build(count=4, **changes):
    spec = RedundantSpec(
        gyro={"count": count, "noise": 0.02, "range": 300, "bias_walk": 1e-4},
        accel={"count": count, "noise": 0.002, "range": 8},
        **changes,
    )
    return spec.build(np.random.default_rng(7), RATE)


def sample(unit, rows):
    rate, force = np.tile(SPIN, (rows, 1)), np.tile(FORCE, (rows, 1))
    return unit.sample(Stimulus(np.arange(rows) / RATE, 1 / RATE, rate, force, 0 * rate))


def fused(columns, name):
    return np.array([columns[f"{name}.{axis}"][-30:].mean() for axis in "xyz"])


@pytest.mark.parametrize("count", [4, 5, 6])
def test_a_healthy_unit_reports_the_truth_and_no_fault(count):
    columns = sample(build(count), 20_000)
    assert fused(columns, "gyro") == pytest.approx(SPIN, abs=3e-4)
    assert fused(columns, "accel") == pytest.approx(FORCE, abs=0.02)
    assert not columns["gyro.suspects"].any()
    assert not columns["accel.suspects"].any()


@pytest.mark.parametrize("count", [4, 5, 6])
@pytest.mark.parametrize(
    "fault", ["dead", "stuck", "saturated", "bias -0.4", "scale 0.1", "noise 0.8", "ramp 0.8"]
)
def test_correct_firmware_names_what_it_can_and_recovers(count, fault):
    unit = build(count)
    for sensor in range(count):
        sample(unit, 10)
        unit.command(f"FAULT accel.{sensor + 1} {fault}")
        columns = sample(unit, 160)
        if count == 4 and fault.startswith("ramp"):
            assert set(columns["accel.suspects"][-30:]) == {0b1111}
        else:
            assert set(columns["accel.suspects"][-30:]) == {1 << sensor}
            assert fused(columns, "accel") == pytest.approx(FORCE, abs=0.02)
        assert not columns["gyro.suspects"].any()
        unit.command("FAULT CLEAR")
        assert sample(unit, 35)["accel.suspects"][-1] == 0


@pytest.mark.parametrize(
    ("count", "firmware"), [(6, "correct"), *((4, variant) for variant in get_args(Variant))]
)
def test_the_output_does_not_depend_on_the_batch_size(count, firmware):
    def run(cuts):
        unit, parts = build(count, firmware=firmware), []
        for line in (
            "",
            "FAULT gyro.2 noise 0.01",
            "FAULT accel.3 ramp 1",
            "FAULT CLEAR",
            "FAULT gyro.1 stuck",
        ):
            unit.command(line)
            parts += [sample(unit, stop - start) for start, stop in pairwise(cuts)]
        return {name: np.concatenate([part[name] for part in parts]).tolist() for name in parts[0]}

    assert run([0, 100]) == run([0, 1, 2, 9, 40, 99, 100])


@pytest.mark.parametrize(
    "line", ["FAULT gyro.9 dead", "FAULT gyro.0 dead", "FAULT gyro.1 bias x", "?"]
)
def test_a_line_that_makes_no_sense_is_ignored(line):
    unit = build()
    unit.command(line)
    assert not sample(unit, 100)["gyro.suspects"].any()


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(ValidationError, match="each of the 4 sensors"):
        RedundantSpec(gyro={"noise": 1, "range": 1, "bias": [0]}, accel={"noise": 1, "range": 1})
