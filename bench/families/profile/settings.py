"""The `[profile]` table of a product file. Degrees Celsius, kelvin a minute, and seconds."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from bench.config.product import Product, ProductSection
from bench.core.limits import ACROSS, AT
from instruments.units import to_kelvin

_WEEK = 7 * 86_400
Celsius = Annotated[float, Field(ge=-200, le=400)]


class ProfileSettings(ProductSection):
    """The `[profile]` table: the plateaus at which plans are repeated, and the soak before each."""

    plateaus: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=100)]
    rate: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """By default the fastest that the ratings allow."""
    plans: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """Those of the product's plans that are repeated. By default all."""
    soak: Literal["auto"] | Annotated[float, Field(ge=0, le=_WEEK)] = "auto"
    longest_soak: Annotated[float, Field(ge=600, le=_WEEK)] = 3 * 3600.0
    tolerance: Annotated[float, Field(ge=0.02, le=10)] = 1.0
    """The most of the transient that may be left, in kelvin, however lax the limits are."""
    slowest: Annotated[float, Field(ge=30, le=86_400)] = 3600.0
    """The longest time constant that the unit, as it is mounted, could have."""
    probe: str = ""
    """The auxiliary instrument that stands in for a missing or stuck thermometer."""

    @field_validator("soak", mode="wrap")
    @classmethod
    def _is_a_soak(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError(f'should be "auto", or seconds from 0 to {_WEEK}') from None

    @property
    def kelvins(self) -> list[float]:
        return [to_kelvin(each, "degC") for each in self.plateaus]

    @property
    def kelvin_per_second(self) -> float | None:
        return self.rate and self.rate / 60

    @property
    def labels(self) -> list[str]:
        """Such as `-40C`; and `25C/2` for the second visit, where there are several."""
        names = [f"{each + 0.0:g}C" for each in self.plateaus]
        return [
            f"{name}/{names[: index + 1].count(name)}" if names.count(name) > 1 else name
            for index, name in enumerate(names)
        ]

    def repeated(self, product: Product) -> slice:
        """The repeated plans' place among the product's."""
        stems = [Path(plan).stem for plan in product.header.plans]
        wanted = {Path(plan).stem for plan in self.plans or product.header.plans}
        if unknown := sorted(wanted - set(stems)):
            raise ValueError(f"plans: {unknown[0]} is not among the product's own `plans`")
        places = [index for index, stem in enumerate(stems) if stem in wanted]
        if places[-1] - places[0] >= len(places):
            raise ValueError("plans: they must stand next to each other in the product's `plans`")
        return slice(places[0], places[-1] + 1)

    def check(self, product: Product) -> None:
        self.repeated(product)
        has_thermometer = product.header.thermometer.of(product.wire.units())
        if self.soak == "auto" and not (has_thermometer or self.probe):
            raise ValueError(
                "soak: the unit sends no temperature by which to judge it; name its column in "
                "[thermometer], name a `probe`, or give a fixed soak in seconds"
            )
        known = dict.fromkeys([*(each.partition("/")[0] for each in self.labels), *self.labels])
        for name in product.profile_limits:
            where = name.partition(AT)[2]
            if where not in (*known, *ACROSS):
                choices = ", ".join(AT + each for each in (*known, *ACROSS))
                raise ValueError(f"the limit on {name} names no plateau; there are {choices}")
            if where in ACROSS and len(self.plateaus if where == "range" else {*self.plateaus}) < 2:
                raise ValueError(f"the limit on {name} needs plateaus at two temperatures")
        for label in self.labels if product.profile_limits else ():
            there = at_plateau(product, label)
            for section in there.sections.values():
                if section is not self:
                    section.check(there)


def profile_of(product: Product) -> ProfileSettings | None:
    return next((s for s in product.sections.values() if isinstance(s, ProfileSettings)), None)


def at_plateau(product: Product, label: str) -> Product:
    """The product with the limits that hold at that plateau, under their plain names."""
    limits = dict(product.limits)
    for where in (label.partition("/")[0], label):
        for name, limit in product.profile_limits.items():
            if name.partition(AT)[2] == where:
                limits[name.partition(AT)[0]] = limit
    return replace(product, limits=limits)
