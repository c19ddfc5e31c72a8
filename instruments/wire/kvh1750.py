"""KVH 1750 and 1775 fibre-optic IMUs: formats A, B and C, and the built-in test's reply."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from instruments.schema import Positive
from instruments.wire.checksum import Checksum
from instruments.wire.counter import SampleCounter, usual_step
from instruments.wire.format import Decoder, WireFormat
from instruments.wire.layout import Layout, Offsets, PlacedChecksum, PlacedField, Status, triad
from instruments.wire.scanner import Buffer, Candidates, Parsed, Scanner, check, combine

_CRC = Checksum(type="crc32-mpeg-2")
_SUM = Checksum(type="sum8")
_A, _B, _C = 0x55, 0x56, 0x57
_SEQUENCE = 128
_ALL_AXES_VALID = 0x77
_FACTORY_RATE = 1000.0
_SELF_TESTS = {
    code: Layout(
        size,
        {0: 0xFE, 1: 0x81, 2: 0, 3: code},
        seal=PlacedChecksum(_SUM, 0, size - 1, size - 1, "big"),
    )
    for code, size in ((0xAA, 11), (0xAB, 13))
}


class Kvh1750(WireFormat):
    """The KVH 1750's wire format: `format = "kvh1750"`. The defaults are the factory's."""

    format: str = "kvh1750"
    sample_rate: Positive = _FACTORY_RATE
    baud: int = 921600
    gyro_output: Literal["delta", "rate"] = "delta"
    accel_output: Literal["delta", "rate"] = "rate"
    angle_unit: Literal["rad", "deg"] = "rad"
    temperature_unit: Literal["c", "f", "c_100", "f_100"] = "c"

    def units(self) -> dict[str, str]:
        return {name: self.unit_of(name) for name in (*triad("gyro"), *triad("accel"))}

    def unit_of(self, column: str) -> str:
        return {
            "gyro": f"{self.angle_unit}/s",
            "delta_angle": self.angle_unit,
            "accel": "g" if self.accel_output == "rate" else "m/s^2",
            "delta_velocity": "m/s",
            "mag": "gauss",
            "temperature": "degC",
            "time": "s",
        }.get(column.partition(".")[0], "")

    def assumptions(self) -> list[str]:
        rate = ["sample_rate"] * ("delta" in (self.gyro_output, self.accel_output))
        return ["gyro_output", "angle_unit", "accel_output", "temperature_unit", *rate]

    def counter_modulus(self) -> int:
        return _SEQUENCE

    def decoder(self) -> Decoder:
        return _KvhDecoder(self)

    def encode(self, columns: Mapping[str, NDArray[np.float64]], first_sample: int) -> list[bytes]:
        return self._layouts[_A].write(columns, SampleCounter(_SEQUENCE).raw(columns, first_sample))

    @classmethod
    def recognise(cls, data: bytes, given: Mapping[str, Any]) -> dict[str, Any]:
        interval = usual_step(cls().decoder().read(data).column("time"))
        return {"sample_rate": round(1 / interval)} if interval and interval <= 1 else {}

    @cached_property
    def _temperature(self) -> tuple[float, float]:
        """Scale and offset that give degrees Celsius."""
        scale = 0.01 if self.temperature_unit.endswith("100") else 1.0
        return (scale / 1.8, -32 / 1.8) if self.temperature_unit.startswith("f") else (scale, 0.0)

    @cached_property
    def _layouts(self) -> dict[int, Layout]:
        motion = []
        for name, delta, at, output in (
            ("gyro", "delta_angle", 4, self.gyro_output),
            ("accel", "delta_velocity", 16, self.accel_output),
        ):
            scales = {delta: 1.0, name: self.sample_rate} if output == "delta" else {name: 1.0}
            motion += [
                PlacedField(triad(key), at, "float32", "big", k) for key, k in scales.items()
            ]

        def layout(code: int, extra: list[PlacedField]) -> Layout:
            at = extra[0].stop if extra else 28
            status = Status(
                PlacedField(("status",), at, "uint8", "big"), _ALL_AXES_VALID, _ALL_AXES_VALID
            )
            last = counter = PlacedField(("counter",), at + 1, "uint8", "big")
            if code != _C:
                last = PlacedField(("temperature",), at + 2, "int16", "big", *self._temperature)
                extra = [*extra, last]
            header = dict(enumerate((0xFE, 0x81, 0xFF, code)))
            seal = PlacedChecksum(_CRC, 0, last.stop, last.stop, "big")
            return Layout(last.stop + 4, header, motion + extra, [status], counter, seal)

        return {
            _A: layout(_A, []),
            _B: layout(_B, [PlacedField(("time",), 28, "uint32", "big", 1e-6)]),
            _C: layout(_C, [PlacedField(("shared",), 28, "float32", "big")]),
            **_SELF_TESTS,
        }


class _KvhDecoder(Scanner):
    def __init__(self, wire: Kvh1750) -> None:
        super().__init__(wire.units(), SampleCounter(_SEQUENCE))
        self._wire = wire

    def layout(self, message: bytes) -> Layout:
        return self._wire._layouts[message[3]]

    def find(self, buffer: Buffer) -> Candidates:
        starts = (buffer == 0xFE).nonzero()[0]
        layouts = self._wire._layouts
        cut_short = len(starts) and starts[-1] + 3 >= len(buffer)
        codes = layouts if cut_short else layouts.keys() & buffer[starts + 3].tobytes()
        return combine(*(check(buffer, starts, layouts[code]) for code in codes))

    def parse(self, buffer: Buffer, start: Offsets, end: Offsets) -> Iterator[Parsed]:
        for group in super().parse(buffer, start, end):
            columns = group.columns
            if "shared" in columns:  # format C takes turns between four quantities
                shared, turn = columns.pop("shared"), columns["counter"] % 4
                for index, name in enumerate(("temperature", *triad("mag"))):
                    columns[name] = np.where(turn == index, shared, np.nan)
                scale, offset = self._wire._temperature
                columns["temperature"] = columns["temperature"] * scale + offset
            yield group
