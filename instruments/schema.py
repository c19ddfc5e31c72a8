"""The base of every table in a station, product or virtual-unit file."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Section(BaseModel):
    """A validated TOML table: an unknown key, NaN or infinity is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _spread(value: Any) -> Any:
    return [value] * 3 if isinstance(value, int | float) else value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Vector = tuple[float, float, float]
PerAxis = Annotated[Vector, BeforeValidator(_spread)]
"""Three numbers, or one that stands for all three."""
