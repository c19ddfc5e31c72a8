"""Emulators of the chambers that speak text, Espec and SimServ, and of a SCPI thermometer."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from instruments.virtual.chamber import VirtualChamber
from instruments.virtual.ports import Handler

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench


def _by_lines(answer: Callable[[str], str], ends: bytes, reply_end: str) -> Callable[[], Handler]:
    def connect() -> Handler:
        pending = b""

        def receive(data: bytes) -> bytes:
            nonlocal pending
            *lines, pending = (pending + data).split(ends)
            replies = [answer(line.decode("latin-1").strip()) for line in lines]
            return "".join(reply + reply_end for reply in replies if reply).encode("latin-1")

        return receive

    return connect


def espec(chamber: VirtualChamber, device: int | None = None) -> Callable[[], Handler]:
    """An Espec P300. With a `device` number it ignores lines that are for another."""

    def query(name: str) -> str:
        mode = "RUN" if chamber.programme is not None else "CONSTANT"
        mode, air = mode if chamber.running else "STANDBY", f"{chamber.temperature:.1f}"
        low, high = chamber.limits
        return {
            "TEMP?": f"{air},{chamber.in_force:.1f},{high:.1f},{low:.1f}",
            "MON?": f"{air},45,{mode},{chamber.alarm:d}",
            "MODE?": mode,
            "ALARM?": "1,7" if chamber.alarm else "0",
            "ROM?": "P3ARCCN 30.00STD SIMULATED",
        }.get(name, "NA:CMD ERR")

    def obey(name: str, value: str) -> str:
        if name == "MODE" and value in ("CONSTANT", "STANDBY", "OFF"):
            if chamber.alarm and value == "CONSTANT":
                return "CHB NOT READY"
            chamber.change(running=value == "CONSTANT", programme=None)
        elif name == "TEMP" and value[:1] == "S":
            return "" if chamber.write(round(float(value[1:]), 1)) else "DATA OUT OF RANGE"
        elif name == "TEMP" and value[:1] in ("L", "H"):
            (low, high), limit = chamber.limits, float(value[1:])
            chamber.limits = (limit, high) if value[0] == "L" else (low, limit)
        else:
            return "PARA ERR" if name in ("MODE", "TEMP") else "CMD ERR"
        return ""

    def answer(line: str) -> str:
        number, _, rest = line.partition(",")
        if device and number != str(device):
            return ""
        command = rest if device else line
        name, _, value = command.replace(" ", "").upper().partition(",")
        if name.endswith("?"):
            return query(name)
        try:
            reason = obey(name, value)
        except ValueError:
            reason = "PARA ERR"
        return f"NA:{reason}" if reason else f"OK:{command}"

    return _by_lines(answer, b"\n", "\r\n")


def simserv(chamber: VirtualChamber) -> Callable[[], Handler]:
    """A Weiss or Vötsch controller."""

    def obey(fields: list[str]) -> list[object]:
        match fields:
            case ["11004", "1", "1"]:
                return [1, f"{chamber.temperature:.4f}"]
            case ["11002", "1", "1"]:
                return [1, f"{chamber.in_force:.4f}"]
            case ["11001", "1", "1", value]:
                return [1 if chamber.write(float(value)) else -6]
            case ["14001", "1", "1", "0" | "1" as state]:
                chamber.change(running=state == "1", programme=None)
                return [1]
            case ["10012", "1"]:
                return [1, 1 + 2 * chamber.running + 8 * chamber.alarm]
        return [-6 if fields[0] in ("11004", "11002", "11001", "14001", "10012") else -5]

    def answer(line: str) -> str:
        try:
            return "\xb6".join(map(str, obey(line.strip("\xb6").split("\xb6"))))
        except ValueError:
            return "-6"

    return _by_lines(answer, b"\r", "\r\n")


def thermometer(bench: "VirtualBench", query: str, unit: str) -> Callable[[], Handler]:
    """A meter whose probe hangs in the bench's air."""

    def answer(line: str) -> str:
        celsius = bench.air.temperature(np.array([bench.clock.now()]))[0] - 273.15
        shown = {"degC": celsius, "degF": 32 + 1.8 * celsius, "K": celsius + 273.15}[unit]
        return {
            "*IDN?": "Virtual,Thermometer,SIMULATED,1.0",
            "SYST:ERR?": '+0,"No error"',
            query.strip(): f"{shown:+.8E}",
        }.get(line, "")

    return _by_lines(answer, b"\n", "\n")
