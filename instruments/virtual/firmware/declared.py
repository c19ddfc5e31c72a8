"""Firmware that does as a product's own dialogue says, for a unit of no known make."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from instruments.dialogue import Command
from instruments.dialogue.templates import BIAS, MATRIX, Fields
from instruments.units import TEMPERATURE_SCALES, from_kelvin, si_factor, to_kelvin
from instruments.virtual.firmware.base import UnitFirmware
from instruments.virtual.sensors import Array
from instruments.wire.modbus import ModbusFormat, sealed


class DeclaredFirmware(UnitFirmware):
    """It answers each declared command with the first form of its reply."""

    def factory_coefficients(self) -> dict[str, list[float]]:
        self._commands = list(self.dialogue.commands())
        self._held = {name: self.dialogue.holds(name) for name in self.dialogue.coefficients}
        return {
            sensor: [(name in MATRIX[::4]) / store.matrix_scale for name in self._held[sensor]]
            for sensor, store in self.dialogue.coefficients.items()
        }

    def correct(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Any thermal model comes first, by the first thermometer that the unit sends."""
        columns, units = dict(columns), self.wire.units()
        sent = [name for name in columns if units.get(name) in TEMPERATURE_SCALES]
        for name, store in self.dialogue.coefficients.items():
            if store.reference is None or not sent or self.spec.writes == "unused":
                continue
            celsius = from_kelvin(to_kelvin(columns[sent[0]], units[sent[0]]))
            above = (celsius - store.reference) / store.span
            sums: dict[tuple[str, str], Any] = {}
            for term, number in zip(self._held[name], self.working[name], strict=True):
                key = term[:-3], term[-1]
                sums[key] = sums.get(key, 0.0) + number * above ** int(term[-3])
            for axis in "xyz":
                if (column := f"{name.partition('_')[0]}.{axis}") in columns:
                    offset = (
                        sums.get(("bias", axis), 0.0) * store.bias_scale * si_factor(store.unit)
                    )
                    gain = 1 + sums.get(("scale", axis), 0.0) * store.matrix_scale
                    shifted = columns[column] + (offset if store.bias == "added" else -offset)
                    columns[column] = (
                        shifted * gain if store.scale == "multiplied" else shifted / gain
                    )
        return super().correct(columns)

    def apply(self, sensor: str, numbers: Sequence[float], measured: Array) -> Array:
        store = self.dialogue.coefficients[sensor]  # type: ignore[index]
        held = dict(zip(self._held[sensor], numbers, strict=True))  # type: ignore[index]
        ones = np.eye(3).ravel() / store.matrix_scale
        cells = [held.get(name, one) for name, one in zip(MATRIX, ones, strict=True)]
        matrix = np.reshape(cells, (3, 3)) * store.matrix_scale
        offset = np.array([[held.get(name, 0.0)] for name in BIAS])
        offset *= store.bias_scale * si_factor(store.unit) * (1 if store.bias == "added" else -1)
        if store.bias_after_matrix:
            return np.asarray(matrix @ measured + offset)
        return np.asarray(matrix @ (measured + offset))

    def obey_next(self) -> bytes | None:
        matched = [
            (found, key, command)
            for key, command in self._commands
            if (found := self.dialogue.request(command).find(self.pending))
        ]
        if not matched:
            return None
        first = min(found[:2] for found, *_ in matched)
        self.pending = self.pending[first[1] :]
        # One command may stand under several keys, such as a read that serves both triads.
        replies = [self._obey(k, c, found.fields) for found, k, c in matched if found[:2] == first]
        return replies[0]

    def _obey(self, key: str, command: Command, sent: Fields) -> bytes:
        if key == "poll":
            return self.latest
        fields: dict[str, Any] = {"serial": self.serial, "firmware": self.version, **sent}
        fields |= {"model": "SIMULATED", "result": self._self_test_result(command)}
        sensor, _, action = key.partition(".")
        if action:
            store = self.dialogue.coefficients[sensor]  # type: ignore[index]
            held = dict(zip(self._held[sensor], self.working[sensor], strict=True))  # type: ignore[index]
            if action == "write":
                held |= {k: sent[k] + held[k] * store.adds for k in held.keys() & sent.keys()}
                self.store(sensor, list(held.values()))
            fields |= held
        elif key == "save":
            self.save()
        elif key in ("pause", "start"):
            self.streaming = key == "start" and not self.dialogue.poll
        if action == "write" and not self.dialogue.save:
            self.save()
        for reply in self.dialogue.replies(command):
            with suppress(ValueError):  # such as a serial that its field cannot hold
                return reply.fill(fields)
        return b""

    def _self_test_result(self, command: Command) -> Any:
        good = self.spec.self_test == "passes"
        if bits := command.passed_bits:
            return bits if good else bits & (bits - 1)
        tried = [command.passed, *re.findall(r"\w+", command.passed or ""), "0", "1", "00", "FF"]
        return next((each for each in tried if command.passes(each) == good), "")


class ModbusFirmware(DeclaredFirmware):
    """It also serves any part of the sample's registers, and Modbus's exceptions."""

    def obey_next(self) -> bytes | None:
        if (reply := super().obey_next()) is not None:
            return reply
        wire = self.wire
        assert isinstance(wire, ModbusFormat)
        for start in range(len(self.pending) - 7):
            request = self.pending[start : start + 8]
            if sealed(request[:6]) == request:
                self.pending = self.pending[start + 8 :]
                return self._registers(wire, request) if request[0] == wire.address else b""
        return None

    def _registers(self, wire: ModbusFormat, request: bytes) -> bytes:
        data = self.latest[3:-2]
        first = 2 * (int.from_bytes(request[2:4]) - wire.first_register)
        size = 2 * int.from_bytes(request[4:6])
        if request[1] == wire.function and 0 <= first < first + size <= len(data):
            return sealed(request[:2] + bytes([size]) + data[first : first + size])
        exception = 2 if request[1] == wire.function else 1  # illegal address; illegal function
        return sealed(bytes([wire.address, request[1] | 0x80, exception]))
