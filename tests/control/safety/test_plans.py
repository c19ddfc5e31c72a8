"""Whatever a plan does or catches, the table stops and nothing passes."""

import textwrap

import pytest

from tests.support.files import with_plan

PLAN = """
import contextlib, signal, sys
def test_a(check): check('custom.a', GOOD)
def test_b(rig):
    def procedure(motion):
{body}
    with contextlib.suppress(BaseException):
        rig.perform('first', procedure)
def test_c(rig):
    with contextlib.suppress(BaseException):
        rig.perform('second', lambda motion: motion.goto(tilt=0.5))
"""
SPINNING = "with motion.spinning(1.0, 5):\n    motion.send('FAULT SET', clear='FAULT CLEAR')\n"
CAUGHT = "    with contextlib.suppress(BaseException):\n        {}\n    motion.wait(3)"


@pytest.mark.parametrize(
    ("body", "verdict", "reason"),
    [
        ("    1 / 0", "ERROR", "ZeroDivisionError"),
        ("    sys.exit(0)", "ERROR", "SystemExit"),
        ("    pytest.exit('enough', 0)", "ERROR", "enough"),
        ("    pytest.skip('never mind')", "ERROR", "never mind"),
        (CAUGHT.format("motion.move_by('tilt', 4.0)"), "ERROR", "outside the tilt's travel"),
        (CAUGHT.format("motion.move_by('tilt', 0.1, 2.0)"), "ERROR", "max_rate is 90"),
        (CAUGHT.format("motion.send('two\\nlines')"), "ERROR", "not one line"),
        (CAUGHT.format("signal.raise_signal(signal.SIGINT)"), "ABORTED", "Ctrl-C"),
    ],
)
def test_a_plan_cannot_swallow_a_failure(run_unit, spy, tmp_path, body, verdict, reason):
    plan = PLAN.format(body=textwrap.indent(SPINNING + body, " " * 8))
    record = run_unit(with_plan(tmp_path, plan))
    assert record.verdict == verdict and reason in record.reasons[0]
    role, began, _ = spy.probe.motions[-1]
    assert role == "table" and spy.probe.first_stop("table", began) - began < 1.0
    assert spy.left_safe()


def test_a_spin_that_outlasts_its_cable_is_stopped_within_the_wrap(run_unit, spy, tmp_path):
    station = tmp_path / "wrap.toml"
    station.write_text('extends = "virtual"\n[table]\nslip_ring = false\ntravel = [-200, 200]')
    body = "with motion.spinning(1.0, 1):\n    motion.wait(500)"
    plan = with_plan(tmp_path, PLAN.format(body=textwrap.indent(body, " " * 8)))
    record = run_unit(plan, station=station)
    assert record.verdict == "ERROR" and "cable wrap" in record.reasons[0]
    assert spy.left_safe() and 150 < spy.bench.axes["table"].position() <= 201


def test_no_motor_runs_while_the_operator_sets_a_stage(run_unit, spy, tmp_path):
    body = "motion.goto(3.0, 0.5)\nwith motion.spinning(1.0, 5):\n    motion.goto(tilt=0.0)"
    plan = with_plan(tmp_path, PLAN.format(body=textwrap.indent(body, " " * 8)))
    record = run_unit(plan, station="virtual-manual")
    assert "cannot be set by hand while the table spins" in record.reasons[0]
    by_hand, by_motor, _ = [each for each in spy.probe.motions if each[2] - each[1] > 0.3]
    assert (by_hand[0], by_motor[0]) == ("tilt", "table") and by_hand[2] <= by_motor[1]
