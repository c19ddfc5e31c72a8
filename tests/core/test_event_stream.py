import threading

import pytest

from bench.core.event_stream import EventStream
from bench.core.events import NoticeEvent, ProgressEvent, PromptClosedEvent, PromptEvent
from bench.core.operator import NoOperator


def test_a_blocked_subscriber_keeps_every_event_but_only_the_newest_progress():
    seen, blocked, released = [], threading.Event(), threading.Event()
    with EventStream() as events:
        events.subscribe(lambda event: (blocked.set(), released.wait(), seen.append(event)))
        events.publish(NoticeEvent("first"))
        blocked.wait()
        for second in range(10_000):
            events.publish(ProgressEvent("spin", second, 10_000))
        events.publish(NoticeEvent("last"))
        assert not events.flush(0.01)
        released.set()
        assert events.flush(30)
    assert seen == [NoticeEvent("first"), ProgressEvent("spin", 9999, 10_000), NoticeEvent("last")]


def test_a_prompt_is_answered_once_and_then_closed():
    seen, accepted = [], []

    def front_end(event):
        seen.append(event)
        if isinstance(event, PromptEvent):
            replies = [("another", "no"), (event.id, "yes"), (event.id, "again")]
            accepted.extend(events.answer(*reply) for reply in replies)

    with EventStream() as events:
        events.subscribe(front_end)
        assert events.ask("Ready?") == "yes"
        events.flush()
    assert accepted == [False, True, False]
    assert seen[1] == PromptClosedEvent(seen[0].id)


def test_a_prompt_that_nobody_can_answer_raises():
    with EventStream() as events, pytest.raises(NoOperator):
        events.subscribe(lambda event: events.answer(event.id, None))
        events.ask("Ready?")
