"""Newport ESP300, ESP301 and ESP302, over PyVISA."""

import re
from collections import defaultdict
from functools import cached_property
from math import degrees
from typing import Annotated

from pydantic import Field

from instruments.errors import LinkError
from instruments.links import Link, Links, Marker
from instruments.motion.linked import AT_REST, NUMBER, AxisOptions, LinkedAxis, decimal

_VERSION = r"[ -~]*(?:ESP|[Vv]ersion)[ -~]*"
_DEGREES = 7
_QUEUE_DEPTH = 10
_GENERAL_FAULTS = (4, 8)  # emergency stop and cable interlock, which concern every axis
_WHILE_HOMING = 30
_BAD_SYNTAX = (6, 9, 37, 38)


class EspLink(Link):
    """A conversation with a Newport ESP controller."""

    visa = True
    baud = 19200
    rtscts = True
    terminator = "\r"
    cut_in = False
    """A stop has ended a line that was empty or unfinished, which the controller may hold
    against the next command."""

    @cached_property
    def _unclaimed(self) -> dict[int, dict[int, str]]:
        return defaultdict(dict)

    def receive(self, deadline: float) -> str:
        # At a hard limit the controller may volunteer a line such as E104.
        while re.fullmatch(r"E\d+", reply := super().receive(deadline)):
            pass
        return reply

    def errors(self, axis: int) -> dict[int, str]:
        """Empty the controller's one error queue, keeping other axes' errors for them."""
        mine = self._unclaimed[axis]
        for _ in range(3 * _QUEUE_DEPTH):
            number, _stamp, text = self.ask("TB?", r"\d+ *, *\d+ *,[ -~]*").split(",", 2)
            code = int(number)
            if code == 0:
                self._unclaimed[axis], self.cut_in = {}, False
                return mine
            if self.cut_in and code in _BAD_SYNTAX:
                continue
            for owner in (
                list(self._unclaimed) if code in _GENERAL_FAULTS else [code // 100 or axis]
            ):
                self._unclaimed[owner][code] = text.strip()
        raise LinkError("the error queue never empties")


def _describe(errors: dict[int, str]) -> str:
    return "; ".join(f"{text.lower()} (error {code})" for code, text in errors.items())


class Esp30x(LinkedAxis[EspLink]):
    """The driver of one axis of a Newport ESP300, ESP301 or ESP302."""

    class Options(AxisOptions):
        axis: Annotated[int, Field(ge=1, le=3)] = 1
        home: bool = True
        """The controller cannot say whether it has been homed, so each run searches again."""
        home_mode: Annotated[int, Field(ge=0, le=6)] | None = None

    protocol = EspLink

    def __init__(self, address: str, options: Options, links: Links) -> None:
        super().__init__(address, options, links, f"ESP30x axis {options.axis}")
        self._options, self._axis = options, options.axis
        self._under_way = False
        # Asked of this axis, since an empty one is not known to answer.
        self._link.markers = (Marker("VE?", _VERSION), Marker(f"{self._axis}MD?", "[01]"))

    def identify(self) -> str:
        def read() -> str:
            version = self._link.ask("VE?", _VERSION)
            return f"{version}, axis {self._axis}: {self._link.ask(f'{self._axis}ID?')}"

        return self._link.transact(read)

    def enable(self) -> None:
        def switch_on() -> None:
            self._link.errors(self._axis)
            unit = int(self._ask("SN?", r"\d+"))
            if unit != _DEGREES:
                # Setting SN would only relabel the numbers, so it is left to the user.
                self._refuse(f"is set up in unit {unit}, not in degrees (SN {_DEGREES})")
            self._command("MO")
            if self._ask("MO?", "[01]") == "0":
                self._refuse("did not switch its motor on")

        self._link.transact(switch_on)
        self._enabled = True

    def limit_homing(self, rate: float, acceleration: float) -> bool:
        def lower() -> bool:
            ramp = decimal(degrees(acceleration))
            self._command(f"AC{ramp}", f"AG{ramp}")
            for name in ("OH", "OL"):  # the search's high and low speeds
                if (speed := self._optional_setting(name)) is None:
                    return False
                if speed > degrees(rate):
                    self._command(f"{name}{decimal(degrees(rate))}")
            return True

        return not self._options.home or self._link.transact(lower)

    def _optional_setting(self, name: str) -> float | None:
        """An unknown query gets no reply at all. The version, asked behind it, shows that."""
        self._link.send(f"{self._axis}{name}?")
        reply = self._link.ask("VE?", f"{NUMBER}|{_VERSION}")
        if not re.fullmatch(NUMBER, reply):
            self._link.errors(self._axis)
            return None
        if not re.fullmatch(_VERSION, self._link.receive(self._link.deadline())):
            raise LinkError("no version came behind the homing speed")
        return float(reply)

    def home(self) -> None:
        if self._options.home:
            mode = self._options.home_mode
            # A repeat after a lost reply finds the search already running.
            running = 100 * self._axis + _WHILE_HOMING
            self._start(lambda: self._set_off("OR" if mode is None else f"OR{mode}", running))

    def _move_to(self, position: float, rate: float, acceleration: float) -> None:
        self._profile(rate, acceleration)
        self._set_off(f"PA{decimal(position)}")

    def _spin(self, rate: float, acceleration: float) -> None:
        self._profile(abs(rate), acceleration)
        self._set_off("MV+" if rate > 0 else "MV-")

    def _stop(self) -> None:
        def confirm() -> None:
            # A stop has no reply. Sent again in step, the answer behind it shows that it arrived.
            self._link.send(f"{self._axis}ST")
            self._ask("MD?", "[01]")
            self._link.cut_in = True

        self._link.cut_in = True
        # The leading CR ends any line that a dying process left unfinished.
        self._link.interrupt(lambda: f"\r{self._axis}ST", confirm)

    def _status(self) -> tuple[float, bool]:
        # Asked in this order, a position that comes with "done" is the final one.
        moving = self._ask("MD?", "[01]") == "0"
        with self._taking_position():
            position = float(self._ask("TP", NUMBER))
        if moving:
            return position, True
        # Reading an error removes it, so a lost reply could hide one. The motor's state stays.
        powered = self._ask("MO?", "[01]") == "1"
        if self._enabled and (self._under_way or not powered):
            errors = self._link.errors(self._axis)
            self._under_way = False
            if errors or not powered:
                self._fault(f"has stopped: {_describe(errors) or 'its motor is off'}")
        coasting = not powered and abs(float(self._ask("TV", NUMBER))) > AT_REST
        return position, coasting

    def _profile(self, rate: float, acceleration: float) -> None:
        # Checked before the move is sent, which would otherwise run at the previous speed.
        ramp = decimal(acceleration)
        self._command(f"VA{decimal(rate)}", f"AC{ramp}", f"AG{ramp}")

    def _set_off(self, command: str, harmless: int = 0) -> None:
        self._under_way = True
        self._command(command, harmless=harmless)

    def _command(self, *commands: str, harmless: int = 0) -> None:
        line = ";".join(f"{self._axis}{command}" for command in commands)
        if len(line) > 80:
            self._refuse(f"cannot take {line}: the line is too long")
        self._link.send(line)
        errors = self._link.errors(self._axis)
        errors.pop(harmless, None)
        if errors:
            self._refuse(f"refused {line}: {_describe(errors)}")

    def _ask(self, query: str, shape: str) -> str:
        return self._link.ask(f"{self._axis}{query}", shape)
