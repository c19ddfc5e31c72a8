"""The real server, with a stand-in for the run's process that notes what it is sent."""

import json
import queue
import socket
import threading
from contextlib import ExitStack
from urllib.parse import quote

import pytest

from bench.core.events import AlarmEvent, FoldersEvent, MotionEvent
from bench.run import RunRequest
from bench.run.outcome import announce
from bench.ui.page import app, shift
from bench.ui.page.server import PageServer
from tests.workflows.stand_in import StandIn
from validation.served_bench import wait_until, write_short_product
from validation.served_page import PageClient


class Bench:
    """Takes the place of `RunProcess`. A run lasts until `ends` gets its outcome's fields."""

    def __init__(self):
        self.sent, self.ends, self._run = [], queue.SimpleQueue(), StandIn()

    def send(self, *message):
        self.sent.append(message[0])
        if message[0] == "stop":
            self.ends.put({"verdict": "ABORTED"})

    def follow(self, request, station, events):
        self._run.script = [self.ends.get(timeout=60)]
        outcomes = self._run(request, events)
        events.publish(FoldersEvent([each.folder for each in outcomes]))
        events.publish(MotionEvent(0.0, {}, "stopped"))
        announce(outcomes, events)
        return outcomes

    def is_alive(self):
        return True

    def dismiss(self):
        pass


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(shift, "RunProcess", lambda stand_in=(made := Bench()): stand_in)  # noqa: B008
    return made


@pytest.fixture
def server(tmp_path, bench):
    product = str(write_short_product(tmp_path))
    with PageServer(RunRequest("", [], out=tmp_path / "out"), [product]) as server:
        server.shift.begin(product, 1, "")
        yield server


@pytest.fixture
def page(server):
    return PageClient(server.address)


@pytest.fixture
def start(page):
    """The id of an open confirmation."""
    page.answer(page.prompt("serial"), "SN1")
    return page.prompt("start")


def cookie_of(page):
    with page.open("GET", f"/?token={page.token}", token=None, Origin=None) as response:
        return response.getheader("set-cookie")


def test_only_the_page_itself_can_confirm_a_start(page, start, bench):
    cookie, port = cookie_of(page).partition(";")[0], int(page.host.partition(":")[2])
    rebound = f"bench.example:{port}"
    for headers, status in [
        ({"token": None}, 403),
        ({"token": ""}, 403),
        ({"token": "é" + page.token[1:]}, 403),
        ({"token": None, "Cookie": cookie}, 403),
        ({"token": cookie.partition("=")[2]}, 403),
        ({"Origin": None}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://bench.example"}, 403),
        ({"Origin": f"http://127.0.0.1:{port + 1}"}, 403),
        ({"Host": rebound, "Origin": f"http://{rebound}"}, 400),
        ({"Host": "127.0.0.1"}, 400),
    ]:
        assert page.answer(start, "y", **headers) == status, headers
    body = {"prompt": start, "reply": "y"}
    assert page.status("POST", f"/command/answer?token={page.token}", body, token=None) == 403
    assert page.status("GET", "/command/answer", body) == 405
    assert (bench.sent, page.state()["prompt"]["id"]) == ([], start)
    assert page.answer(start, "y") == 204
    wait_until(lambda: bench.sent == ["run"], 10)


def test_nothing_can_be_read_without_the_token_or_its_cookie(page):
    cookie = cookie_of(page)
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and page.token not in cookie
    plain = {"token": None, "Origin": None}
    for path in ("/", "/?token=guess", "/events", "/history", "/dashboard", "/static/main.js"):
        assert page.status("GET", path, **plain) == 403
    with page.open("GET", "/", **plain, Cookie=cookie.partition(";")[0]) as response:
        assert response.status == 200 and page.token.encode() not in response.read()
        assert "frame-ancestors 'none'" in response.getheader("content-security-policy")
    assert page.status("GET", "/events", Origin="http://bench.example") == 403
    assert page.status("GET", "/events", Host="bench.example", Origin=None) == 400


def test_it_listens_on_loopback_only(server):
    (listener,) = server._server.servers[0].sockets
    assert listener.getsockname()[0] == "127.0.0.1"


def test_a_confirmation_counts_once(page, start, bench):
    bench.ends.put({})
    assert [page.answer(start, "y") for _ in range(2)] == [204, 409]
    page.verdict()
    page.answer(page.prompt("serial"), "SN2")
    page.prompt("start")
    assert (page.answer(start, "y"), bench.sent) == (409, ["run"])


@pytest.mark.parametrize("reply", ["", "SN1"])
def test_a_scan_is_no_confirmation(page, start, bench, reply):
    page.answer(start, reply)
    page.prompt("serial")
    assert (bench.sent, page.state()["unit.0"]) == ([], None)


def test_no_file_outside_a_run_is_served(page, bench, tmp_path):
    bench.ends.put({})
    page.start("SN1")
    page.verdict()
    (folder,) = (path.parent for path in (tmp_path / "out").glob("*/record.json"))
    for path in (tmp_path / "secret", tmp_path / "out" / "secret"):
        path.write_text("secret")
    (folder / "link").symlink_to(tmp_path / "secret")
    (folder / "report.html").write_text("<script></script>")
    run = f"/runs/{folder.name}"
    for path in [
        *(f"{run}/{tail}" for tail in ("../secret", "../../secret", "%2e%2e/secret", "link", "")),
        *(f"{run}/{tail}" for tail in ("..%2fsecret", "..%5csecret", "a%00b", "x" * 5000)),
        *("/runs/secret", "/runs/../secret", "/runs/history.sqlite", "/runs/.dashboard/../secret"),
        *(f"/runs/{quote(str(tmp_path))}/secret", "/static/../app.py", "/static/..%2fapp.py"),
    ]:
        assert page.status("GET", path) == 404, path
    with page.open("GET", f"{run}/record.json") as response:
        assert json.load(response)["serial"] == "SN1"
    with page.open("GET", f"{run}/report.html") as response:  # its scripts must not run here
        assert response.getheader("content-disposition").startswith("attachment")


def test_bad_commands_are_refused_in_words(page, bench, tmp_path):
    for name, body, status in [
        ("answer", [1], 400),
        ("answer", {"prompt": page.prompt("serial"), "reply": "\ud800"}, 400),
        ("answer", {"prompt": "", "reply": "x" * 20_000}, 413),
        ("begin", {"product": "triaxial"}, 409),
        ("begin", {"product": str(tmp_path / "short.toml")}, 409),
        ("begin", {"product": str(tmp_path / "short.toml"), "slots": 0}, 400),
        ("spin", {}, 404),
    ]:
        with page.open("POST", f"/command/{name}", body) as response:
            assert (response.status, bool(response.read())) == (status, True), body
    assert bench.sent == []


def test_stop_withdraws_an_open_confirmation(page, start, bench):
    assert page.status("POST", "/command/stop") == 204
    assert page.answer(start, "y") == 409
    page.prompt("serial")
    assert bench.sent == []


def test_a_stop_just_after_the_confirmation_starts_nothing(page, start, bench, monkeypatch):
    pressed, load = threading.Event(), shift.load_station
    monkeypatch.setattr(shift, "load_station", lambda name: pressed.wait(60) and load(name))
    page.answer(start, "y")
    page.status("POST", "/command/stop")
    pressed.set()
    page.prompt("serial")
    assert bench.sent == []
    assert "before anything had moved" in page.state()["notes"][0]["text"]


def test_after_an_alarm_nothing_starts_until_the_bench_is_checked(server, page, start, bench):
    server.events.publish(AlarmEvent("THE TABLE MAY STILL BE MOVING"))
    assert page.await_state(lambda state: state.get("alarm"))["table"] == "danger"
    assert page.answer(start, "y") == 409
    server.events.publish(AlarmEvent("THE SUPPLY MAY NOT BE SAFE"))
    assert page.status("POST", "/command/acknowledge", {"alarms": 1}) == 409
    assert (server.shift.bench_safe, bench.sent) == (False, [])
    assert page.status("POST", "/command/acknowledge", {"alarms": 2}) == 204
    assert page.answer(start, "y") == 204


def test_many_tabs_leave_a_connection_free_for_stop(page):
    with ExitStack() as tabs:
        streams = [
            tabs.enter_context(page.open("GET", "/events")) for _ in range(app.MOST_STREAMS + 1)
        ]
        assert streams[0].read().endswith(b"event: displaced\ndata: {}\n\n")


def test_bad_arguments_end_with_a_message_and_no_address(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in [
            (["triaxial", "--port", taken.getsockname()[1]], "--port"),
            (["nonesuch"], "nonesuch"),
            (["triaxial", "--slots", 99], "--slots 99"),
            (["triaxial", "--sign-key", tmp_path / "absent"], "absent"),
        ]:
            code, out, err = cli("serve", *arguments, "--out", tmp_path)
            assert (code, out, words in err) == (2, "", True), err
