"""Declares the power family."""

from collections.abc import Mapping

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.core.quantities import Quantity, Size
from bench.families.power.procedure import POWER, exercise
from bench.families.power.settings import PowerSettings, ratings_of


class PowerSection(PowerSettings):
    """The `[power]` table with its procedure."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {POWER: lambda motion: exercise(motion, self, ratings_of(product))}


QUANTITIES = [
    Quantity("supply.current.{lowest,nominal,highest}", "mA", "Supply current, by voltage"),
    Size("power.turn_on_time", "s", "Time to the first valid sample"),
    Size("power.warm_up_time", "s", "Warm-up time"),
]
for _sensor, _unit in (("accel", "mg"), ("gyro", "deg/h")):
    QUANTITIES += [
        Quantity(f"{_sensor}.supply_shift.{{lowest,highest}}.{{x,y,z}}", _unit, "Bias, by voltage"),
        Size(f"{_sensor}.turn_on_repeatability.{{x,y,z}}", _unit, "Bias over starts, 1 σ"),
    ]

FAMILY = Family({"power": PowerSection}, QUANTITIES, "bench.families.power.fixtures")
