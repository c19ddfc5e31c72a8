"""The base of every table in a station, product or virtual-unit file."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator


class Section(BaseModel):
    """A validated TOML table: an unknown key, NaN or infinity is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        kind = repr(cls.model_fields[info.field_name or ""].annotation)
        if isinstance(value, bool) and re.search(r"\b(int|float)\b", kind) and "bool" not in kind:
            raise ValueError("should be a number")
        return value


def _spread(value: Any) -> Any:
    return [value] * 3 if isinstance(value, int | float) else value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Vector = tuple[float, float, float]
PerAxis = Annotated[Vector, BeforeValidator(_spread)]
"""Three numbers, or one that stands for all three."""
