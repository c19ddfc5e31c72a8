"""The terminal as a front end: it shows a stream's events, and answers its prompts."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TextIO

from rich.console import Console
from rich.text import Text

from bench.core import events as kinds
from bench.core.event_stream import EventStream
from bench.core.text import counted, printable
from bench.ui.terminal.banner import print_banner
from bench.ui.terminal.keyboard import ask, discard_typed_ahead
from bench.ui.terminal.progress import Progress

_STYLES = {"strong": "bold", "caution": "yellow", "warning": "bold yellow", "error": "bold red"}
_SHOWING_TIME = 10.0
"""Seconds that a prompt waits for what came before it. Any subscriber may be blocked for good."""
_log = logging.getLogger(__name__)


@contextmanager
def terminal(
    progress: bool = True, keyboard: Callable[[], AbstractContextManager[object]] = nullcontext
) -> Iterator[EventStream]:
    """A stream with the terminal on it. `keyboard` is entered around each prompt."""

    def answer(event: kinds.RunEvent) -> None:
        if isinstance(event, kinds.PromptEvent):
            with keyboard():
                events.flush(_SHOWING_TIME)
                events.answer(event.id, _read_reply(event))

    with EventStream() as events:
        display = _Display(progress)
        events.subscribe(display.show)
        events.subscribe_inline(answer)
        try:
            yield events
        finally:
            events.flush()
            display.end_progress()
            for stream in (sys.stdout, sys.stderr):
                with _or_abandoned(stream):
                    stream.flush()


def _read_reply(prompt: kinds.PromptEvent) -> str | None:
    if prompt.kind != "serial":
        # A double Enter would otherwise confirm the next motion unseen.
        discard_typed_ahead()
    try:
        return ask(f"{prompt.text} ", sys.stderr if prompt.kind == "action" else sys.stdout)
    except EOFError:
        return None


class _Display:
    def __init__(self, shows_progress: bool) -> None:
        self._shows_progress = shows_progress
        self._progress: Progress | None = None

    def show(self, event: kinds.RunEvent) -> None:
        match event:
            case kinds.ProgressEvent() if self._shows_progress:
                self._progress = self._progress or Progress()
                self._progress.update(event.activity, event.elapsed, event.expected)
            case kinds.MotionEvent(state="stopped" | "unknown") | kinds.PromptEvent():
                self._erase_progress()
            case kinds.NoticeEvent():
                self._remark(f"gyrobench: {printable(event.text)}")
            case kinds.AlarmEvent():
                self._remark(f"\a\n*** {printable(event.text)} ***")
            case kinds.ShiftEvent() | kinds.ScanEvent():
                for message in _in_words(event):
                    self.show(message)
            case kinds.MessageEvent() | kinds.VerdictEvent() | kinds.BannerEvent():
                self.end_progress()
                with _or_abandoned(sys.stdout):
                    _print(event)
                    sys.stdout.flush()

    def end_progress(self) -> None:
        self._erase_progress()
        self._progress = None

    def _erase_progress(self) -> None:
        if self._progress:
            self._progress.erase()

    def _remark(self, text: str) -> None:
        self._erase_progress()
        with _or_abandoned(sys.stderr):
            print(text, file=sys.stderr, flush=True)


def _in_words(event: kinds.ShiftEvent | kinds.ScanEvent) -> Iterator[kinds.MessageEvent]:
    if isinstance(event, kinds.ShiftEvent):
        mark = " (SIMULATED)" if event.simulated else ""
        yield kinds.MessageEvent(f"{event.product} on station {event.station}{mark}", "strong")
        yield kinds.MessageEvent("Ctrl-C stops the table and ends the shift.")
    elif event.earlier:
        attempts = counted(event.earlier[-1].number, "earlier attempt")
        yield kinds.MessageEvent(f"RETEST: {event.serial} has {attempts}.", "warning")
        for each in event.earlier:
            line = f"  {each.number}. {each.when}  {each.verdict}  {each.notes}"
            yield kinds.MessageEvent(printable(line))


def _print(event: kinds.RunEvent) -> None:
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    match event:
        case kinds.MessageEvent(tone="plain"):
            print(printable(event.text, keep="\n"))
        case kinds.MessageEvent():
            console.print(Text(printable(event.text), _STYLES[event.tone]))
        case kinds.BannerEvent():
            print_banner(console, event.state, printable(event.caption))
            discard_typed_ahead()
        case kinds.VerdictEvent():
            from bench.ui.terminal.summary import print_summary  # slow, and the doctor has none

            print_summary(event.record, event.folder)


@contextmanager
def _or_abandoned(stream: TextIO) -> Iterator[None]:
    """Once the terminal has gone, a later write or Python's last flush would set the exit code."""
    try:
        yield
    except (OSError, SystemExit):  # Rich exits with code 1 on a broken pipe
        with suppress(OSError):
            descriptor = stream.fileno()
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, descriptor)
            os.close(nowhere)
    except Exception:
        _log.exception("the terminal could not show an event")
