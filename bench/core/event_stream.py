"""Carries events to subscribers, and answers back, without ever holding up the publisher."""

import logging
import queue
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from bench.core.events import FixtureChange, PromptClosedEvent, PromptEvent, PromptKind, RunEvent
from bench.core.operator import NoOperator

Subscriber = Callable[[RunEvent], object]

_CHECK_INTERVAL = 0.05
_log = logging.getLogger(__name__)


class EventStream:
    """The one stream on which a run publishes its events and asks its questions.

    Publishing takes no lock, because a signal may interrupt the publisher at any point.
    """

    def __init__(self) -> None:
        self._queued: list[_Mailbox] = []
        self._inline: list[Subscriber] = []
        self._open_prompts: dict[str, queue.SimpleQueue[str | None]] = {}

    def subscribe(self, subscriber: Subscriber) -> None:
        """It gets the events in order, on a thread of its own, and may block or raise."""
        self._queued.append(_Mailbox(subscriber))

    def subscribe_inline(self, subscriber: Subscriber) -> Callable[[], None]:
        """It is called by the publisher, so it may block only on a prompt. Returns its undoing.

        This is for the journal, which must not lose an event to a kill, and for a keyboard.
        """
        self._inline.append(subscriber)
        return lambda: self._inline.remove(subscriber)

    def publish(self, event: RunEvent) -> None:
        for mailbox in self._queued:
            mailbox.post(event)
        for subscriber in self._inline:
            subscriber(event)

    def ask(
        self,
        text: str,
        kind: PromptKind = "action",
        check: Callable[[], None] | None = None,
        fixture: FixtureChange | None = None,
    ) -> str:
        prompt = PromptEvent(secrets.token_hex(8), text, kind, fixture)
        replies = self._open_prompts[prompt.id] = queue.SimpleQueue()
        try:
            self.publish(prompt)
            reply = _await(replies, check)
        finally:
            self._open_prompts.pop(prompt.id, None)
            self.publish(PromptClosedEvent(prompt.id))
        if reply is None:
            raise NoOperator("the operator cannot be asked: there is no input")
        return reply

    def answer(self, prompt_id: str, reply: str | None) -> bool:
        """None says that nobody can answer. False if that prompt is not open: it counts once."""
        replies = self._open_prompts.pop(prompt_id, None)
        if replies is not None:
            replies.put(reply)
        return replies is not None

    def flush(self, timeout: float | None = None) -> bool:
        """Wait until the subscribers have had every event so far, and say whether they have."""
        deadline = None if timeout is None else time.monotonic() + timeout
        marks = [mailbox.mark() for mailbox in self._queued]
        return all(mark.wait(deadline and max(deadline - time.monotonic(), 0)) for mark in marks)

    def close(self) -> None:
        """Each subscriber's thread ends once it has had its events. Nothing waits for that."""
        queued, self._queued = self._queued, []
        for mailbox in queued:
            mailbox.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _await(
    replies: "queue.SimpleQueue[str | None]", check: Callable[[], None] | None
) -> str | None:
    while True:
        with suppress(queue.Empty):
            return replies.get(timeout=_CHECK_INTERVAL)
        if check:
            check()


class _Mailbox:
    def __init__(self, subscriber: Subscriber) -> None:
        self._subscriber = subscriber
        self._queue: queue.SimpleQueue[list[RunEvent] | threading.Event | None]
        self._queue = queue.SimpleQueue()
        self._newest: dict[type, list[RunEvent]] = {}
        threading.Thread(target=self._deliver, name="subscriber", daemon=True).start()

    def post(self, event: RunEvent) -> None:
        """A superseded event is replaced where it waits, unless another kind has come since."""
        if not event.superseded:
            self._newest = {}
        elif waiting := self._newest.get(type(event)):
            with suppress(IndexError):  # it has just been delivered
                waiting[0] = event
                return
        envelope = [event]
        if event.superseded:
            self._newest[type(event)] = envelope
        self._queue.put(envelope)

    def mark(self) -> threading.Event:
        self._queue.put(reached := threading.Event())
        return reached

    def close(self) -> None:
        self._queue.put(None)

    def _deliver(self) -> None:
        while (item := self._queue.get()) is not None:
            if isinstance(item, threading.Event):
                item.set()
                continue
            try:
                self._subscriber(item.pop())
            except BaseException:  # not even `sys.exit` may end the delivery
                _log.info("a subscriber failed", exc_info=True)
