"""How a product's faults are switched on and off: `[redundancy.injection]`."""

from string import Formatter
from typing import Literal, Self

from pydantic import Field, model_validator

from instruments.schema import Section

_FIELDS = ("sensor", "set", "number", "kind", "size", "size_si")


class Injector(Section):
    """The `[redundancy.injection]` table: the lines that switch faults on and off."""

    via: Literal["unit", "switch", "recording"] = "recording"
    inject: str = ""
    """The line that orders a fault, with fields in braces."""
    clear: str = ""
    """The line that ends every fault."""
    codes: dict[str, str] = Field(default_factory=dict)
    """What to send in place of a sensor's, a set's or a kind's name."""

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if self.via == "recording":
            return self
        if not self.inject.strip() or not self.clear.strip():
            raise ValueError(f'via = "{self.via}" needs both `inject` and `clear`')
        for text in (self.inject, self.clear, *self.codes.values()):
            if not (text.isascii() and text.isprintable()):
                raise ValueError(f"{text!r} is not one line of plain ASCII")
        for field in self.fields:
            if field not in _FIELDS:
                raise ValueError(f"`inject` has no field {{{field}}}; use {', '.join(_FIELDS)}")
        if "sensor" not in self.fields and "number" not in self.fields:
            raise ValueError("`inject` must say which sensor, by {sensor} or {number}")
        try:
            self.line("gyro", 1, "bias", 1.0, 1.0)
        except (ValueError, KeyError, IndexError, AttributeError, TypeError) as error:
            raise ValueError(f"`inject` cannot be filled in: {error}") from None
        return self

    @property
    def fields(self) -> list[str]:
        return [field for _, field, _, _ in Formatter().parse(self.inject) if field is not None]

    @property
    def sets_size(self) -> bool:
        return self.via == "recording" or "size" in self.fields or "size_si" in self.fields

    def line(self, name: str, number: int, kind: str, size: float, size_si: float) -> str:
        words = {"sensor": f"{name}.{number}", "set": name, "kind": kind}
        return self.inject.format(
            **{field: self.codes.get(word, word) for field, word in words.items()},
            number=number,
            size=float(f"{size:.6g}"),
            size_si=float(f"{size_si:.6g}"),
        )
