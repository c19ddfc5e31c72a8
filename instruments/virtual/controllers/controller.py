"""What every emulated controller does: cut the incoming bytes into lines, and answer each."""

import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from instruments.virtual.axis import VirtualAxis
from instruments.virtual.ports import Handler

Axes = Sequence[tuple[Mapping[str, Any], VirtualAxis]]
"""Each axis, with the options that its driver is given."""


class Controller(ABC):
    visa: ClassVar[bool] = False
    """Whether its driver takes a VISA resource name, as against a serial port."""

    def __init__(self, axes: Axes) -> None:
        self._lock = threading.Lock()

    @abstractmethod
    def answer(self, line: str) -> bytes:
        """Obey one line, and return the reply with its framing: empty for none."""

    def connect(self) -> Handler:
        pending = b""

        def receive(data: bytes) -> bytes:
            nonlocal pending
            *lines, pending = re.split(rb"[\r\n]", pending + data)
            with self._lock:
                return b"".join(self.answer(line.decode("latin-1")) for line in lines if line)

        return receive


def nearest_home(axis: VirtualAxis) -> float:
    """Where a reference search ends: the index mark comes round once a turn."""
    if axis.servo.travel:
        return min(max(0.0, axis.servo.travel[0]), axis.servo.travel[1])
    return 360.0 * round(axis.position() / 360)
