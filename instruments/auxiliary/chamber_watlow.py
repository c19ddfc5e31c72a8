"""Chambers with a Watlow F4 or F4T controller, over Modbus. Registers are as sent on the wire.

The controller's unit can be changed on its panel, so it is read with every value and every write.
"""

import struct
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field

from instruments.auxiliary.chamber import PLAUSIBLE, Chamber, ChamberStatus, within
from instruments.auxiliary.chamber_modbus import (
    ModbusLink,
    ModbusOptions,
    Register,
    UnknownRegister,
)
from instruments.errors import BenchError
from instruments.links import Links
from instruments.units import TEMPERATURE_SCALES, from_kelvin, to_kelvin
from instruments.virtual.chamber import VirtualChamber
from instruments.virtual.chamber_registers import F4Registers, F4tRegisters, modbus

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler

_TINY = 1e-6
"""A round number with its words swapped is smaller than this, but is not zero."""
_LOOKS, _LOOK_PAUSE = 8, 0.3


class WatlowOptions(ModbusOptions):
    """How the chamber's builder has wired the controller."""

    run_event: Annotated[int, Field(ge=1, le=8)] | None = None
    """The event output that must be on for it to heat and cool."""
    healthy: dict[Register, list[Register]]
    """Registers of errors and alarms, each with the values that mean all is well."""


class F4Options(WatlowOptions):
    """The keys of a Watlow F4's `options`."""

    modbus: Literal["rtu", "tcp"] = "rtu"
    healthy: dict[Register, list[Register]] = Field(default_factory=lambda: {101: [0]})


class F4tOptions(WatlowOptions):
    """The keys of a Watlow F4T's `options`."""

    modbus: Literal["rtu", "tcp"] = "tcp"
    word_order: Literal["low-first", "high-first"]
    healthy: dict[Register, list[Register]] = Field(
        default_factory=lambda: {27588: [0, 61], 1356: [0, 12, 61, 88]}
    )


class _Watlow(Chamber):
    options: WatlowOptions
    visa = False
    model: ClassVar[str]
    events: ClassVar[Sequence[int]]
    states: ClassVar[tuple[int, int]]
    """What an event's register holds when off and when on."""
    programme: ClassVar[tuple[int, tuple[int, ...]]]
    """The register that shows a programme, and its values while one runs or is held."""
    terminate: ClassVar[tuple[int, int]]

    def __init__(self, address: str, options: WatlowOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._link = links.open(ModbusLink, address, options)

    @classmethod
    def check_address(cls, address: str) -> None:
        ModbusLink.check_address(address)

    def open(self) -> None:
        self._link.connect()

    def identify(self) -> str:
        return f"Watlow {self.model}, by its registers, in {self._link.transact(self._scale)}"

    def status(self) -> ChamberStatus:
        def converse() -> ChamberStatus:
            read = self._word if "healthy" in self.options.model_fields_set else self._word_if_any
            found = {register: read(register) for register in self.options.healthy}
            alarms = [
                f"register {register} holds {word}"
                for register, word in found.items()
                if word not in (None, *self.options.healthy[register])
            ]
            event = self.options.run_event
            return ChamberStatus(
                *self._temperatures(),
                running=not event or self._word(self.events[event - 1]) == self.states[True],
                programme=self._word_if_any(self.programme[0]) in self.programme[1],
                alarm=", ".join(alarms),
            )

        return self._link.transact(converse)

    def switch(self, on: bool) -> None:
        if event := self.options.run_event:
            self._link.transact(lambda: self._link.write(self.events[event - 1], [self.states[on]]))

    def end_programme(self) -> None:
        self._link.transact(lambda: self._link.write(self.terminate[0], self.terminate[1:]))
        # Ending one may switch its event outputs off, and it was conditioning until now.
        self.links.clock.sleep(0.5)
        self.switch(True)

    @abstractmethod
    def _scale(self) -> str: ...

    @abstractmethod
    def _temperatures(self) -> tuple[float, float]:
        """The air's and the set point, in kelvin."""

    def _word(self, register: int) -> int:
        return self._link.read(register)[0]

    def _word_if_any(self, register: int) -> int | None:
        """For the registers of errors and programmes, which a controller may lack."""
        try:
            return self._word(register)
        except UnknownRegister:
            return None

    def _choice(self, register: int, meanings: dict[int, Any], what: str) -> Any:
        if (word := self._word(register)) not in meanings:
            raise BenchError(
                f"register {register} holds {word}, which is no {what} of a Watlow {self.model}"
            )
        return meanings[word]


class WatlowF4(_Watlow):
    """A Watlow F4. Its temperatures are signed integers, with as many decimals as it says."""

    Options = F4Options
    model, events, states = "F4", range(2000, 2080, 10), (0, 1)
    programme, terminate = (200, (2, 3)), (1217, 1)

    @classmethod
    def emulator(cls, options: Any, bench: "VirtualBench") -> "Callable[[], Handler]":
        registers = F4Registers(VirtualChamber(bench), options.run_event)
        return modbus(registers, options.modbus, options.device)

    def write_set_point(self, kelvin: float) -> None:
        def converse() -> None:
            scale, step = self._scale(), self._step()
            if not -(2**15) <= (counts := round(from_kelvin(kelvin, scale) / step)) < 2**15:
                raise BenchError("the set point does not fit the controller's decimal places")
            self._link.write(300, [counts % 2**16])

        self._link.transact(converse)

    def _scale(self) -> str:
        return str(self._choice(901, {0: "degF", 1: "degC"}, "unit"))

    def _step(self) -> float:
        return float(self._choice(606, {n: 10.0**-n for n in range(4)}, "number of decimals"))

    def _temperatures(self) -> tuple[float, float]:
        scale, step = self._scale(), self._step()
        self.resolution = step * TEMPERATURE_SCALES[scale][0]
        air, set_point = (((self._word(n) + 2**15) % 2**16 - 2**15) * step for n in (100, 300))
        return to_kelvin(air, scale), to_kelvin(set_point, scale)


class WatlowF4t(_Watlow):
    """A Watlow F4T. Its temperatures are floats of two words, in an order that can be set."""

    Options = F4tOptions
    options: F4tOptions
    model, states = "F4T", (62, 63)
    events = (*range(16594, 16602, 2), *range(16822, 16830, 2))
    programme, terminate = (16568, (146, 149)), (16566, 148)
    _order_confirmed = False

    @classmethod
    def emulator(cls, options: Any, bench: "VirtualBench") -> "Callable[[], Handler]":
        low_first = options.word_order == "low-first"
        registers = F4tRegisters(VirtualChamber(bench), options.run_event, low_first)
        return modbus(registers, options.modbus, options.device)

    def write_set_point(self, kelvin: float) -> None:
        def converse() -> None:
            scale = self._scale()
            self._confirm_order(scale)
            words = struct.unpack(">2H", struct.pack(">f", round(from_kelvin(kelvin, scale), 2)))
            self._link.write(2782, self._in_order(words))

        self._link.transact(converse)

    def _scale(self) -> str:
        register = 6730 if self.options.modbus == "tcp" else 14080
        return str(self._choice(register, {15: "degC", 30: "degF"}, "unit"))

    def _temperatures(self) -> tuple[float, float]:
        scale = self._scale()
        if not self._order_confirmed:
            self._confirm_order(scale)
        air, set_point = (_float(self._in_order(self._link.read(n, 2))) for n in (27586, 2782))
        return to_kelvin(air, scale), to_kelvin(set_point, scale)

    def _in_order(self, words: Sequence[int]) -> Sequence[int]:
        """Between the wire's order and the high word first, either way."""
        return words[::-1] if self.options.word_order == "low-first" else words

    def _confirm_order(self, scale: str) -> None:
        """Find a value that makes sense in the declared order, and none in the other.

        A plausible temperature proves nothing: about one in twenty is plausible both ways. The set
        point comes first, since it is sound when the sensor is not.
        """
        for _ in range(_LOOKS):
            for register in (2782, 27586):
                words = self._in_order(self._link.read(register, 2))
                declared, swapped = (_is_plausible(each, scale) for each in (words, words[::-1]))
                if declared and not swapped:
                    self._order_confirmed = True
                    return
                if swapped and not declared:
                    raise BenchError(
                        f"the chamber's `word_order` is not {self.options.word_order}: register "
                        f"{register} reads {_float(words):g}, and the other way "
                        f"{_float(words[::-1]):g}"
                    )
            if self._order_confirmed:  # earlier, and nothing says otherwise now
                return
            self.links.clock.sleep(_LOOK_PAUSE)
        raise BenchError(
            "the chamber's `word_order` cannot be confirmed from its readings; "
            "set it to a whole number of degrees other than 0 on its panel"
        )


def _float(words: Sequence[int]) -> float:
    return float(struct.unpack(">f", struct.pack(">2H", *words))[0])


def _is_plausible(words: Sequence[int], scale: str) -> bool:
    value = _float(words)
    return within(to_kelvin(value, scale), PLAUSIBLE) and not 0 < abs(value) < _TINY
