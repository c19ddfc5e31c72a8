"""`gyrobench serve` in a process of its own, and a client that speaks as its page does."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from validation.served_bench import wait_until

State = dict[str, Any]


class PageClient:
    def __init__(self, address: str) -> None:
        parts = urlsplit(address)
        self.address, self.host = address, parts.netloc
        (self.token,) = parse_qs(parts.query)["token"]

    @contextmanager
    def open(
        self, method: str, path: str, body: Any = None, **changes: str | None
    ) -> Iterator[HTTPResponse]:
        """`changes` replace the page's own headers; None leaves one out."""
        given = {"Host": self.host, "Origin": f"http://{self.host}", "token": self.token} | changes
        given["X-Gyrobench-Token"] = given.pop("token")
        headers = {name: value for name, value in given.items() if value is not None}
        with closing(HTTPConnection(self.host, timeout=120)) as connection:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            yield connection.getresponse()

    def status(self, method: str, path: str, body: Any = None, **changes: str | None) -> int:
        with self.open(method, path, body, **changes) as response:
            return response.status

    def state(self) -> State:
        with self.open("GET", "/events") as stream:
            return dict(json.loads(stream.readline().removeprefix(b"data: ")))

    def await_state(self, condition: Callable[[State], object], seconds: float = 120.0) -> State:
        state: State = {}
        with self.open("GET", "/events") as stream:

            def is_met() -> object:
                if not (line := stream.readline()):
                    raise ConnectionError("the server has gone")
                state.update(json.loads(line.removeprefix(b"data: ").strip() or "{}"))
                return condition(state)

            wait_until(is_met, seconds)
        return state

    def prompt(self, kind: str, slot: int | None = None) -> str:
        def is_open(state: State) -> bool:
            prompt = state["prompt"]
            return bool(prompt) and prompt["kind"] == kind and slot in (None, prompt["slot"])

        return str(self.await_state(is_open)["prompt"]["id"])

    def answer(self, prompt: str, reply: str, **changes: str | None) -> int:
        return self.status("POST", "/command/answer", {"prompt": prompt, "reply": reply}, **changes)

    def start(self, serial: str) -> None:
        self.answer(self.prompt("serial"), serial)
        self.answer(self.prompt("start"), "y")

    def verdict(self) -> State:
        """The whole state, once the first slot's run has ended."""
        return self.await_state(
            lambda state: state["activity"] == "idle" and (state.get("unit.0") or {}).get("result")
        )


@contextmanager
def served_page(
    folder: Path, *arguments: str
) -> Iterator[tuple["subprocess.Popen[str]", PageClient]]:
    with subprocess.Popen(
        [sys.executable, "-m", "bench", "serve", *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "GYROBENCH_HISTORY": "", "PYTEST_ADDOPTS": ""},
    ) as server:
        try:
            assert server.stdout
            yield server, PageClient(server.stdout.readline().strip())
        finally:
            server.terminate()
