"""Which of a unit's columns are the outputs of sensors that the bench can stimulate."""

import re

from bench.config.product import Product
from instruments.units import SENSOR_UNITS, si_unit

OUTPUT_UNITS = {**SENSOR_UNITS, "hrg": "rad/s"}


def sensor_columns(product: Product) -> list[str]:
    """Such as `gyro.x` and `accel.3`, where they are sent in a physical unit."""
    return [
        column
        for column, unit in product.wire.units().items()
        if (named := re.fullmatch(r"(\w+)\.([xyz]|\d+)", column))
        and OUTPUT_UNITS.get(named[1]) == si_unit(unit)
    ]


def sensor_of(column: str) -> str:
    return column.partition(".")[0]


def name_of(column: str, quantity: str) -> str:
    """The latency of `gyro.x` is `gyro.latency.x`."""
    return column.replace(".", f".{quantity}.", 1)
