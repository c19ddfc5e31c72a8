"""Keysight, Rigol and Siglent bench supplies, over SCPI.

`*RST` is never sent: it would switch off outputs that feed other equipment.
"""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import model_validator

from instruments.auxiliary.supply import Supply, SupplyOptions
from instruments.errors import BenchError, LinkError
from instruments.links import Link, Links, Marker
from instruments.virtual.supplies import VirtualSupply

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
IDENTITY = r"[A-Za-z][ -~]*(,[ -~]*){3}"
_SETTING_STEP = 0.0101
"""The coarsest of these supplies keeps hundredths."""
_OVERLOAD = 9e37


class ScpiLink(Link):
    """A conversation in SCPI."""

    visa, terminator = True, "\n"
    markers = (Marker("*IDN?", IDENTITY), Marker("SYST:ERR?", r"[-+]?\d+[, ][ -~]+"))
    pause = 0.0
    written, written_at = 0, 0.0

    def _write(self, text: str) -> None:
        self.written_at = self._clock.now()
        super()._write(text)
        self.written += len(text) + len(self.terminator)
        if self.pause:
            self._clock.sleep(self.pause)


class ScpiSupply(Supply):
    """A supply that takes SCPI. In a subclass's commands, `{n}` is the output and `{x}` a value."""

    measures = True
    model: ClassVar[str]
    """Fits its reply to `*IDN?`."""
    dialect: ClassVar[str]
    """The name of its emulator."""
    link: ClassVar[type[ScpiLink]] = ScpiLink
    voltage: ClassVar[tuple[str, str]]
    current: ClassVar[tuple[str, str]]
    output: ClassVar[tuple[str, str]]
    """Each is a setting and its query."""
    states: ClassVar[tuple[str, str]] = ("OFF", "ON")
    meters: ClassVar[tuple[str, str]]

    def __init__(self, address: str, options: SupplyOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._link = links.open(self.link, address, options)

    @property
    def written(self) -> int:  # type: ignore[override]
        return self._link.written

    @classmethod
    def check_address(cls, address: str) -> None:
        cls.link.check_address(address)

    @classmethod
    def emulator(cls, options: Any, bench: "VirtualBench") -> "Callable[[], Handler]":
        return bench.counting(VirtualSupply(cls.dialect, options.outputs, bench).connect)

    def open(self) -> None:
        self._link.connect()

    def identify(self) -> str:
        identity = self._link.transact(lambda: self._link.ask("*IDN?", IDENTITY))
        # One family's words may mean something else to another, such as all outputs for one.
        if not re.search(self.model, identity, re.IGNORECASE):
            raise BenchError(f"{self.address} is a {identity}, which this driver is not for")
        return identity

    def set_levels(self, output: int, volts: float, amps: float) -> None:
        def converse() -> None:
            levels = [(self.current, amps, "A"), (self.voltage, volts, "V")]
            for (setting, _), value, _ in levels:
                self._link.send(setting.format(n=self._named(output), x=f"{value:g}"))
            for (_, query), value, unit in levels:
                if abs((held := self._number(query, output)) - value) > _SETTING_STEP:
                    raise LinkError(
                        f"output {output} was set to {value:g} {unit}, but holds {held:g} {unit}"
                    )

        self._link.transact(converse)

    def switch(self, output: int, on: bool) -> float | None:
        command = self.output[0].format(n=self._named(output), x=self.states[on])
        sent: list[float] = []

        def confirm() -> None:
            if self._is_on(output) != on:
                raise LinkError(f"output {output} did not switch {'on' if on else 'off'}")

        def switch_on() -> None:
            self._link.send(command)
            sent.append(self._link.written_at)
            confirm()

        if on:
            self._link.transact(switch_on)
        else:  # ahead of any recovery, which a garbled reply could defeat
            self._link.interrupt(lambda: command, confirm)
        return sent[0] if len(sent) == 1 else None

    def measure(self, output: int) -> tuple[float, float]:
        volts, amps = self.meters
        return self._link.transact(
            lambda: (self._number(volts, output), self._number(amps, output))
        )

    def _is_on(self, output: int) -> bool:
        return self._link.ask(self.output[1].format(n=output), "[01]|ON|OFF") in ("1", "ON")

    def _number(self, query: str, output: int) -> float:
        value = float(self._link.ask(query.format(n=self._named(output)), NUMBER))
        if abs(value) > _OVERLOAD:
            raise LinkError(f"output {output} reads as overloaded")
        return value

    def _named(self, output: int) -> int:
        if output not in self.outputs:
            raise BenchError(f"the station does not name output {output} of the supply")
        return output


class KeysightE36300(ScpiSupply):
    """The Keysight E36311A, E36312A and E36313A."""

    model, dialect = r"E36\d\d\d", "keysight-e36300"
    voltage = "VOLT {x},(@{n})", "VOLT? (@{n})"
    current = "CURR {x},(@{n})", "CURR? (@{n})"
    output, states = ("OUTP {x},(@{n})", "OUTP? (@{n})"), ("0", "1")
    meters = "MEAS:VOLT? (@{n})", "MEAS:CURR? (@{n})"


class E3631aOptions(SupplyOptions):
    """An E3631A has one switch for its three outputs, so the station must own them all."""

    switches_all: bool = False

    @model_validator(mode="after")
    def _owns_the_switch(self) -> Self:
        if not self.switches_all:
            raise ValueError(
                "an E3631A switches its three outputs together; if nothing else is "
                "connected to it, say so with `switches_all = true`"
            )
        if set(self.outputs) not in ({1}, {2}):
            raise ValueError(
                "with its one switch, an E3631A can feed units from output 1 or 2 only"
            )
        return self


class KeysightE3631a(ScpiSupply):
    """The Keysight, Agilent or HP E3631A, on GPIB."""

    Options = E3631aOptions
    model, dialect = r"E3631A", "keysight-e3631a"
    voltage = "INST:NSEL {n};:VOLT {x}", "INST:NSEL {n};:VOLT?"
    current = "INST:NSEL {n};:CURR {x}", "INST:NSEL {n};:CURR?"
    output = "OUTP {x}", "OUTP?"
    meters = "INST:NSEL {n};:MEAS:VOLT?", "INST:NSEL {n};:MEAS:CURR?"

    @classmethod
    def check_address(cls, address: str) -> None:
        super().check_address(address)
        if address.upper().startswith("ASRL"):
            raise ValueError("its serial port needs two stop bits and DTR/DSR; use GPIB instead")


class RigolDp800(ScpiSupply):
    """The Rigol DP800 series."""

    model, dialect = r"RIGOL.*DP8", "rigol-dp800"
    voltage = ":SOUR{n}:VOLT {x}", ":SOUR{n}:VOLT?"
    current = ":SOUR{n}:CURR {x}", ":SOUR{n}:CURR?"
    output = ":OUTP CH{n},{x}", ":OUTP? CH{n}"
    meters = ":MEAS:VOLT? CH{n}", ":MEAS:CURR? CH{n}"


class _SiglentLink(ScpiLink):
    pause = 0.1  # it loses commands that come back to back


class SiglentOptions(SupplyOptions):
    """A Siglent's third output is set on its panel, and cannot be read."""

    @model_validator(mode="after")
    def _is_programmable(self) -> Self:
        if max(self.outputs) > 2:
            raise ValueError("only outputs 1 and 2 of a Siglent supply can be programmed")
        return self


class SiglentSpd(ScpiSupply):
    """The Siglent SPD3303X and SPD1000X."""

    Options = SiglentOptions
    model, dialect, link = r"Siglent.*SPD", "siglent-spd", _SiglentLink
    voltage = "CH{n}:VOLT {x}", "CH{n}:VOLT?"
    current = "CH{n}:CURR {x}", "CH{n}:CURR?"
    output = "OUTP CH{n},{x}", "SYST:STAT?"
    meters = "MEAS:VOLT? CH{n}", "MEAS:CURR? CH{n}"

    def _is_on(self, output: int) -> bool:
        status = int(self._link.ask(self.output[1], r"0[xX][0-9A-Fa-f]+"), 16)
        return bool(status >> 3 + output & 1)
