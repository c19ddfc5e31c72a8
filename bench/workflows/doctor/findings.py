"""What the doctor has to say, and how it is laid out."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from bench.core.events import MessageEvent
from bench.core.operator import Operator
from bench.core.text import counted, printable

_WIDTH = 100
_MARGIN = " " * 11


class State(StrEnum):
    """How a finding bears on the station."""

    OK = "ok"
    NOTE = "note"
    PROBLEM = "PROBLEM"


@dataclass(frozen=True)
class Finding:
    """One thing that the doctor found, with its cure."""

    state: State
    text: str
    keys: Mapping[str, Any] = field(default_factory=dict)
    """The fix: keys to write in the table under examination. None removes a key."""


def ok(text: str) -> Finding:
    return Finding(State.OK, text)


def note(text: str) -> Finding:
    return Finding(State.NOTE, text)


def problem(text: str, **keys: Any) -> Finding:
    return Finding(State.PROBLEM, text, keys)


class Report:
    """The doctor's findings. Each is published as it is made, since a search can take a while."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.problems = 0
        self._begun = False

    def heading(self, text: str) -> None:
        self.say(*[""] * self._begun, text)

    def add(self, finding: Finding, where: str = "") -> None:
        """`where` names the table to which the finding's keys belong."""
        self.problems += finding.state is State.PROBLEM
        first = f"  {finding.state:<9}"
        lines = textwrap.wrap(
            printable(finding.text),
            _WIDTH,
            initial_indent=first,
            subsequent_indent=_MARGIN,
            break_long_words=False,
            break_on_hyphens=False,
        )
        if written := toml_lines(finding.keys):
            lines += [f"{_MARGIN}In {where}, write:", *(f"{_MARGIN}    {n}" for n in written)]
        removed = [key for key, value in finding.keys.items() if value is None]
        self.say(*lines, *(f"{_MARGIN}In {where}, remove `{key}`." for key in removed))

    def conclude(self) -> None:
        self.heading(f"{counted(self.problems, 'problem')}." if self.problems else "All is well.")

    def say(self, *lines: str) -> None:
        self._begun = True
        self.operator.publish(MessageEvent("\n".join(map(printable, lines))))


def toml_lines(keys: Mapping[str, Any]) -> list[str]:
    lines = []
    for key, value in keys.items():
        if key == "fields":
            lines += ["fields = [", *(f"    {_inline(entry)}," for entry in value), "]"]
        elif value is not None:
            lines.append(f"{key} = {_inline(value)}")
    return lines


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=str)
