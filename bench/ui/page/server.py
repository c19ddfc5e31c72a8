"""Serves the operator page on the loopback interface."""

import secrets
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import uvicorn

from bench.config.product import load_product
from bench.core.event_stream import EventStream
from bench.run.request import RunRequest, operator_name, requested_station
from bench.ui.page.access import LOOPBACK, AccessCheck
from bench.ui.page.app import PageApp
from bench.ui.page.board import Board
from bench.ui.page.shift import ServedShift
from bench.ui.page.stored import StoredRuns
from instruments.errors import BenchError, InputError

SERVER_ENDED = "the run was stopped, because the operator page's server was ended"


class PageServer:
    """The page for one station. It serves from a thread, and sets no signal handler.

    Leaving it stops a run that is under way, and waits until that has been filed.
    """

    def __init__(
        self, request: RunRequest, products: Sequence[str], slots: int = 1, port: int = 0
    ) -> None:
        """`request` is for every run; `slots` is what the page first offers. Raises InputError."""
        station = requested_station(request).config
        simulated = station.simulated or bool(station.virtual)
        if slots > len(station.slots):
            raise InputError(f"--slots {slots}: {station.name} has {len(station.slots)}")
        try:
            request.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--out {request.out}: {error.strerror}") from None
        setup = {
            "station": station.name,
            "simulated": simulated,
            "most_slots": len(station.slots),
            "slots": slots,
            "operator": operator_name(request.operator),
            "products": [_offer(product) for product in products],
        }
        self.events, self._port = EventStream(), port
        self.board = Board(setup, request.out)
        self.shift = ServedShift(request, products, self.events)
        stored = StoredRuns(request.out, request.history, simulated)
        self._app = PageApp(self.board, self.shift, stored)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            listener = cleanup.enter_context(_listen(self._port))
            port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
            self.address = f"http://{LOOPBACK}:{port}/?token={token}"
            cleanup.enter_context(self.events).subscribe(self.board.show)
            config = uvicorn.Config(
                AccessCheck(self._app.asgi, port, token),
                log_config=None,
                access_log=False,  # it would hold the token
                lifespan="off",
                ws="none",
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=2,
            )
            self._server = uvicorn.Server(config)
            self._thread = threading.Thread(target=self._server.run, args=[[listener]], name="web")
            self._thread.start()
            cleanup.callback(self._end)
            while not self._server.started:
                self.check()
                time.sleep(0.01)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def check(self) -> None:
        if not self._thread.is_alive():
            raise BenchError("the operator page's server has failed")

    def _end(self) -> None:
        try:
            self.shift.close(SERVER_ENDED)
            self.events.flush(1.0)
        finally:
            self._app.closing = self._server.should_exit = True
            self._thread.join()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"--port {port}: {error.strerror}") from None


def _offer(product: str) -> dict[str, str]:
    """What is wrong with a file is said when it is chosen."""
    title = ""
    with suppress(InputError):
        title = load_product(product).header.title
    return {"id": product, "name": Path(product).name.removesuffix(".toml"), "title": title}
