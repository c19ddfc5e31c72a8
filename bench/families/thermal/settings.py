"""The `[thermal]` table of a product file. Degrees, degrees Celsius and seconds."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from bench.config.product import Product, ProductSection
from bench.families.hrg.settings import HrgSettings
from bench.families.profile.settings import Celsius, profile_of
from bench.families.thermal.maths.curve import too_few_temperatures
from bench.families.thermal.maths.cycle import DISTINCT, highest_order
from instruments.schema import Positive
from instruments.units import SENSOR_UNITS

TRACKING, OFFSET = "thermometer.tracking", "thermometer.offset"
_HIGHEST_ORDER = 5


class ThermalSettings(ProductSection):
    """The `[thermal]` table: the motions at each plateau, and the model that is fitted."""

    implied_by = r"((accel|gyro|hrg)\.thermal|thermometer)\."

    order: Literal["auto"] | Annotated[int, Field(ge=1, le=_HIGHEST_ORDER)] = "auto"
    """By default the data choose, up to a cubic."""
    reference: Celsius = 25.0
    dwell: Annotated[float, Field(ge=0.1, le=600)] = 2.0
    """Of each rest and spin of a triad."""
    rounds: Annotated[int, Field(ge=1, le=10)] = 1
    spin: Positive | None = None
    turn: Positive | None = None
    """The gyros' rates. By default as `top_spin` and `top_turn` are chosen in `[rates]`."""

    @field_validator("order", mode="wrap")
    @classmethod
    def _is_an_order(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError(f'should be "auto", or from 1 to {_HIGHEST_ORDER}') from None

    @property
    def fixed_order(self) -> int | None:
        return None if self.order == "auto" else self.order

    def check(self, product: Product) -> None:
        profile, axes = profile_of(product), axes_by_sensor(product)
        if profile is None:
            raise ValueError("a test over temperature needs a [profile] with its `plateaus`")
        supported = highest_order(profile.kelvins)
        if supported < 0:
            raise ValueError(f"the [profile] needs plateaus at least {DISTINCT:g} K apart")
        judged = any(".thermal." in name and "_residual." in name for name in product.limits)
        if (self.fixed_order or int(judged)) > supported:
            raise ValueError(too_few_temperatures(self.fixed_order or 1, supported + 2))
        if not axes:
            raise ValueError("[wire] needs three accelerometers, three gyros, or an HRG with [hrg]")
        for sensor in axes.keys() & SENSOR_UNITS.keys():
            for axis in axes[sensor]:
                product.require_field(f"{sensor}.{axis}", SENSOR_UNITS[sensor])
        for name in product.limits:
            found = re.fullmatch(r"(accel|gyro|hrg)\.thermal\.\w+\.(\w+)", name)
            if found and not set(found[2]) <= set(axes.get(found[1], "")):
                raise ValueError(f'{name} cannot be measured; remove it with "{name}" = false')
        sent = any(product.header.thermometer.of(product.wire.units(), each) for each in axes)
        if sent and TRACKING not in product.limits:
            raise ValueError(
                f"the model rests on the unit's thermometer, so limit {TRACKING}, "
                'as with { upper = 2.5, unit = "K" }'
            )
        if not sent and (TRACKING in product.limits or OFFSET in product.limits):
            raise ValueError("the unit sends no temperature, so remove the limits on thermometer.*")
        if self.dwell * product.wire.sample_rate < 8:
            raise ValueError("dwell: too short to hold 8 samples at the unit's sample_rate")


def axes_by_sensor(product: Product) -> dict[str, str]:
    """The sensors that are tested over temperature. Of an HRG, only the one that the table spins."""
    found = {sensor: "xyz" for sensor in ("accel", "gyro") if product.has_triad(sensor)}
    if "hrg" in product.sections:
        found["hrg"] = product.section(HrgSettings).axis
    return found
