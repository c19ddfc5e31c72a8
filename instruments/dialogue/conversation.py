"""Carries out a dialogue's commands on a port that may be streaming samples meanwhile."""

import re
from collections.abc import Callable, Iterable, Mapping
from math import isfinite
from typing import Any, Protocol

from instruments.dialogue.declaration import CoefficientStore, Command, Dialogue
from instruments.dialogue.templates import Fields, Template
from instruments.errors import LinkError
from instruments.wire.format import WireFormat

ATTEMPTS = 3
_GLANCE = 0.04
_QUIET = 0.2
"""Seconds without a byte that end a reply of several lines, or let queued samples drain."""


class UnitRefusal(LinkError):
    """The unit answered that it would not carry out a command."""


class UnitPort(Protocol):
    """A unit's port, as a conversation needs it."""

    def write(self, data: bytes) -> None: ...

    def read_new(self) -> bytes:
        """All that has come since the last call."""


class Conversation:
    """A dialogue under way with one unit. Its methods raise `LinkError` when it breaks down."""

    def __init__(
        self,
        dialogue: Dialogue,
        wire: WireFormat,
        port: UnitPort,
        now: Callable[[], float],
        wait: Callable[[float], None],
        note: Callable[[str, str], None] = lambda direction, text: None,
    ) -> None:
        """`note` is told of each message: `>` (sent) or `<` (received), and its text."""
        self.dialogue, self._keys = dialogue, wire.model_dump(mode="json")
        self._port, self._now, self._wait, self._note = port, now, wait, note

    def applies(self, command: Command) -> bool:
        return all(self._keys.get(key) == value for key, value in command.only_if.items())

    def run(self, commands: Iterable[Command], numbers: Mapping[str, Any] | None = None) -> Fields:
        """Send each in turn, and give the fields of all their replies."""
        fields: Fields = {}
        for command in filter(self.applies, commands):
            fields |= self._exchange(command, numbers or {})
        return {name: value for name, value in fields.items() if name not in ("_", "length")}

    def pause(self) -> None:
        self.run(self.dialogue.pause)
        self._wait(_QUIET)

    def self_test(self) -> tuple[str, bool]:
        """What the unit reports, and whether that is a pass."""
        results = [
            (command, result)
            for command in self.dialogue.self_test
            if (result := self.run([command]).get("result")) is not None
        ]
        judged = [(each, r) for each, r in results if each.passed is not None or each.passed_bits]
        shown = [f"{r:#06x}" if isinstance(r, int) else str(r) for _, r in judged]
        return "; ".join(shown), all(command.passes(result) for command, result in judged)

    def read(self, sensor: str) -> dict[str, float]:
        """A triad's coefficients. Two readings must agree, since a short checksum can miss."""
        last = None
        for _ in range(ATTEMPTS + 1):
            fields = self.run(self._store(sensor).read)
            numbers = {name: fields.get(name) for name in self.dialogue.holds(sensor)}
            if not all(isinstance(n, int | float) and isfinite(n) for n in numbers.values()):
                raise LinkError(f"the unit's {sensor} coefficients are not all finite numbers")
            if numbers == last:
                return {name: float(fields[name]) for name in numbers}
            last = numbers
        raise LinkError(f"no two readings of the unit's {sensor} coefficients agree")

    def write(self, sensor: str, wanted: Mapping[str, float], held: Mapping[str, float]) -> None:
        """A write that adds is sent once. If its reply is lost, only a read can tell the result."""
        store = self._store(sensor)
        once = [command.model_copy(update={"retry": False}) for command in store.write]
        self.run(once if store.adds else store.write, self._to_send(sensor, wanted, held))

    def script(
        self, wanted: Mapping[str, Mapping[str, float]], held: Mapping[str, Mapping[str, float]]
    ) -> list[str]:
        """The messages that would give the unit those coefficients for good. Nothing is sent.

        Raises ValueError if a number does not fit its field.
        """
        dialogue = self.dialogue
        steps: list[tuple[Iterable[Command], Mapping[str, float]]] = [(dialogue.pause, {})]
        for sensor, numbers in wanted.items():
            steps.append((self._store(sensor).write, self._to_send(sensor, numbers, held[sensor])))
        steps += [(dialogue.save, {}), (dialogue.start, {})]
        return [
            (request := dialogue.request(command)).show(request.fill({**self._keys, **numbers}))
            for commands, numbers in steps
            for command in filter(self.applies, commands)
        ]

    def _store(self, sensor: str) -> CoefficientStore:
        return self.dialogue.coefficients[sensor]  # type: ignore[index]

    def _to_send(
        self, sensor: str, wanted: Mapping[str, float], held: Mapping[str, float]
    ) -> dict[str, float]:
        adds = self._store(sensor).adds
        return {name: number - held[name] * adds for name, number in wanted.items()}

    def _exchange(self, command: Command, numbers: Mapping[str, Any]) -> Fields:
        request, replies = self.dialogue.request(command), self.dialogue.replies(command)
        message = request.fill({**self._keys, **numbers})
        shown = request.show(message)
        timeout = self.dialogue.timeout if command.timeout is None else command.timeout
        attempts = ATTEMPTS if command.retry else 1
        for attempt in range(1, attempts + 1):
            self._port.read_new()
            self._note(">", shown)
            self._port.write(message)
            try:
                fields = self._await_reply(replies, timeout, shown)
            except LinkError as error:
                self._note("!", str(error))
                if attempt < attempts:
                    continue
                if command.optional:
                    return {}
                raise
            # An earlier attempt's reply may still come, and must not answer the next command.
            self._wait(command.wait + timeout * (attempt > 1))
            return fields
        raise AssertionError("unreachable")

    def _await_reply(self, replies: list[Template], timeout: float, shown: str) -> Fields:
        deadline = self._now() + (timeout if replies else 0.0)
        data, last_byte = b"", self._now()
        while True:
            self._wait(_GLANCE)
            if more := self._port.read_new():
                data, last_byte = data + more, self._now()
            refusal = self.dialogue.refusal and re.search(self.dialogue.refusal.encode(), data)
            for reply in replies:
                found = reply.find(data)
                ended = not reply.open_ended or self._now() > last_byte + _QUIET
                if found and ended and not (refusal and refusal.start() <= found.start):
                    self._note("<", reply.show(data[found.start : found.end]))
                    return found.fields
            if refusal:
                words = refusal[0].strip()
                spoken = words.decode() if re.fullmatch(rb"[ -~]*", words) else words.hex(" ")
                raise UnitRefusal(f"the unit refused {shown} with {spoken}")
            if not replies:
                return {}
            if self._now() > deadline:
                raise LinkError(f"no good reply to {shown} came from the unit in {timeout:g} s")
