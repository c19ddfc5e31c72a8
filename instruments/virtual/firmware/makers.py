"""The firmware of four makers' units, written from their manuals.

None of it reads the shipped dialogues, so a wrong command or sign in one shows against it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from math import isfinite, radians
from operator import xor

import numpy as np

from instruments.units import STANDARD_GRAVITY
from instruments.virtual.firmware.base import UnitFirmware
from instruments.virtual.sensors import Array


def _numbers(cells: Sequence[str]) -> list[float]:
    """Empty unless all are numbers."""
    with suppress(ValueError):
        if all(map(isfinite, numbers := [float(cell) for cell in cells])):
            return numbers
    return []


class VectorNavFirmware(UnitFirmware):
    """A VN-100: output = C · (measured − B), from registers 25 and 84."""

    def factory_coefficients(self) -> dict[str, list[float]]:
        return {name: [1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0] for name in ("accel", "gyro")}

    def apply(self, sensor: str, numbers: Sequence[float], measured: Array) -> Array:
        matrix, bias = np.reshape(numbers[:9], (3, 3)), np.reshape(numbers[9:], (3, 1))
        return np.asarray(matrix @ (measured - bias))

    def obey_next(self) -> bytes | None:
        if (line := self.next_line()) is None:
            return None
        if not (match := re.search(r"\$([^$*]+)\*(\w\w)$", line)):
            return b""
        intact = match[2] in ("XX", f"{reduce(xor, match[1].encode('latin-1')):02X}")
        body = (self._answer(*match[1].split(",")) if intact else "VNERR,03").encode()
        return b"$%s*%02X\r\n" % (body, reduce(xor, body))

    def _answer(self, name: str, *cells: str) -> str:
        if name in ("VNRRG", "VNWRG"):
            return self._register(name, *cells) if cells else "VNERR,05"
        if name == "VNASY" and cells in (("0",), ("1",)):
            self.streaming = cells == ("1",)
        elif name == "VNWNV":
            self.save()
        elif name == "VNRST":
            self.power_up()
        else:
            return "VNERR,04"
        return ",".join([name, *cells])

    def _register(self, name: str, register: str, *cells: str) -> str:
        number, writing = register.lstrip("0"), name == "VNWRG"
        texts = {"1": "VN-100S-SMD", "3": self.serial, "4": self.version}
        if sensor := {"25": "accel", "84": "gyro"}.get(number):
            if writing and len(_numbers(cells)) != 12:
                return "VNERR,05" if len(cells) < 12 else "VNERR,07"
            if writing:
                self.store(sensor, np.array(_numbers(cells), np.float32).tolist())
            value = ",".join(cells if writing else (f"{x:.7g}" for x in self.working[sensor]))
        elif number in texts:
            if writing:
                return "VNERR,09"
            value = texts[number]
        elif number in ("6", "7") and writing:
            value = ",".join(cells)
        else:
            return "VNERR,08"
        return f"{name},{register},{value}"


def _crc8(text: bytes) -> int:
    crc = 0xFF
    for byte in text:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x07 * (crc >> 7)) & 0xFF
    return crc


class Stim300Firmware(UnitFirmware):
    """A STIM300 in Utility Mode. Its trims, in deg/s and g, are added to the output."""

    _LETTERS = (("g", "gyro", 1.0), ("a", "accel", 0.1), ("i", "incl", 0.1))
    _saves_left = 9959

    def factory_coefficients(self) -> dict[str, list[float]]:
        return {sensor: [0.0] * 3 for _, sensor, _ in self._LETTERS}

    def apply(self, sensor: str, numbers: Sequence[float], measured: Array) -> Array:
        unit = radians(1) if sensor == "gyro" else STANDARD_GRAVITY
        return np.asarray(measured + unit * np.reshape(numbers, (3, 1)))

    def obey_next(self) -> bytes | None:
        if (line := self.next_line()) is None:
            return None
        if self.streaming:
            self.streaming = not line.endswith("UTILITYMODE")
            return b"" if self.streaming else self._sealed("UTILITYMODE")
        head, comma, crc = line.rpartition(",")
        if not (line.startswith("$") and comma):
            return self._sealed(",1")
        if crc != str(_crc8(f"{head},".encode("latin-1"))):
            return self._sealed(",2")
        name, *cells = head[1:].split(",")
        return self._sealed(f"{name},{answer}" if (answer := self._answer(name, cells)) else ",3")

    def _answer(self, name: str, cells: list[str]) -> str:
        if name in ("sbto", "sdbto"):
            status = self._trim(cells, adding=name == "sdbto")
            return f"{status},{self._trims()}" if status in (0, 8) else str(status)
        if name == "save":
            self.save()
            self._saves_left -= 1
        self.streaming = name == "xn"
        return {
            "isn": f"0,{self.serial}",
            "ix": "0,84167-4400003-321,K",
            "ifw": f"0,{self.version}",
            "ibto": f"0,{self._trims()}",
            "srf": ",".join(["0", *cells]),
            "save": f"0,{self._saves_left}",
            "xn": "0",
        }.get(name, "")

    def _trim(self, cells: list[str], adding: bool) -> int:
        if not 1 <= len(cells) <= 3:
            return 4
        value, letter, axis = [*cells, "", ""][:3]
        if not _numbers([value]) or letter not in [*"gai", ""] or axis not in [*"xyz", ""]:
            return 5
        status = 0
        for own, sensor, reach in self._LETTERS:
            trims = np.array(self.working[sensor], float)
            chosen = [letter in (own, "") and axis in (each, "") for each in "xyz"]
            trims[chosen] = float(value) + trims[chosen] * adding
            status = 8 if np.abs(trims).max() > reach else status
            self.store(sensor, trims.clip(-reach, reach).tolist())
        return status

    def _trims(self) -> str:
        digits = {"gyro": 5, "accel": 6, "incl": 7}
        return ",".join(f"{x:.{n}f}" for sensor, n in digits.items() for x in self.working[sensor])

    @staticmethod
    def _sealed(text: str) -> bytes:
        body = f"#{text},".encode()
        return b"%s%d\r" % (body, _crc8(body))


class KvhFirmware(UnitFirmware):
    """A KVH 1775. It acknowledges settings, and goes on sending as the product's `[wire]` says."""

    def obey_next(self) -> bytes | None:
        if (line := self.next_line()) is None:
            return None
        line = line.upper()
        if line == "?BIT" and self.streaming:
            result = bytes.fromhex("FE8100AA 7F7F7F7F7F")
            result += b"\x7f" if self.spec.self_test == "passes" else b"\x7e"
            return result + bytes([sum(result) & 0xFF])
        if line in ("=CONFIG,0", "=CONFIG,1"):
            self.streaming = line.endswith("0")
        elif self.streaming:
            return b""
        known = re.fullmatch(r"=(CONFIG|DR|ROTFMT|ROTUNITS|TEMPUNITS|OUTPUTFMT),\w+", line)
        answers = {"?IS": f"IS,{self.serial}", "?WS": self.version.replace("; ", "\r\n")}
        return f"{line[1:] if known else answers.get(line, 'INVALID COMMAND')}\r\n".encode()


class XsensFirmware(UnitFirmware):
    """An Xsens MTi. It takes other messages only in its configuration state."""

    def obey_next(self) -> bytes | None:
        start = self.pending.find(b"\xfa\xff")
        message = self.pending[max(start, 0) :]
        if start < 0 or len(message) < 5 or len(message) < (end := 5 + message[3]):
            return None
        intact = sum(message[1:end]) & 0xFF == 0
        self.pending = message[end if intact else 1 :]
        if not intact:
            return b""
        identifier, data = message[2], self._answer(message[2], message[4 : end - 1])
        body = (
            b"\xff\x42\x01\x04" if data is None else bytes([0xFF, identifier + 1, len(data)]) + data
        )
        return b"\xfa" + body + bytes([-sum(body) & 0xFF])

    def _answer(self, identifier: int, data: bytes) -> bytes | None:
        if identifier in (0x10, 0x30):
            self.streaming = identifier == 0x10
            return b""
        hexadecimal = re.fullmatch(r"([0-9A-Fa-f]{8}){1,2}", self.serial)
        version = [int(part) % 256 for part in re.findall(r"\d+", self.version)]
        answers = {
            0x00: bytes.fromhex(self.serial if hexadecimal else "03700001"),
            0x1C: b"MTi-300 SIMULATED".ljust(20),
            0x12: bytes(version[:3]).ljust(11, b"\0"),
            0x24: (0x01FF if self.spec.self_test == "passes" else 0x01EF).to_bytes(2),
            0xC0: data,
        }
        return None if self.streaming else answers.get(identifier)
