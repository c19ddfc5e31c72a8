"""The `[dialogue]` table of a product file."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from instruments.dialogue.binary_template import BinaryTemplate
from instruments.dialogue.templates import (
    BIAS,
    COEFFICIENTS,
    MATRIX,
    THERMAL,
    LineChecksum,
    Template,
    TextTemplate,
)
from instruments.schema import Positive, Section
from instruments.units import SENSOR_UNITS, si_factor, si_unit, units_like
from instruments.wire.checksum import ByteOrder, Checksum
from instruments.wire.format import WireFormat

PRESETS = ("vectornav", "stim300", "kvh1750", "xsens")

T = TypeVar("T")
Array = NDArray[np.float64]
Several = Annotated[
    tuple[T, ...], BeforeValidator(lambda v: v if type(v) in (list, tuple) else [v])
]
"""A list, or one item that stands for a list of one."""
StoreName = Literal["accel", "gyro", "accel_thermal", "gyro_thermal"]
Seconds = Annotated[float, Field(ge=0, le=60)]


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern.encode())
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return pattern


Pattern = Annotated[str, AfterValidator(_compiles)]


class Command(Section):
    """One message to a unit, and the reply that it expects. A bare string stands for `send`."""

    send: str = ""
    send_hex: str = ""
    reply: Several[str] = ()
    """The forms that a good reply may take."""
    reply_hex: Several[str] = ()
    checksum: bool = True
    """False sends this one without."""
    timeout: Seconds | None = None
    wait: Seconds = 0.0
    """How long the unit is busy afterwards."""
    retry: bool = True
    optional: bool = False
    """No reply, or a refusal, is no fault."""
    passed: Pattern | None = None
    """What a self-test's `{result}` must match."""
    passed_bits: Annotated[int, Field(gt=0)] | None = None
    """The bits that must be set in it."""
    only_if: dict[str, Any] = Field(default_factory=dict)
    """It is sent only if these keys of `[wire]` have these values."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        return {"send": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _sends_one_thing(self) -> Self:
        if bool(self.send) == bool(self.send_hex):
            raise ValueError("give either `send` or `send_hex`")
        return self

    def passes(self, result: Any) -> bool:
        if bits := self.passed_bits:
            number = isinstance(result, int | float) or str(result).isdecimal()
            return number and int(result) & bits == bits
        return re.fullmatch(self.passed or "", str(result)) is not None


Commands = Several[Command]


class CoefficientStore(Section):
    """Where a unit keeps one triad's correction, or its thermal model, and how it applies it."""

    read: Annotated[Commands, Field(min_length=1)]
    write: Annotated[Commands, Field(min_length=1)]
    bias: Literal["subtracted", "added"]
    bias_after_matrix: bool = False
    unit: str
    bias_scale: Positive = 1.0
    matrix_scale: Positive = 1.0
    """What 1 on the wire stands for, where the numbers are counts."""
    resolution: Positive
    """A number read back may differ by this much from the one written."""
    adds: bool = False
    """A write adds to what the unit holds. It is never sent twice."""
    reference: float | None = None
    span: Positive = 1.0
    """A thermal model's polynomials are in (°C − `reference`) / `span`."""
    scale: Literal["divided", "multiplied"] = "divided"
    """What it does with 1 + its scale polynomial, once the bias is dealt with."""

    def correction(self, numbers: Mapping[str, float]) -> tuple[Array, Array]:
        """The unit's numbers as `output = matrix · (measured − bias)`, in SI units."""
        matrix = np.eye(3)
        for index, name in enumerate(MATRIX):
            if name in numbers:
                matrix.flat[index] = numbers[name] * self.matrix_scale
        bias = np.array([numbers.get(name, 0.0) for name in BIAS]) * self._bias_factor
        return matrix, np.linalg.pinv(matrix) @ bias if self.bias_after_matrix else bias

    def numbers(self, matrix: Array, bias: Array, names: Iterable[str]) -> dict[str, float]:
        """The inverse of `correction`, for the numbers that the unit has room for."""
        names = list(names)
        held = np.where(np.isin(MATRIX, names).reshape(3, 3), matrix, np.eye(3))
        sent = (held @ bias if self.bias_after_matrix else bias) / self._bias_factor
        numbers = [*(held / self.matrix_scale).ravel().tolist(), *sent.tolist()]
        return {k: v for k, v in zip(MATRIX + BIAS, numbers, strict=True) if k in names}

    def thermal_errors(self, numbers: Mapping[str, float], celsius: Array) -> tuple[Array, Array]:
        """The unit's thermal model as `output = (measured − bias) / scale`: (3, n) of each."""
        terms = np.reshape([numbers.get(name, 0.0) for name in THERMAL], (2, -1, 3))
        bias, scale = terms.mT @ self._powers(celsius)
        scale = 1 + scale * self.matrix_scale
        return bias * self._bias_factor, scale if self.scale == "divided" else 1 / scale

    def thermal_numbers(
        self, bias: Array, scale: Array, celsius: Array, names: Iterable[str]
    ) -> dict[str, float]:
        """The nearest to the inverse of `thermal_errors` that the unit has room for."""
        scale = (scale if self.scale == "divided" else 1 / scale) - 1
        wanted = {"bias": bias / self._bias_factor, "scale": scale / self.matrix_scale}
        names, powers = list(names), self._powers(celsius)
        numbers: dict[str, float] = {}
        for kind, curves in wanted.items():
            for axis, curve in zip("xyz", curves, strict=True):
                own = [name for name in names if re.fullmatch(rf"{kind}\d\.{axis}", name)]
                terms = powers[[int(name[len(kind)]) - 1 for name in own]]
                sizes = np.abs(terms).max(axis=1)
                found = np.linalg.lstsq(terms.T / sizes, curve)[0] / sizes
                numbers |= dict(zip(own, found.tolist(), strict=True))
        return {name: numbers[name] for name in names}

    def _powers(self, celsius: Array) -> Array:
        above = (celsius - (self.reference or 0.0)) / self.span
        return np.asarray(above ** np.arange(1, len(THERMAL) // 6 + 1)[:, None])

    def agrees(self, one: Mapping[str, float], other: Mapping[str, float]) -> bool:
        return all(abs(one[name] - other[name]) <= self.resolution for name in one)

    @property
    def _bias_factor(self) -> float:
        return (1 if self.bias == "subtracted" else -1) * self.bias_scale * si_factor(self.unit)


class Dialogue(Section):
    """All that the bench may say to a unit. A `preset` fills in the keys that are left out."""

    preset: Literal["vectornav", "stim300", "kvh1750", "xsens"] | None = None
    terminator: Annotated[str, Field(min_length=1)] = "\r\n"
    separator: str = ","
    text_checksum: LineChecksum | None = None
    binary_checksum: Checksum | None = None
    byte_order: ByteOrder = "big"
    refusal: Pattern = ""
    """Fits the bytes with which the unit refuses a command."""
    timeout: Seconds = 1.0
    ready_after: Seconds = 1.0
    """From power until the unit takes commands."""
    firmware: Several[str] = ()
    """The versions that are accepted. `*` stands for any text."""
    pause: Commands = ()
    identify: Commands = ()
    self_test: Commands = ()
    self_test_streaming: bool = False
    """The self-test comes after `start`."""
    set_up: Commands = ()
    start: Commands = ()
    poll: Command | None = None
    save: Commands = ()
    coefficients: dict[StoreName, CoefficientStore] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("preset") in PRESETS:
            text = (files(__package__) / "presets" / f"{table['preset']}.toml").read_text("utf-8")
            return tomllib.loads(text) | table
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, command in self.commands():
            try:
                self._check_command(key, command)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        if self.firmware and "firmware" not in self.reads(self.identify):
            raise ValueError("`firmware` needs a reply in `identify` that has a {firmware}")
        if self.pause and not self.start:
            raise ValueError("`pause` needs a `start`, or the unit would never send again")
        for sensor, store in self.coefficients.items():
            if not (held := self.holds(sensor)) or not set(held) <= self.reads(store.read):
                raise ValueError(
                    f"coefficients.{sensor}: `write` must send a {{matrix}}, {{scale}} or "
                    "{bias}, and `read` must give all of that back"
                )
            triad, _, is_thermal = sensor.partition("_")
            if {name in THERMAL for name in held} | {store.reference is not None} != {
                bool(is_thermal)
            }:
                raise ValueError(
                    f"coefficients.{sensor}: {triad}_thermal needs a `reference` and only fields "
                    f"such as {{bias1}} and {{scale2}}, and {triad} may have neither"
                )
            if si_unit(store.unit) != SENSOR_UNITS[triad]:
                choices = ", ".join(units_like(SENSOR_UNITS[triad]))
                raise ValueError(f"coefficients.{sensor}: `unit` must be one of {choices}")
        return self

    def _check_command(self, key: str, command: Command) -> None:
        if not key.endswith(".write") and set(self.request(command).names) & {*COEFFICIENTS}:
            raise ValueError("only a `write` may send coefficients")
        if not (self.pause or self.poll or all(each.anchored for each in self.replies(command))):
            raise ValueError("without `pause`, a reply must begin with fixed text")
        judged = command.passed is not None or command.passed_bits is not None
        if key == "self_test" and command.optional:
            raise ValueError("a self-test cannot be `optional`")
        if judged and (key != "self_test" or "result" not in self.reads([command])):
            raise ValueError("`passed` and `passed_bits` judge a self-test reply's {result}")
        if key == "self_test" and command is self.self_test[-1] and not judged:
            raise ValueError("say with `passed` or `passed_bits` what a good {result} is")

    def check(self, wire: WireFormat) -> None:
        """Raise ValueError unless every request can be filled in from the keys of `[wire]`."""
        keys = wire.model_dump(mode="json")
        for key, command in self.commands():
            request = self.request(command)
            if unknown := {*request.names, *command.only_if} - {*keys, *COEFFICIENTS}:
                raise ValueError(f"{key}: {min(unknown)!r} is not a key of [wire]")
            if any(not isinstance(keys.get(name, 0), str | int | float) for name in request.names):
                raise ValueError(f"{key}: a field must stand for a single number or text")
            request.fill(keys)

    def commands(self) -> Iterator[tuple[str, Command]]:
        """Every command, with the key that it stands under."""
        for key in ("pause", "identify", "self_test", "set_up", "start", "save"):
            yield from ((key, command) for command in getattr(self, key))
        for sensor, store in self.coefficients.items():
            yield from ((f"{sensor}.read", command) for command in store.read)
            yield from ((f"{sensor}.write", command) for command in store.write)
        if self.poll:
            yield "poll", self.poll

    def request(self, command: Command) -> Template:
        return self._template(command.send, command.send_hex, command.checksum)

    def poll_request(self, wire: WireFormat) -> bytes:
        """Empty for a unit that streams."""
        return self.request(self.poll).fill(wire.model_dump(mode="json")) if self.poll else b""

    def replies(self, command: Command) -> list[Template]:
        texts = [self._template(source, "") for source in command.reply]
        return texts + [self._template("", source) for source in command.reply_hex]

    def reads(self, commands: Iterable[Command]) -> set[str]:
        """The fields that their replies are sure to give."""
        forms = [[set(each.names) for each in self.replies(command)] for command in commands]
        return {name for names in forms if names for name in set.intersection(*names)}

    def holds(self, sensor: str) -> list[str]:
        """The coefficients that the unit has for that triad."""
        store = self.coefficients[sensor]  # type: ignore[index]
        sent = {name for command in store.write for name in self.request(command).names}
        return [name for name in COEFFICIENTS if name in sent]

    def accepts_firmware(self, version: str) -> bool:
        patterns = [re.sub(r"([?[])", r"[\1]", each) for each in self.firmware]
        return not patterns or any(fnmatchcase(version, pattern) for pattern in patterns)

    def _template(self, text: str, hexadecimal: str, sealed: bool = True) -> Template:
        if hexadecimal:
            return _binary(hexadecimal, self.byte_order, self.binary_checksum if sealed else None)
        return _text(text, self.separator, self.terminator, self.text_checksum if sealed else None)


_text, _binary = cache(TextTemplate), cache(BinaryTemplate)
