"""What every emulated controller does: cut the incoming bytes into lines, and answer each."""

import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from instruments.virtual.axis import Fault, VirtualAxis
from instruments.virtual.ports import Handler

Axes = Sequence[tuple[Mapping[str, Any], VirtualAxis]]
"""Each axis, with the options that its driver is given."""


class Controller(ABC):
    """The base of the emulated controllers: it answers one command line at a time."""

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


class Shaft:
    """An axis as its controller counts it: backwards, if the driver's `reverse` option is set."""

    def __init__(self, axis: VirtualAxis, options: Mapping[str, Any]) -> None:
        self._axis, self._sign = axis, -1 if options.get("reverse") else 1
        self.servo = servo = axis.servo
        if self._sign < 0:
            travel = servo.travel and (-servo.travel[1], -servo.travel[0])
            mirrored = {"travel": travel, "initial_rate": -servo.initial_rate}
            self.servo = servo.model_copy(update=mirrored)
        self.is_moving, self.stop, self.coast = axis.is_moving, axis.stop, axis.coast
        self.trip, self.reset = axis.trip, axis.reset

    @property
    def fault(self) -> Fault | None:
        return self._axis.fault

    def position(self) -> float:
        return self._sign * self._axis.position()

    def rate(self) -> float:
        return self._sign * self._axis.rate()

    def limit_reached(self) -> int:
        return self._sign * self._axis.limit_reached()

    def reaches(self, position: float) -> bool:
        return self._axis.reaches(self._sign * position)

    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        self._axis.move_to(self._sign * position, rate, acceleration)

    def jog(self, rate: float, acceleration: float) -> None:
        self._axis.jog(self._sign * rate, acceleration)


def nearest_home(axis: Shaft) -> float:
    """Where a reference search ends: the index mark comes round once a turn."""
    if axis.servo.travel:
        return min(max(0.0, axis.servo.travel[0]), axis.servo.travel[1])
    return 360.0 * round(axis.position() / 360)
