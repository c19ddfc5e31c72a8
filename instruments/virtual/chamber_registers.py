"""Emulators of the Watlow F4 and F4T: their registers, and a Modbus server that needs no extra."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from instruments.virtual.chamber import VirtualChamber
from instruments.virtual.ports import Handler


class WatlowRegisters(ABC):
    """Holding registers. KeyError is an unknown address, and ValueError a bad value."""

    def __init__(self, chamber: VirtualChamber, run_event: int | None) -> None:
        self.chamber, self.run_event = chamber, run_event
        self._events = dict.fromkeys(range(1, 9), False)
        if not run_event:
            chamber.change(running=True)

    @abstractmethod
    def words(self) -> dict[int, int]: ...

    @abstractmethod
    def write(self, address: int, words: tuple[int, ...]) -> None: ...

    def _event(self, number: int) -> bool:
        return self.chamber.running if number == self.run_event else self._events[number]

    def _switch(self, number: int, on: bool) -> None:
        self._events[number] = on
        if number == self.run_event:
            self.chamber.change(running=on)

    def _shown(self, celsius: float) -> float:
        return 32 + 1.8 * celsius if self.chamber.fahrenheit else celsius

    def _set(self, shown: float) -> None:
        if not self.chamber.write((shown - 32) / 1.8 if self.chamber.fahrenheit else shown):
            raise ValueError(shown)


class F4Registers(WatlowRegisters):
    """A Watlow F4."""

    def words(self) -> dict[int, int]:
        chamber = self.chamber
        celsius = {100: chamber.temperature, 300: chamber.set_point, 4122: chamber.in_force}
        counts = {n: round(self._shown(c) * 10**chamber.decimals) for n, c in celsius.items()}
        return {
            **{n: min(count, 0x7FFF) & 0xFFFF for n, count in counts.items()},
            101: int(chamber.sensor_broken or chamber.alarm),
            200: 0 if chamber.programme is None else 2,
            606: chamber.decimals,
            901: int(not chamber.fahrenheit),
            **{1990 + 10 * number: int(self._event(number)) for number in self._events},
        }

    def write(self, address: int, words: tuple[int, ...]) -> None:
        (word,) = words
        if address == 300:
            self._set((word - 0x10000 * (word > 0x7FFF)) / 10**self.chamber.decimals)
        elif address == 1217:
            self.chamber.change(programme=None)
        else:
            self._switch({1990 + 10 * n: n for n in self._events}[address], bool(word))


class F4tRegisters(WatlowRegisters):
    """A Watlow F4T."""

    EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)

    def __init__(self, chamber: VirtualChamber, run_event: int | None, low_first: bool) -> None:
        super().__init__(chamber, run_event)
        self._float, self._word = ("<f4", "<u2") if low_first else (">f4", ">u2")

    def words(self) -> dict[int, int]:
        chamber, unit = self.chamber, 30 if self.chamber.fahrenheit else 15
        words = {
            1356: 241 if chamber.alarm else 88,
            6730: unit,
            14080: unit,
            16568: 251 if chamber.programme is None else 149,
            27588: 65 if chamber.sensor_broken else 61,
            **{address: 62 + self._event(n) for n, address in enumerate(self.EVENTS, 1)},
        }
        air = chamber.temperature
        floats = {27586: air, 2820: air, 2782: chamber.set_point, 2810: chamber.in_force}
        for address, celsius in floats.items():
            pair = np.array([self._shown(celsius)], self._float).view(self._word)
            words[address], words[address + 1] = map(int, pair)
        return words

    def write(self, address: int, words: tuple[int, ...]) -> None:
        if address == 2782 and len(words) == 2:
            self._set(float(np.array(words, self._word).view(self._float)[0]))
        elif (address, words) == (16566, (148,)):
            self.chamber.change(programme=None)
        else:
            number = {each: n for n, each in enumerate(self.EVENTS, 1)}[address]
            (word,) = words
            self._switch(number, bool([62, 63].index(word)))


def modbus(registers: WatlowRegisters, framing: str, device: int) -> Callable[[], Handler]:
    """A server of functions 3, 6 and 16, framed as "rtu" or "tcp"."""

    def connect() -> Handler:
        pending = bytearray()

        def receive(data: bytes) -> bytes:
            pending.extend(data)
            replies = b""
            while len(pending) >= 8:
                if framing == "tcp":
                    size = 6 + int.from_bytes(pending[4:6])
                else:
                    size = 9 + pending[6] if pending[1] == 16 else 8
                if len(pending) < size:
                    break
                frame, pending[:] = bytes(pending[:size]), pending[size:]
                if framing == "tcp":
                    reply = frame[6:7] + _answer(registers, frame[7:])
                    replies += frame[:4] + len(reply).to_bytes(2) + reply
                elif _crc(frame[:-2]) != frame[-2:]:
                    pending.clear()
                elif frame[0] == device:
                    reply = frame[:1] + _answer(registers, frame[1:-2])
                    replies += reply + _crc(reply)
            return replies

        return receive

    return connect


def _answer(registers: WatlowRegisters, request: bytes) -> bytes:
    code = 1
    try:
        function, address, value = struct.unpack_from(">BHH", request)
        if function == 3:
            words = registers.words()
            found = [words[address + offset] for offset in range(value)]
            return struct.pack(f">BB{value}H", 3, 2 * value, *found)
        if function in (6, 16):
            given = (value,) if function == 6 else struct.unpack_from(f">{value}H", request, 6)
            registers.write(address, given)
            return request[:5]
    except KeyError:
        code = 2
    except (ValueError, struct.error):
        code = 3
    return bytes([int.from_bytes(request[:1]) | 0x80, code])


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc.to_bytes(2, "little")
