"""What the fields of declared binary and text formats have in common."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from instruments.schema import Section
from instruments.wire.counter import ENDLESS, SampleCounter

_MOST_NAMES = 4096
_Bits = Annotated[int, Field(ge=0, lt=1 << 64)]
_KEYS_OF_ROLE = {
    "value": {"unit", "scale", "offset", "decimals"},
    "counter": {"modulus", "step"},
    "status": {"mask", "healthy"},
    "constant": {"value"},
    "padding": {"size"},
}


def expand(pattern: str) -> list[str]:
    """Expand braces as a shell does: `imu{1..2}.{x,y}` is imu1.x, imu1.y, imu2.x, imu2.y."""
    names = [""]
    for index, part in enumerate(re.split(r"\{([^{}]*)\}", pattern)):
        choices = [choice.strip() for choice in part.split(",")] if index % 2 else [part]
        if index % 2 and (span := re.fullmatch(r"(\d{1,4})\.\.(\d{1,4})", part)):
            choices = [str(number) for number in range(int(span[1]), int(span[2]) + 1)]
        if not 0 < len(names) * len(choices) <= _MOST_NAMES:
            raise ValueError(f"{pattern!r} must give 1 to {_MOST_NAMES} names")
        names = [name + choice for name in names for choice in choices]
    if any(not name or "{" in name or "}" in name for name in names):
        raise ValueError(f"{pattern!r} has an unmatched brace or gives an empty name")
    return names


class WireField(Section):
    """One entry of `fields`. A measured value is raw × scale + offset, in `unit`."""

    name: str = ""
    role: Literal["value", "counter", "status", "constant", "padding", "checksum"] = "value"
    unit: str = "counts"
    scale: float = 1.0
    offset: float = 0.0
    modulus: Annotated[int, Field(ge=2)] | None = None
    step: Annotated[float, Field(ge=1)] = 1
    mask: _Bits | None = None
    healthy: _Bits = 0

    @model_validator(mode="before")
    @classmethod
    def _implied_role(cls, table: Any) -> Any:
        if isinstance(table, dict) and "role" not in table:
            if "value" in table:
                return {**table, "role": "constant"}
            if table.get("type") == "padding":
                return {**table, "role": "padding"}
        return table

    @model_validator(mode="after")
    def _fits_role(self) -> Self:
        for role, keys in _KEYS_OF_ROLE.items():
            if role != self.role and (stray := sorted(keys & self.model_fields_set)):
                raise ValueError(f'`{stray[0]}` goes only with role = "{role}"')
        if self.role == "value" and not self.name:
            raise ValueError("a measured value needs a `name`")
        if len(self.names) > 1 and self.role not in ("value", "padding"):
            raise ValueError(f"a {self.role} field takes a single name")
        if self.scale == 0:
            raise ValueError("`scale` must not be 0")
        if self.mask is not None and self.healthy & ~self.mask:
            raise ValueError("`healthy` has bits outside `mask`, so no frame could be healthy")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(expand(self.name or self.role))

    def sample_counter(self, capacity: int = ENDLESS) -> SampleCounter:
        period = min(self.modulus or capacity, ENDLESS)
        if period > capacity:
            raise ValueError(f"the counter cannot reach its `modulus`; it wraps at {capacity}")
        if 2 * self.step > period:
            raise ValueError("the counter's `step` must be at most half its `modulus`")
        return SampleCounter(period, self.step)


def check_fields(fields: Sequence[WireField]) -> None:
    """Raise ValueError unless the fields make sense together."""
    roles = Counter(field.role for field in fields)
    if not roles["value"]:
        raise ValueError("`fields` holds no measured value")
    for role in ("counter", "checksum"):
        if roles[role] > 1:
            raise ValueError(f"`fields` holds more than one {role}")
    columns = [field for field in fields if field.role in ("value", "counter", "status")]
    name, uses = Counter(name for field in columns for name in field.names).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"`fields` uses the name {name!r} more than once")


def units_of(fields: Sequence[WireField]) -> dict[str, str]:
    return {name: field.unit for field in fields if field.role == "value" for name in field.names}
