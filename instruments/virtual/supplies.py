"""Virtual bench supplies, which speak their makers' SCPI and feed the virtual units."""

import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler

_IDENTITIES = {
    "keysight-e36300": "Keysight Technologies,E36312A,SIMULATED,2.1.0-1.0.4-1.12",
    "keysight-e3631a": "HEWLETT-PACKARD,E3631A,SIMULATED,2.1-5.0-1.0",
    "rigol-dp800": "RIGOL TECHNOLOGIES,DP832,SIMULATED,00.01.19",
    "siglent-spd": "Siglent Technologies,SPD3303X,SIMULATED,1.01.01.02.05,V3.0",
}
_KEYWORDS = (
    *("VOLTage", "CURRent", "OUTPut", "MEASure", "SOURce", "INSTrument", "NSELect", "SYSTem"),
    *("ERRor", "STATus", "STATe", "LEVel", "IMMediate", "AMPLitude", "SELect", "REMote"),
)
_SHORT = {word.upper(): re.sub("[a-z]", "", word) for word in _KEYWORDS}
_OPTIONAL = ("SOUR", "LEV", "IMM", "AMPL", "DC", "SEL")
_MOST = {"VOLT": 32.0, "CURR": 3.2}
_RISE = 0.06
"""Seconds from the command until the voltage is up."""
_SIGLENT_PAUSE = 0.02
_METER_GAIN, _METER_OFFSET = 1.001, 0.0004


@dataclass
class SupplyOutput:
    """One output of a virtual supply. It starts as if left on by hand."""

    volts: float = 5.0
    amps: float = 1.0
    on: bool = True


class VirtualSupply:
    """A supply of one maker's dialect. `wiring` gives the output that feeds each slot."""

    def __init__(self, dialect: str, wiring: Sequence[int], bench: "VirtualBench") -> None:
        self.dialect, self._bench = dialect, bench
        self.outputs = {number: SupplyOutput() for number in range(1, max(3, *wiring) + 1)}
        self.commands: list[str] = []
        self.needs_pauses = dialect == "siglent-spd"
        self._fed = list(zip(wiring, bench.units, strict=False))
        self._errors: list[str] = []
        self._selected, self._last_command, self._lock = 1, -inf, threading.Lock()
        bench.models["supply"] = self

    def connect(self) -> "Handler":
        pending = b""

        def receive(data: bytes) -> bytes:
            nonlocal pending
            *lines, pending = (pending + data).split(b"\n")
            with self._lock:
                return b"".join(self._answer(line.decode("latin-1").strip()) for line in lines)

        return receive

    def switch(self, number: int, on: bool) -> None:
        self.outputs[number].on = on
        self._feed(number)

    def _answer(self, line: str) -> bytes:
        now = self._bench.clock.now()
        hurried, self._last_command = now - self._last_command < _SIGLENT_PAUSE, now
        if not line or (hurried and self.needs_pauses):
            return b""
        self.commands.append(line)
        try:
            replies = [self._obey(command.strip().upper()) for command in line.split(";")]
        except (LookupError, ValueError):
            self._errors.append('-100,"Command error"')
            return b""
        return f"{text}\n".encode() if (text := ";".join(filter(None, replies))) else b""

    def _obey(self, command: str) -> str:
        head, _, tail = command.partition(" ")
        cells = [cell.strip() for cell in tail.split(",") if cell.strip()]
        path, number = self._address(head.strip(":?"), cells)
        output, asking = self.outputs[number], head.endswith("?")
        if asking:
            return self._queries(path, number)
        if path in _MOST:
            (value,) = map(float, cells)
            if not 0 <= value <= _MOST[path]:
                raise ValueError(value)
            setattr(output, "volts" if path == "VOLT" else "amps", round(value, 3))
            self._feed(number)
        elif path in ("OUTP", "OUTP:STAT"):
            (on,) = ({"0": False, "OFF": False, "1": True, "ON": True}[cell] for cell in cells)
            for each in self.outputs if self.dialect == "keysight-e3631a" else [number]:
                self.switch(each, on)
        elif path == "*RST":
            for each in self.outputs:
                self.switch(each, False)
        elif path in ("INST", "INST:NSEL"):
            self._selected = number if path == "INST" else int(cells[0])
        elif path not in ("*CLS", "SYST:REM"):
            raise KeyError(path)
        return ""

    def _address(self, head: str, cells: list[str]) -> tuple[str, int]:
        """The command's short form, and the output that it names in this dialect's way."""
        number, nodes = self._selected, []
        in_head = {"rigol-dp800": "SOUR", "siglent-spd": "CH"}.get(self.dialect)
        for node in head.split(":"):
            word = node.rstrip("0123456789")
            word, digits = _SHORT.get(word, word), node[len(word) :]
            if digits and word == in_head:
                number = int(digits)
            elif word + digits not in _OPTIONAL:
                nodes.append(word + digits)
        in_cell = r"\(@(\d+)\)" if self.dialect == "keysight-e36300" else in_head and r"CH(\d)"
        for cell in list(cells):
            if in_cell and (named := re.fullmatch(in_cell, cell)):
                number = int(named[1])
                cells.remove(cell)
        return ":".join(nodes), number

    def _queries(self, path: str, number: int) -> str:
        output, (volts, amps) = self.outputs[number], self._load(number)
        amps = amps * _METER_GAIN + _METER_OFFSET * output.on
        rigol, siglent = self.dialect == "rigol-dp800", self.dialect == "siglent-spd"
        if path == "SYST:ERR":
            clear = "0 No Error" if siglent else '0,"No error"' if rigol else '+0,"No error"'
            return self._errors.pop(0) if self._errors else clear
        style = ".4f" if rigol else ".3f" if siglent else "+.8E"
        values = {"VOLT": output.volts, "CURR": output.amps, "MEAS:VOLT": volts, "MEAS:CURR": amps}
        answers = {name: format(value, style) for name, value in values.items()}
        answers |= {"*IDN": _IDENTITIES[self.dialect], "*OPC": "1", "INST:NSEL": f"{number}"}
        if siglent:
            status = sum(self.outputs[each].on << 3 + each for each in (1, 2))
            answers |= {"SYST:STAT": hex(status), "INST": f"CH{number}"}
        else:
            state = ("OFF", "ON")[output.on] if rigol else f"{output.on:d}"
            answers |= {"OUTP": state, "OUTP:STAT": state}
        if rigol:
            answers["MEAS:ALL"] = f"{volts:.4f},{amps:.4f},{volts * amps:.3f}"
        return answers[path]

    def _load(self, number: int) -> tuple[float, float]:
        output = self.outputs[number]
        if not output.on:
            return (-0.4 if self.dialect == "keysight-e3631a" else 0.0), 0.0
        now = self._bench.clock.now()
        loads = [u.load(output.volts, output.amps, now) for n, u in self._fed if n == number]
        volts, amps = min([output.volts, *(v for v, _ in loads)]), sum(a for _, a in loads)
        return (volts, amps) if amps <= output.amps else (min(volts, 1.0), output.amps)

    def _feed(self, number: int) -> None:
        volts = self._load(number)[0]
        for fed_by, unit in self._fed:
            if fed_by == number:
                unit.feed(volts, self._bench.clock.now(), _RISE)


def switching_by_hand(wiring: Sequence[int], bench: "VirtualBench") -> Callable[[str], bool]:
    """Somebody who does as a manual supply's prompts say, and tells whether one was such."""
    supply = VirtualSupply("rigol-dp800", wiring, bench)

    def act(prompt: str) -> bool:
        asked = re.search(r"output (\d+) of the supply(?: to (\S+) V .* of (\S+) A)?", prompt)
        if asked and asked[2]:
            supply.outputs[int(asked[1])] = SupplyOutput(float(asked[2]), float(asked[3]))
        if asked:
            supply.switch(int(asked[1]), bool(asked[2]))
        return bool(asked)

    return act
