"""Weiss and Vötsch chambers, over SimServ."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from instruments.auxiliary.chamber import Chamber, ChamberOptions, ChamberStatus
from instruments.auxiliary.chamber_link import DrainingLink
from instruments.errors import BenchError, LinkError
from instruments.links import Links
from instruments.units import ZERO_CELSIUS
from instruments.virtual.chamber import VirtualChamber
from instruments.virtual.chamber_protocols import simserv

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler

_REFUSALS = {"-5": "an unknown command", "-6": "bad arguments", "-8": "not readable"}
_RUNNING, _ALARM = 2, 8
_NUMBER = r"¶[-+]?\d+(\.\d*)?"


class _SimServLink(DrainingLink):
    """The separator is the one byte B6, which is ¶ in Latin-1."""

    def request(self, command: int, *arguments: object, shape: str = "") -> str:
        self.send(text := "¶".join(map(str, (command, 1, *arguments))))
        reply = self._connected().read_line(self.deadline()).decode("latin-1").strip()
        self.note("<", reply)
        if refused := re.fullmatch(r"(-\d+)¶?", reply):
            reason = _REFUSALS.get(refused[1], f"error {refused[1]}")
            raise BenchError(f"the chamber refused {text}: {reason}")
        if not re.fullmatch(f"1{shape}¶?", reply):
            raise LinkError(f"{reply!r} is no answer to {text}")
        return reply[1:].strip("¶")

    def _write(self, text: str) -> None:
        self._connected().write(f"{text}\r".encode("latin-1"))


class SimServChamber(Chamber):
    """A Weiss or Vötsch chamber with SimServ on TCP port 2049. It speaks degrees Celsius."""

    visa = False

    def __init__(self, address: str, options: ChamberOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._link = links.open(_SimServLink, address, options)

    @classmethod
    def check_address(cls, address: str) -> None:
        _SimServLink.check_address(address)

    @classmethod
    def emulator(cls, options: Any, bench: "VirtualBench") -> "Callable[[], Handler]":
        return simserv(VirtualChamber(bench))

    def open(self) -> None:
        self._link.connect()

    def identify(self) -> str:
        self.status()
        return "Chamber that answers SimServ; it was not asked for its name"

    def status(self) -> ChamberStatus:
        def converse() -> ChamberStatus:
            air, set_point = (
                float(self._link.request(command, 1, shape=_NUMBER)) + ZERO_CELSIUS
                for command in (11004, 11002)
            )
            bits = int(self._link.request(10012, shape=r"¶\d+"))
            alarm = f"status {bits}" if bits & _ALARM else ""
            return ChamberStatus(air, set_point, bool(bits & _RUNNING), alarm=alarm)

        return self._link.transact(converse)

    def write_set_point(self, kelvin: float) -> None:
        self._link.transact(lambda: self._link.request(11001, 1, f"{kelvin - ZERO_CELSIUS:z.1f}"))

    def switch(self, on: bool) -> None:
        self._link.transact(lambda: self._link.request(14001, 1, int(on)))
