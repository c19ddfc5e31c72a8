"""The page's routes: its own files, the stream of its state, and its commands."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from importlib.resources import files
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from bench.core.text import printable
from bench.ui.page.board import Board
from bench.ui.page.shift import CommandRefused, ServedShift
from bench.ui.page.stored import StoredRuns
from instruments.errors import BenchError, InputError

MOST_STREAMS = 3
"""A browser opens six connections to a server at most, and Stop must always find one free."""
HEARTBEAT = 0.5
_GLANCE = 0.1
_LONGEST_COMMAND = 16_384
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}


class _Choice(BaseModel):
    product: str
    slots: Annotated[int, Field(ge=1)] = 1
    operator: Annotated[str, Field(max_length=200)] = ""


class _PromptReply(BaseModel):
    prompt: str
    reply: str


class _Acknowledgement(BaseModel):
    alarms: int


class PageApp:
    """The web application. It trusts its callers: `AccessCheck` goes in front of it."""

    def __init__(self, board: Board, shift: ServedShift, stored: StoredRuns) -> None:
        self._board, self._shift = board, shift
        self._streams: list[object] = []
        self.closing = False
        """Ends the streams, which would otherwise keep the server from ending."""
        static = files(__package__).joinpath("static").iterdir()
        self._static = {each.name: each.read_bytes() for each in static}
        self.asgi = Starlette(
            routes=[
                Route("/", self._static_file),
                Route("/static/{name}", self._static_file),
                Route("/events", self._events),
                Route("/command/{name}", self._command, methods=["POST"]),
                Route("/history", stored.history),
                Route("/dashboard", stored.dashboard),
                Route("/runs/{path:path}", stored.file),
            ]
        )

    async def _static_file(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in self._static:
            return PlainTextResponse("Not Found", 404)
        return Response(self._static[name], media_type=_TYPES.get(name.rpartition(".")[2]))

    async def _events(self, request: Request) -> Response:
        return StreamingResponse(self._stream(), media_type="text/event-stream")

    async def _stream(self) -> AsyncIterator[str]:
        """A slow reader gets fewer and later updates; nothing queues up for it."""
        self._streams.append(own := object())
        revision, sent_at = 0, 0.0
        try:
            while own in self._streams[-MOST_STREAMS:]:
                closing = self.closing
                revision, changes = self._board.since(revision)
                if changes or time.monotonic() - sent_at >= HEARTBEAT:
                    sent_at = time.monotonic()
                    yield f"data: {json.dumps(changes, separators=(',', ':'))}\n\n"
                if closing:
                    return
                await asyncio.sleep(_GLANCE)
            yield "event: displaced\ndata: {}\n\n"
        finally:
            self._streams.remove(own)

    async def _command(self, request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _LONGEST_COMMAND:
                return PlainTextResponse("That is too long.", 413)
        try:
            match request.path_params["name"]:
                case "stop":
                    self._shift.stop()
                case "answer":
                    answer = _PromptReply.model_validate_json(body)
                    self._shift.answer(answer.prompt, answer.reply)
                case "begin":
                    choice = _Choice.model_validate_json(body)
                    operator = printable(choice.operator.strip())
                    await run_in_threadpool(
                        self._shift.begin, choice.product, choice.slots, operator
                    )
                case "acknowledge":
                    self._shift.acknowledge(_Acknowledgement.model_validate_json(body).alarms)
                case _:
                    return PlainTextResponse("There is no such command.", 404)
        except ValidationError as error:
            first = error.errors()[0]
            return PlainTextResponse(": ".join([*map(str, first["loc"]), first["msg"]]), 400)
        except (CommandRefused, InputError, BenchError) as error:
            return PlainTextResponse(printable(str(error), keep="\n"), 409)
        return Response(status_code=204)
