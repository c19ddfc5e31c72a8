"""A shift through the page. With GYROBENCH_PICTURES set to a folder, each state is saved there."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from bench.core import events as kinds
from bench.run import RunRequest
from bench.storage.records import read_record
from bench.ui.page import app
from bench.ui.page.events import ActivityEvent
from bench.ui.page.server import PageServer
from validation.served_bench import wait_until, write_short_product
from validation.served_page import served_page

pytestmark = pytest.mark.slow

SIZES = {"tablet": (768, 1024), "tablet-wide": (1024, 768), "desktop": (1440, 900)}
MARKUP = "<img src=x onerror=alert(1)>&lt;"
ON_THE_BENCH = ("short.toml", "--station", "station.toml")


class Operator:
    def __init__(self, page):
        self.page = page

    def sees(self, selector, text=""):
        self.page.locator(selector, has_text=text).first.wait_for()

    def scans(self, serial, slot=None):
        self.sees("#scan-label", f"slot {slot}" if slot else "Serial")
        self.page.keyboard.type(serial + "\n")

    def holds(self, touch=False):
        self.sees(".hold")
        box = self.page.locator(".hold:visible").bounding_box()
        if touch:
            screen = self.page.context.new_cdp_session(self.page)
            finger = [{"x": box["x"] + 20, "y": box["y"] + 20}]
            screen.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": finger})
            self.sees(".hold", "let go")
            self.page.wait_for_timeout(50)
            screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        else:
            self.page.keyboard.press("Space", delay=1100)

    def looks(self, name):
        """At every size, Stop can be hit, and nothing is wider than the screen."""
        for size, (width, height) in SIZES.items():
            self.page.set_viewport_size({"width": width, "height": height})
            assert self.page.evaluate("""() => {
                const stop = document.getElementById("stop"), box = stop.getBoundingClientRect();
                const wide = [...document.querySelectorAll("html, main, .slot, .scrolls")]
                    .filter((each) => each.scrollWidth > each.clientWidth + 1);
                const hit = document.elementFromPoint(box.right - 9, box.bottom - 9);
                return [stop.contains(hit), wide.map((each) => each.id || each.tagName)];
            }""") == [True, []], (name, size)
            if folder := os.environ.get("GYROBENCH_PICTURES"):
                self.page.screenshot(path=Path(folder, f"{name}-{size}.png"))


@pytest.fixture
def visit(browser):
    errors, context = [], browser.new_context(has_touch=True)

    def visit(address):
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: errors.append(dialog))
        page.on("console", lambda line: "Security Policy" in line.text and errors.append(line))
        page.goto(address)
        return Operator(page)

    yield visit
    context.close()
    assert not errors


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as servers:
        yield lambda *arguments: servers.enter_context(served_page(tmp_path, *arguments))


def test_a_shift_with_two_slots_a_pass_a_failure_and_a_retest(serve, visit, tmp_path):
    _, client = serve("--sim-unit=good", "--sim-unit=bias", "--seed=1", "--customer=Acme")
    operator = visit(client.address)
    page = operator.page
    assert client.token not in page.url
    page.get_by_text("triaxial", exact=True).tap()
    page.select_option("#slot-count", "2")
    page.fill("#operator", "Shift B")
    operator.looks("choose")
    page.keyboard.press("Enter")
    operator.scans("SN1", 1)
    operator.scans("SN1", 2)
    operator.sees(".note", "already in slot 1")
    operator.looks("scan")
    operator.scans(MARKUP, 2)
    operator.sees("#question", "stand clear")
    operator.looks("confirm")

    confirmation = client.prompt("start")
    page.keyboard.type("y\n\n SN 1 \n" + " " * 30 + "yes\n", delay=30)
    page.tap(".hold")
    page.click(".hold")
    page.keyboard.press("Enter", delay=1100)
    assert client.state()["prompt"]["id"] == confirmation

    operator.holds(touch=True)
    operator.sees("#slot-1 .verdict", "PASS")
    operator.sees("#slot-2 .verdict", "FAIL")
    operator.sees("#values tr.FAIL", "accel.bias")
    operator.sees("#table", "At rest")
    operator.looks("two-verdicts")
    assert page.inner_text("#slot-2 .serial") == MARKUP and not page.locator("img").count()
    records = [read_record(path) for path in (tmp_path / "reports").glob("*/record.json")]
    assert {each.customer for each in records} == {"Acme"}
    assert {(each.serial, each.verdict, each.operator) for each in records} == {
        ("SN1", "PASS", "Shift B"),
        (MARKUP, "FAIL", "Shift B"),
    }

    viewed = page.frame_locator("iframe")
    for link, heading in [
        ("#slot-2 >> text=Certificate", "certificate"),
        ("nav >> text=History", "History"),
        ("nav >> text=Dashboard", "dashboard"),
    ]:
        page.click(link)
        viewed.locator("h1", has_text=heading).first.wait_for()
        assert MARKUP in viewed.locator("body").inner_text()
        operator.looks(heading.lower())
    viewed.locator("a[href$='certificate.html']").first.click()
    viewed.locator("h1", has_text="certificate").first.wait_for()
    page.click("#back")

    operator.scans(MARKUP, 1)
    operator.sees("#slot-1 .earlier", "1. FAIL")
    operator.sees("#slot-2 .verdict", "FAIL")
    page.click("#rest-empty")
    operator.sees("#slot-2", "empty")
    operator.looks("retest")


def test_a_fixture_change_is_drawn_and_waits_for_the_operator(serve, visit):
    _, client = serve("triaxial", "--station", "virtual-single-axis", "--seed", "1")
    operator = visit(client.address)
    operator.scans("SN1")
    operator.holds()
    done = [None]

    def is_next(state):
        prompt = state["prompt"]
        return state["unit.0"]["result"] or (
            prompt and prompt["fixture"] and prompt["id"] not in done
        )

    while not (state := client.await_state(is_next))["unit.0"]["result"]:
        prompt = state["prompt"]
        operator.sees(f"[data-prompt='{prompt['id']}']")
        # The picture comes from the rotation, and the position's name from the station.
        top = operator.page.text_content(".after text.upper").replace("−", "-")
        assert prompt["fixture"]["position"].startswith(f"{top} up")
        assert "Enter" not in operator.page.inner_text("#question")
        if len(done) == 1:
            operator.page.reload()
            operator.sees("#table", "Your turn")
            operator.sees("#time", "left")
            operator.looks("fixture")
            operator.holds()
        else:
            client.answer(prompt["id"], "")
        done.append(prompt["id"])
    assert len(done) > 2
    operator.sees(".verdict", "PASS")
    operator.looks("pass")


def spin_up(operator, bench):
    operator.scans("SN1")
    operator.holds()
    wait_until(lambda: bench.bench.axes["table"].rate() > 50)


def test_a_reload_disturbs_nothing_and_stop_ends_the_spin(bench, serve, visit):
    _, client = serve(*ON_THE_BENCH)
    operator, table = visit(client.address), bench.bench.axes["table"]
    spin_up(operator, bench)
    began = bench.bench.clock.now()
    operator.page.close()
    operator = visit(client.address)
    operator.page.reload()
    operator.sees("#table", "The table is moving")
    operator.sees("#steps .running", "test_spinning")
    operator.sees("#steps .waiting", "test_tilted")
    operator.sees("#values", "custom.level")
    operator.sees("#readouts", "not measured")
    operator.sees("#time", "so far")
    level = operator.page.inner_text("#charts .keys span:nth-child(3) b")
    assert float(level) == pytest.approx(1.0, abs=0.03)
    assert table.is_moving() and all(time < began for time in table.stop_times)
    operator.looks("spinning")
    operator.page.tap("#stop")
    operator.sees(".verdict", "STOPPED")
    operator.sees("#table", "At rest")
    assert not table.is_moving() and bench.bench.units[0].commands[-1] == "FAULT CLEAR"
    assert "Stop button" in read_record(bench.run_folders()[0]).reasons[0]
    operator.sees("#scan")
    operator.looks("stopped")


def test_a_killed_server_stops_the_table_and_the_page_says_so(bench, serve, visit):
    server, client = serve(*ON_THE_BENCH)
    operator = visit(client.address)
    spin_up(operator, bench)
    server.kill()
    operator.sees("#lost", "CONNECTION LOST")
    assert operator.page.is_hidden("#table")
    operator.looks("lost")
    (folder,) = bench.run_folders()
    wait_until((folder / "manifest.sha256").exists)
    assert not bench.bench.axes["table"].is_moving()
    assert "server had gone" in read_record(folder).reasons[0]
    operator.page.keyboard.press("Escape")
    operator.sees("#lost", "STOP WAS NOT RECEIVED")


def test_a_pause_and_an_alarm_are_never_shown_as_rest(visit, tmp_path):
    product = str(write_short_product(tmp_path))
    with PageServer(RunRequest("", [], out=tmp_path), [product]) as server:
        operator, publish = visit(server.address), server.events.publish
        publish(kinds.ShiftEvent("short", "lab", True, 1))
        publish(kinds.ScanEvent(0, "SN1", []))
        publish(ActivityEvent("running"))
        publish(kinds.MotionEvent(1.0, {"table": 1.0}, "paused"))
        publish(kinds.ReadingEvent("chamber", {"temperature": 343.15}))
        operator.sees("#table", "starts again by itself")
        operator.sees("#readouts", "70.0 °C")
        operator.looks("paused")
        publish(kinds.AlarmEvent("THE TABLE MAY STILL BE MOVING: no reply"))
        publish(ActivityEvent("idle"))
        operator.sees("#table", "DANGER")
        operator.sees("#alarm .hold")
        operator.looks("danger")
        operator.holds(touch=True)
        operator.sees("#table", "Idle")


def test_half_a_scan_is_refused_and_silence_is_a_lost_connection(visit, tmp_path, monkeypatch):
    product = str(write_short_product(tmp_path))
    with PageServer(RunRequest("", [], out=tmp_path), [product]) as server:
        operator = visit(server.address)
        operator.sees("#choose")
        # The field appears while a scanner is typing.
        server.events.publish(ActivityEvent("running"))
        server.shift.begin(product, 2, "")
        operator.sees("#slot-1")
        operator.page.evaluate("""window.typing = setInterval(
            () => document.dispatchEvent(new KeyboardEvent("keydown", { key: "1" })), 10)""")
        server.events.publish(ActivityEvent("idle"))
        operator.sees("#scan")
        operator.page.evaluate("clearInterval(typing)")
        operator.scans("234", 1)
        operator.sees("#refusal", "Scan it again")
        operator.scans("SN1234", 1)
        operator.sees("#slot-1 .serial", "SN1234")

        with monkeypatch.context() as silence:
            silence.setattr(app, "HEARTBEAT", float("inf"))
            operator.sees("#lost", "CONNECTION LOST")
        operator.sees("#scan-label:not([inert] *)", "slot 2")
