"""A fault switch: any VISA instrument, such as a relay box, that takes lines of text."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from instruments.auxiliary.base import Auxiliary
from instruments.links import Link, LinkOptions, Links

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler


class _SwitchLink(Link):
    visa = True


class FaultSwitch(Auxiliary):
    """Puts faults into the unit. It gives no replies, so the unit's data must confirm each."""

    def __init__(self, address: str, options: LinkOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._link = links.open(_SwitchLink, address, options)

    @classmethod
    def emulator(cls, options: LinkOptions, bench: "VirtualBench") -> "Callable[[], Handler]":
        return bench.commands_to(bench.units)

    def open(self) -> None:
        self._link.connect()

    def identify(self) -> str:
        return "Fault switch; it has no known query, so it was not asked"

    def send(self, line: str) -> None:
        self._link.transact(lambda: self._link.send(line))
        self.written += len(line) + len(self._link.terminator)

    def make_safe(self) -> None:
        """Only the procedure knows which line undoes a fault, and the bench sends that."""
