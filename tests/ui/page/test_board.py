import json

import pytest

from bench.core import events as kinds
from bench.ui.page.board import SIGNAL_ROWS, Board
from bench.ui.page.events import ActivityEvent
from bench.ui.page.views import prompt_view
from instruments.clock import WallClock
from instruments.links import Links
from instruments.motion import open_axis
from tests.reports.records import full_record


class Shown:
    def __init__(self, out):
        self.board, self.out = Board({}, out), out

    def __call__(self, *events):
        for event in events:
            self.board.show(event)
        return self.board.since(0)[1]

    def asked(self, kind):
        return self(kinds.PromptEvent("id", "", kind), kinds.PromptClosedEvent("id"))

    def scanned(self, *serials):
        for slot, serial in enumerate(serials):
            self.asked("serial")
            state = self(kinds.ScanEvent(slot, serial, []))
        return state

    def started(self, *serials):
        self.scanned(*serials)
        self.asked("start")
        return self(ActivityEvent("running"), kinds.FoldersEvent([self.out / s for s in serials]))


@pytest.fixture
def shown(tmp_path):
    shown = Shown(tmp_path)
    shown(kinds.ShiftEvent("imu", "lab", False, 2))
    return shown


def motion(state):
    return kinds.MotionEvent(0.0, {"table": 1.0}, state)


def test_only_a_run_that_has_ended_is_shown_as_rest(shown):
    assert shown()["table"] == "idle"
    shown.started("A")
    # A run that finds the table moving stops it, and then goes on.
    states = [shown(motion(each))["table"] for each in ("stopped", "moving", "holding", "paused")]
    assert states == ["finishing", "moving", "holding", "paused"]
    assert shown(ActivityEvent("stopping"))["table"] == "stopping"
    assert shown(motion("stopped"), ActivityEvent("idle"))["table"] == "rest"


def test_a_prompt_invites_nobody_to_a_moving_table(shown):
    shown.started("A")
    assert shown(motion("moving"), kinds.PromptEvent("id", "Switch it on."))["table"] == "moving"
    assert shown(motion("holding"))["table"] == "waiting"


@pytest.mark.parametrize("last", ["moving", "holding", "paused", "unknown"])
def test_a_run_that_ends_without_a_stop_is_a_danger(shown, last):
    shown.started("A")
    assert shown(motion(last), ActivityEvent("idle"))["table"] == "danger"


def test_a_verdict_stays_until_its_slot_is_scanned_or_a_load_is_confirmed(shown):
    shown.started("A", "B")
    for serial in "AB":
        shown(kinds.VerdictEvent(full_record(serial=serial), shown.out / serial))
    shown(ActivityEvent("idle"))
    state = shown.asked("serial")
    assert state["unit.0"]["result"] and state["unit.1"]["result"]
    state = shown.scanned("C")
    assert (state["unit.0"]["result"], state["values.0"]) == (None, {})
    assert state["unit.1"]["result"]
    assert shown.asked("start")["unit.1"] is None


def test_temperatures_come_from_the_unit_and_from_an_instrument(shown):
    shown.started("A", "B")
    units = {"accel.x": "g", "temperature": "degC"}
    state = shown(
        kinds.SignalEvent(0.0, [{"accel.x": float("inf")}, {"temperature": 31.26}], units),
        kinds.ReadingEvent("chamber", {"temperature": 233.15}),
        kinds.ReadingEvent("supply", {"voltage": 5.0}),
    )
    assert state["temperatures"] == {"unit.1": "31.3 °C", "chamber": "-40.0 °C"}
    assert state["signals"] == [[[None], [None]]]


def test_a_long_run_does_not_grow_the_state_or_push_out_its_first_warning(shown):
    shown.started("A")
    shown(kinds.NoticeEvent("this run cannot PASS"))
    sizes = []
    for _ in range(2):
        for _ in range(SIGNAL_ROWS):
            shown.board.show(kinds.SignalEvent(0.0, [{"gyro.x": 1.0}], {"gyro.x": "deg/s"}))
            shown.board.show(kinds.IncidentEvent(0.0, "The axes were paused."))
        sizes.append(len(json.dumps(shown())))
    assert sizes[0] == sizes[1]
    assert shown()["notes"][0]["text"] == "this run cannot PASS"


def test_a_manual_stage_is_asked_for_without_the_terminals_keys():
    asked = []
    with Links(WallClock(), None, lambda text: asked.append(text) or "") as links:
        open_axis("manual", "", {"name": "head"}, links).home()
    view = prompt_view(kinds.PromptEvent("id", asked[0]))
    assert (view["task"], view["takes_reading"]) == ("Set the head to 0° and let go of it.", True)
