"""The process that makes one run for the page, and ends it if the server goes.

It talks over a `multiprocessing` pipe. On Windows, a thread that waits on standard input would
hold up the loading of every extension module.
"""

import logging
import queue
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from bench.control.safety.abort_latch import AbortLatch, explain
from bench.control.safety.interrupts import Interrupts
from bench.core.event_stream import EventStream
from bench.core.events import AlarmEvent, RunEvent
from bench.ui.terminal.diagnostics import diagnostics
from instruments.errors import BenchError, InputError

if TYPE_CHECKING:
    from bench.run import Outcome, RunRequest

SERVER_DIED = "the run was stopped, because the operator page's server had gone"
SERVER_HUNG = "the run was stopped, because the operator page's server no longer answered"
MOST_UNANSWERED_PINGS = 5
_PING_INTERVAL = 1.0
_LAST_WORDS = 5.0
_SLOW_IMPORTS = (
    "bench.run",
    "bench.history.indexing",
    "alembic.command",
    "sqlalchemy.dialects.sqlite",
    "pytest_html.plugin",
    "matplotlib.figure",
    "matplotlib.style",
    "matplotlib.backends.backend_svg",
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PingEvent(RunEvent):
    """Asks the server to show that it could still pass on a Stop."""

    superseded = True


@dataclass(frozen=True)
class EndingEvent(RunEvent):
    """The process's last word. With neither field, a stop came after the records were sealed."""

    outcomes: "list[Outcome] | None" = None
    error: InputError | BenchError | None = None


def main(pipe: Any, verbose: bool) -> None:
    """The server sends ("run", request), ("answer", id, reply), ("stop", reason) and ("pong",)."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # what remains once the handlers are taken down
    abort_latch = AbortLatch()
    with Interrupts(abort_latch), diagnostics(verbose), EventStream() as events:
        server = _ServerLink(pipe, events, abort_latch)
        # The operator is mounting the units now. Later, this would delay the verdict.
        for name in _SLOW_IMPORTS:
            if not abort_latch.aborted:
                import_module(name)
        if request := server.requests.get():
            events.publish(_run(request, events, abort_latch))
            events.flush(_LAST_WORDS)


def _run(request: "RunRequest", events: EventStream, abort_latch: AbortLatch) -> EndingEvent:
    if abort_latch.aborted:
        return EndingEvent(error=InputError("it was stopped before anything had moved"))
    from bench.run.live_run import run_plan

    try:
        return EndingEvent(run_plan(request, events, abort_latch))
    except KeyboardInterrupt:
        return EndingEvent()
    except InputError as error:
        return EndingEvent(error=InputError(str(error)))
    except Exception as error:
        _log.info("the run failed", exc_info=True)
        return EndingEvent(error=BenchError(explain(error)))


class _ServerLink:
    def __init__(self, pipe: Any, events: EventStream, abort_latch: AbortLatch) -> None:
        self.requests: queue.SimpleQueue[RunRequest | None] = queue.SimpleQueue()
        self._pipe, self._events, self._abort_latch = pipe, events, abort_latch
        events.subscribe(self._relay)
        events.subscribe_inline(self._sound_alarm)
        threading.Thread(target=self._listen, name="server link", daemon=True).start()

    def _relay(self, event: RunEvent) -> None:
        with suppress(OSError):  # `_listen` deals with a server that has gone
            self._pipe.send(event)

    def _sound_alarm(self, event: RunEvent) -> None:
        """The terminal is told from here, since there may be no server left to tell it."""
        if isinstance(event, AlarmEvent):
            _log.error("\a*** %s ***", event.text)

    def _listen(self) -> None:
        running, unanswered = False, 0
        try:
            while unanswered <= MOST_UNANSWERED_PINGS:
                if not self._pipe.poll(_PING_INTERVAL):
                    if running:
                        unanswered += 1
                        self._events.publish(PingEvent())
                    continue
                unanswered = 0
                match self._pipe.recv():
                    case ("run", request):
                        running = True
                        self.requests.put(request)
                    case ("answer", prompt_id, reply):
                        self._events.answer(prompt_id, reply)
                    case ("stop", reason):
                        self._stop(reason)
            self._stop(SERVER_HUNG)
        except Exception:  # whatever ends the listening, nobody could stop the run any more
            self._stop(SERVER_DIED)
        self.requests.put(None)

    def _stop(self, reason: str) -> None:
        """The latch stops the axes. The signal also ends a plan that is busy with other things."""
        if self._abort_latch.aborted:
            return
        self._abort_latch.abort(reason)
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
