"""A temperature probe on any meter that answers one SCPI query with one number."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from instruments.auxiliary.base import Auxiliary
from instruments.auxiliary.chamber import PLAUSIBLE, within
from instruments.auxiliary.scpi_supplies import IDENTITY, NUMBER, ScpiLink
from instruments.errors import BenchError
from instruments.links import LinkOptions, Links
from instruments.units import to_kelvin
from instruments.virtual.chamber_protocols import thermometer

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler


class ProbeOptions(LinkOptions):
    """The keys of a probe's `options` in the station file."""

    query: Annotated[str, Field(pattern=r"^[ -~]*\?[ -~]*$")] = "MEAS:TEMP?"
    unit: Literal["degC", "degF", "K"]
    """That of its reply. Meters have no common way of being asked."""


class ScpiProbe(Auxiliary):
    """A thermometer, which reads `temperature`."""

    Options = ProbeOptions
    options: ProbeOptions
    measures = True

    def __init__(self, address: str, options: ProbeOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._link = links.open(ScpiLink, address, options)

    @classmethod
    def check_address(cls, address: str) -> None:
        ScpiLink.check_address(address)

    @classmethod
    def emulator(cls, options: Any, bench: "VirtualBench") -> "Callable[[], Handler]":
        return thermometer(bench, options.query, options.unit)

    def open(self) -> None:
        self._link.connect()

    def identify(self) -> str:
        return self._link.transact(lambda: self._link.ask("*IDN?", IDENTITY))

    def read(self) -> Mapping[str, float]:
        reply = self._link.transact(lambda: self._link.ask(self.options.query, NUMBER))
        if not within(kelvin := to_kelvin(float(reply), self.options.unit), PLAUSIBLE):
            raise BenchError(
                f"the probe at {self.address} reads {reply} {self.options.unit}: "
                "check its sensor and its `unit`"
            )
        return {"temperature": kelvin}

    def make_safe(self) -> None:
        """It only measures."""
