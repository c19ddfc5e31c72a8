"""Espec chambers with a controller of the P300 family."""

import re
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from instruments.auxiliary.chamber import Chamber, ChamberOptions, ChamberStatus
from instruments.errors import BenchError
from instruments.links import Link, Links, Marker
from instruments.units import ZERO_CELSIUS
from instruments.virtual.chamber import VirtualChamber
from instruments.virtual.chamber_protocols import espec

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler

_NUMBER = r" *-?\d+\.\d"
_TEMPERATURES = rf"{_NUMBER}(,{_NUMBER}){{3}}"
_MODE = r"[A-Z][A-Z ]+"
_MONITOR = rf"{_NUMBER},([^,]*,)? *{_MODE}, *\d+"
_AFTER_QUERY, _AFTER_SETTING = 0.2, 0.5
"""Seconds that the controller is left alone."""


class EspecOptions(ChamberOptions):
    """An Espec on an RS-485 line has a number."""

    device: Annotated[int, Field(ge=1, le=32)] | None = None


class _EspecLink(Link):
    visa = True
    markers = (Marker("MODE?", _MODE), Marker("TEMP?", _TEMPERATURES))
    options: EspecOptions
    _ready_at = -inf

    def request(self, command: str, shape: str) -> str:
        reply = self.ask(command, f"{shape}|NA:[ -~]*")
        if reply.startswith("NA:"):
            raise BenchError(f"the chamber refused {command}: {reply[3:]}")
        return reply

    def send(self, text: str) -> None:
        if (early := self._ready_at - self._clock.now()) > 0:
            self._clock.sleep(early)
        super().send(f"{self.options.device},{text}" if self.options.device else text)
        self._ready_at = self._clock.now() + (_AFTER_QUERY if "?" in text else _AFTER_SETTING)


class EspecChamber(Chamber):
    """An Espec chamber, on a serial port or TCP port 57732. It speaks degrees Celsius."""

    Options = EspecOptions

    def __init__(self, address: str, options: EspecOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._link = links.open(_EspecLink, address, options)

    @classmethod
    def check_address(cls, address: str) -> None:
        _EspecLink.check_address(address)

    @classmethod
    def emulator(cls, options: Any, bench: "VirtualBench") -> "Callable[[], Handler]":
        return espec(VirtualChamber(bench), options.device)

    def open(self) -> None:
        self._link.connect()

    def identify(self) -> str:
        return "Espec " + self._link.transact(lambda: self._link.request("ROM?", "[ -~]+"))

    def status(self) -> ChamberStatus:
        def converse() -> ChamberStatus:
            air, set_point, *_ = map(float, self._link.request("TEMP?", _TEMPERATURES).split(","))
            *_, mode, alarms = map(str.strip, self._link.request("MON?", _MONITOR).split(","))
            codes = self._link.request("ALARM?", r"[\d, ]+") if int(alarms) else ""
            return ChamberStatus(
                air + ZERO_CELSIUS,
                set_point + ZERO_CELSIUS,
                running=mode not in ("OFF", "STANDBY"),
                programme=mode not in ("OFF", "STANDBY", "CONSTANT"),
                alarm=codes and f"code {codes.partition(',')[2] or 'unknown'}",
            )

        return self._link.transact(converse)

    def write_set_point(self, kelvin: float) -> None:
        self._order(f"TEMP, S{kelvin - ZERO_CELSIUS:z.1f}")

    def switch(self, on: bool) -> None:
        self._order("MODE, CONSTANT" if on else "MODE, STANDBY")

    def end_programme(self) -> None:
        self.switch(True)

    def _order(self, command: str) -> None:
        echo = rf"OK: *(\d+,)?{re.escape(command)}"
        self._link.transact(lambda: self._link.request(command, echo))
