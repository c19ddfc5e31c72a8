"""The operator protocol: how the layers below `ui` speak to whoever stands at the bench."""

from collections.abc import Callable
from typing import Protocol

from bench.core.events import FixtureChange, PromptKind, RunEvent
from instruments.errors import BenchError


class NoOperator(BenchError):
    """A prompt cannot be answered, as when the terminal's input has ended."""


class Operator(Protocol):
    """Whoever is told of a run's events, and answers its prompts. `EventStream` is one."""

    def publish(self, event: RunEvent) -> None:
        """Returns at once, from any thread."""

    def ask(
        self,
        text: str,
        kind: PromptKind = "action",
        check: Callable[[], None] | None = None,
        fixture: FixtureChange | None = None,
    ) -> str:
        """Wait for an answer, or raise NoOperator. `check` is called meanwhile, and may raise."""
