"""The `[calibration]` table of a product file."""

from typing import Annotated, Literal

from pydantic import Field

from bench.config.product import Product, ProductSection
from instruments.dialogue import Dialogue

Sensor = Literal["accel", "gyro"]


class CalibrationSettings(ProductSection):
    """The `[calibration]` table: without it, nothing is ever written to a unit."""

    write: tuple[Sensor, ...] = ()
    rounds: Annotated[int, Field(ge=1, le=20)] = 1
    """Of the tumble and of the rate sweeps, as found."""

    def check(self, product: Product) -> None:
        if not self.write or len(set(self.write)) < len(self.write):
            raise ValueError('`write` must name "accel", "gyro" or both, once each')
        if product.header.supply is None:
            raise ValueError("a write is verified over a power cycle, so add a [supply] table")
        for name in product.limits:
            if name.startswith("correction.") and name.split(".")[1] not in self.write:
                raise ValueError(f'{name} is not written; remove its limit with "{name}" = false')
        for sensor in self.write:
            if sensor not in dialogue_of(product).coefficients:
                raise ValueError(f"the dialogue has no [dialogue.coefficients.{sensor}]")
            sizes = [size_name(sensor, name) for name in dialogue_of(product).holds(sensor)]
            for name in sizes:
                if name not in product.limits or None in product.limits[name].ends:
                    raise ValueError(
                        f"{name} needs a limit on both sides, since a large correction hides a "
                        "damaged sensor"
                    )
            if not any(name.startswith(f"{sensor}.bias.") for name in product.limits):
                raise ValueError(f"{sensor}.bias needs limits, by which to judge it as left")


def dialogue_of(product: Product) -> Dialogue:
    if product.dialogue is None:
        raise ValueError("the product needs a [dialogue] table, which says how to write")
    return product.dialogue


def size_name(sensor: str, coefficient: str) -> str:
    """The measurement that limits a coefficient such as `bias.x` or `matrix.xy`."""
    kind, axes = coefficient.split(".")
    if kind == "matrix":
        kind, axes = ("scale", axes[0]) if axes[0] == axes[1] else ("cross_axis", axes)
    return f"correction.{sensor}.{kind}.{axes}"
