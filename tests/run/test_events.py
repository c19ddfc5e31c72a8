"""Whole runs, driven through the event stream alone."""

import os
import signal
import sys
import threading

import pytest

from bench.core import events as kinds
from bench.core.event_stream import EventStream
from tests.support.files import with_plan

PLAN = """
def test_a(rig, check):
    def tilt_and_turn(motion):
        motion.goto(tilt=0.5)
        motion.dwell("tilted", 0.5)
        motion.goto(table=1.0)
    rig.perform("moves", tilt_and_turn)
    check("custom.a", GOOD)
"""


@pytest.fixture
def events():
    """A stream with one subscriber that blocks for the whole test, and two that raise."""
    released = threading.Event()
    with EventStream() as stream:
        stream.subscribe(lambda event: released.wait())
        stream.subscribe(lambda event: 1 / 0)
        stream.subscribe(lambda event: sys.exit(1))
        yield stream
        released.set()


def run_with(front_end, events, run_unit, tmp_path):
    seen, ended = [], threading.Event()

    def subscriber(event):
        seen.append(event)
        if isinstance(event, kinds.PromptEvent):
            front_end(event)
        elif isinstance(event, kinds.VerdictEvent):
            ended.set()

    events.subscribe(subscriber)
    request = {"station": "virtual-manual", "prompt_when_virtual": True, "events": events}
    record = run_unit(with_plan(tmp_path, PLAN), **request)
    assert ended.wait(30)
    return record, lambda kind: [event for event in seen if isinstance(event, kind)]


def test_a_run_with_prompts_needs_no_terminal(events, run_unit, tmp_path, capfd):
    record, seen = run_with(lambda prompt: events.answer(prompt.id, ""), events, run_unit, tmp_path)
    assert record.verdict == "PASS"
    assert any("to 28.6" in prompt.text for prompt in seen(kinds.PromptEvent))
    assert len(seen(kinds.PromptClosedEvent)) == len(seen(kinds.PromptEvent))
    steps = [(each.step.name, each.finished, each.step.outcome) for each in seen(kinds.StepEvent)]
    assert steps == [("test_a", False, "not run"), ("test_a", True, "passed")]
    assert [each.measurement for each in seen(kinds.MeasurementEvent)] == record.measurements
    assert seen(kinds.ProgressEvent)[-1].elapsed > 0
    assert seen(kinds.MotionEvent)[-1].state == "stopped"
    assert seen(kinds.VerdictEvent) == [kinds.VerdictEvent(record, run_unit.outcome.folder)]
    assert capfd.readouterr() == ("", "")


def test_a_signal_ends_a_run_whose_prompt_is_never_answered(events, run_unit, tmp_path):
    def interrupt_at_the_tilt(prompt):
        if "to 28.6" in prompt.text:
            os.kill(os.getpid(), signal.SIGTERM)
        else:
            events.answer(prompt.id, "")

    record, seen = run_with(interrupt_at_the_tilt, events, run_unit, tmp_path)
    assert record.verdict == "ABORTED" and run_unit.outcome.bench_safe
    assert not events.answer(seen(kinds.PromptEvent)[-1].id, "")


def test_verbose_shows_the_traffic_and_keeps_it_out_of_the_reports(cli, tmp_path):
    command = ("run", with_plan(tmp_path, PLAN), "--serial", "A", "--out", tmp_path / "out")
    assert "performing moves" not in cli(*command)[2]
    code, _, diagnostics = cli(*command, "--verbose")
    assert code == 0 and "performing moves" in diagnostics and "::SOCKET > " in diagnostics
    pages = [page.read_text("utf-8") for page in tmp_path.glob("out/*/report.html")]
    assert len(pages) == 2 and not any("performing moves" in page for page in pages)
