"""The `[noise]` table of a product file. Degrees and seconds."""

from typing import Annotated

from pydantic import Field

from bench.config.product import Product, ProductSection
from bench.core.catalogue import find_quantity
from bench.core.limits import expand_braces
from bench.families.noise.quantities import SHOWN_IN, TITLES
from instruments.schema import NonNegative
from instruments.units import si_unit

_FEWEST_SAMPLES = 256
_WEEK = 7 * 86_400


def measurement_name(column: str, coefficient: str) -> str:
    """The random walk of `gyro.x` is `gyro.random_walk.x`."""
    return column.replace(".", f".{coefficient}.", 1)


class NoiseSettings(ProductSection):
    """The `[noise]` table: a long rest, and the channels to analyse."""

    duration: Annotated[float, Field(gt=0, le=_WEEK)] = 60.0
    rounds: Annotated[int, Field(ge=1, le=20)] = 1
    """Dwells of `duration`, pooled; an adaptive run stops once the verdicts are decided."""
    warm_up: Annotated[NonNegative, Field(le=_WEEK)] = 0.0
    """A wait in the pose before the first dwell."""
    pose: tuple[float, float] = (0.0, 0.0)
    """The table's angle, then the tilt."""
    channels: Annotated[list[str], Field(min_length=1)] | None = None
    """Wire columns such as `gyro.{x,y,z}`; by default all that are sensors."""

    @property
    def powered_for(self) -> float:
        return 0.0  # its own wait is in its pose

    def columns(self, product: Product) -> list[str]:
        if self.channels is None:
            return _sensor_columns(product)
        return list(dict.fromkeys(name for each in self.channels for name in expand_braces(each)))

    def check(self, product: Product) -> None:
        if self.duration * product.wire.sample_rate < _FEWEST_SAMPLES:
            raise ValueError(
                f"duration: too short to hold {_FEWEST_SAMPLES} samples at the unit's sample_rate"
            )
        columns, sensors = self.columns(product), _sensor_columns(product)
        if not sensors:
            raise ValueError(
                f"[wire] has no column of {', '.join(SHOWN_IN)} in a physical unit, such as gyro.x"
            )
        for column in columns:
            if column not in sensors:
                raise ValueError(f"channels: {column!r} is not one of {', '.join(sensors)}")
        measured = {measurement_name(column, name) for column in columns for name in TITLES}
        for name in product.limits:
            sensor, _, rest = name.partition(".")
            if sensor in SHOWN_IN and rest.partition(".")[0] in TITLES and name not in measured:
                raise ValueError(f"channels: {name} is limited, but its channel is not among them")


def _sensor_columns(product: Product) -> list[str]:
    return [
        column
        for column, unit in product.wire.units().items()
        if (quantity := find_quantity(measurement_name(column, "bias_instability")))
        and si_unit(quantity.unit) == si_unit(unit)
    ]
