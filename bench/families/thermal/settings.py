"""The `[thermal]` table of a product file. Degrees, degrees Celsius and seconds."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from bench.config.product import Product, ProductSection
from bench.families.calibration.settings import dialogue_of
from bench.families.hrg.settings import HrgSettings
from bench.families.profile.settings import Celsius, ProfileSettings, profile_of
from bench.families.thermal.maths.curve import too_few_temperatures
from bench.families.thermal.maths.cycle import DISTINCT, highest_order
from bench.families.thermal.quantities import name_of
from instruments.dialogue.declaration import StoreName
from instruments.schema import Positive
from instruments.units import SENSOR_UNITS

TRACKING, OFFSET = "thermometer.tracking", "thermometer.offset"
PLATEAU_PLAN = "test_thermal_plateau.py"
_HIGHEST_ORDER = 5
_FARTHEST_REFERENCE = 100.0
"""One that is further from the plateaus was probably given in kelvin."""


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
    write: tuple[Literal["accel", "gyro"], ...] = ()
    """The triads whose model is written into the unit. Without this, nothing ever is."""
    verify: Annotated[tuple[Celsius, ...], Field(max_length=20)] = ()
    """The fresh temperatures at which it is then tested as left."""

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
        if min(abs(self.reference - each) for each in profile.plateaus) > _FARTHEST_REFERENCE:
            raise ValueError(f"reference: {self.reference:g} °C is far from every plateau")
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
        self._check_write(product, profile)

    def _check_write(self, product: Product, profile: ProfileSettings) -> None:
        for name in product.limits:
            found = re.fullmatch(r"(correction|as_left)\.(\w+)\.thermal\..*", name)
            if found and found[2] not in self.write:
                raise ValueError(f'{name} is not written; remove its limit with "{name}" = false')
        if not self.write:
            return
        if "calibration" in product.sections or len(set(self.write)) < len(self.write):
            raise ValueError("write: name each triad once, in a product with no [calibration]")
        if product.header.supply is None:
            raise ValueError("a write is verified over a power cycle, so add a [supply] table")
        if highest_order(profile.kelvins) < 1:
            raise ValueError(too_few_temperatures(1, 2))
        if profile.repeated(product).start:
            raise ValueError(
                "write: a plan before the cycle would pass for the unit as left; list it last"
            )
        low, high = min(profile.plateaus), max(profile.plateaus)
        fresh = [
            each
            for each in self.verify
            if low < each < high and all(abs(each - used) >= DISTINCT for used in profile.plateaus)
        ]
        if (
            len(fresh) < len(self.verify)
            or highest_order(fresh or [0]) < 1
            or (max(fresh) - min(fresh) < (high - low) / 2)
        ):
            raise ValueError(
                f"verify: give three or more temperatures inside the profile's span, and over at "
                f"least half of it, that are {DISTINCT:g} K from each other and from every plateau"
            )
        for sensor in self.write:
            if store_of(sensor) not in dialogue_of(product).coefficients:
                raise ValueError(f"the dialogue has no [dialogue.coefficients.{store_of(sensor)}]")
            if not product.header.thermometer.of(product.wire.units(), sensor):
                raise ValueError(f"write: the unit sends no temperature for its {sensor}")
            for kind, axis in ((kind, axis) for kind in ("bias", "scale") for axis in "xyz"):
                as_left = f"as_left.{name_of(sensor, kind, 'range', axis)}"
                for name in (size_name(sensor, kind, axis), as_left):
                    if name not in product.limits or product.limits[name].ends[1] is None:
                        raise ValueError(f"{name} needs an upper limit, since {sensor} is written")


def may_turn_fixture_at_a_plateau(product: Product) -> bool:
    """Only running a plan shows which procedures it uses, and this one alone is known."""
    profile = profile_of(product)
    repeated = product.header.plans[profile.repeated(product)] if profile else ()
    return any(Path(plan).stem != Path(PLATEAU_PLAN).stem for plan in repeated)


def store_of(sensor: str) -> StoreName:
    return "accel_thermal" if sensor == "accel" else "gyro_thermal"


def size_name(sensor: str, quantity: str, axis: str) -> str:
    """The measurement that limits what the unit's model may correct."""
    return f"correction.{sensor}.thermal.{quantity}.{axis}"


def axes_by_sensor(product: Product) -> dict[str, str]:
    """The sensors that are tested over temperature. Of an HRG, only the one that is spun."""
    found = {sensor: "xyz" for sensor in ("accel", "gyro") if product.has_triad(sensor)}
    if "hrg" in product.sections:
        found["hrg"] = product.section(HrgSettings).axis
    return found
