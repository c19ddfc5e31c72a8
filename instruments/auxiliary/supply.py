"""The units' power supply: what every kind can do, and one that a person switches."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from instruments.auxiliary.base import Auxiliary
from instruments.errors import BenchError
from instruments.links import LinkOptions, Links
from instruments.schema import NonNegative, Positive
from instruments.virtual.supplies import switching_by_hand

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench


class SupplyOptions(LinkOptions):
    """The keys of a supply's `options` in the station file."""

    outputs: Annotated[list[Annotated[int, Field(ge=1, le=64)]], Field(min_length=1)]
    """The output that feeds each slot. No other is ever touched."""
    when_stopped: Literal["off", "leave"] = "off"
    max_voltage: Positive | None = None
    max_current: Positive | None = None
    """The most that the station's wiring allows on one output."""
    voltage_accuracy: tuple[NonNegative, NonNegative] = (0.005, 0.05)
    current_accuracy: tuple[NonNegative, NonNegative] = (0.01, 0.02)
    """Of its readings, at 95 %: a fraction, plus so many volts or amps."""
    switch_time: Annotated[float, Field(ge=0, le=5)] = 0.1
    """The longest from the command until the voltage is up."""


class Supply(Auxiliary):
    """The driver of a power supply, in volts and amps."""

    Options = SupplyOptions
    options: SupplyOptions

    @property
    def outputs(self) -> list[int]:
        return sorted(set(self.options.outputs))

    @abstractmethod
    def set_levels(self, output: int, volts: float, amps: float) -> None:
        """Set the voltage and the current limit. Raise BenchError unless both read back."""

    @abstractmethod
    def switch(self, output: int, on: bool) -> float | None:
        """Gives the time on `links.clock` at which the command left, if that is known."""

    @abstractmethod
    def measure(self, output: int) -> tuple[float, float] | None:
        """None if it has no meter."""

    def read(self) -> Mapping[str, float]:
        readings: dict[str, float] = {}
        for output in self.outputs:
            if measured := self.measure(output):
                readings[f"voltage.{output}"], readings[f"current.{output}"] = measured
        return readings

    def make_safe(self) -> None:
        failures = []
        for output in self.outputs if self.options.when_stopped == "off" else ():
            try:
                self.switch(output, False)
            except BenchError as error:
                failures.append(f"output {output} may still be on: {error}")
        if failures:
            raise BenchError("; ".join(failures))


class ManualSupply(Supply):
    """A supply that the operator sets and switches. Only the unit's silence shows it to be off."""

    manual = True

    def __init__(self, address: str, options: SupplyOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._levels: dict[int, str] = {}

    @classmethod
    def virtual_operator(cls, options: Any, bench: "VirtualBench") -> Callable[[str], bool]:
        return switching_by_hand(options.outputs, bench)

    def identify(self) -> str:
        return "Supply set and switched by the operator"

    def set_levels(self, output: int, volts: float, amps: float) -> None:
        self._levels[output] = f"{volts:g} V with a limit of {amps:g} A"

    def switch(self, output: int, on: bool) -> None:
        name = f"output {output} of the supply"
        task = (
            f"Set {name} to {self._levels[output]}, and switch it on"
            if on
            else f"Switch off {name}"
        )
        if self.links.prompt is None:
            raise BenchError("a supply that is switched by hand needs an operator")
        if self.links.prompt(f"{task}. Then press Enter, or q to give up: ").strip().lower() == "q":
            raise BenchError(f"the operator did not switch {name} {'on' if on else 'off'}")

    def measure(self, output: int) -> None:
        return None

    def make_safe(self) -> None:
        """Nobody may be there to ask, so it stays as it is."""
