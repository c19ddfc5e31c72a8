"""Declares the profile family."""

from typing import TYPE_CHECKING

from bench.config import chamber
from bench.config.product import Product
from bench.core.plugins import Family
from bench.families.profile.settings import ProfileSettings

if TYPE_CHECKING:
    from bench.config.station import Station


class ProfileSection(ProfileSettings):
    """The `[profile]` table with what it needs of a station."""

    def check_station(self, product: Product, station: "Station") -> None:
        chamber.check(product, station, self.kelvins, self.kelvin_per_second)
        if self.probe and (self.probe not in station.auxiliaries or self.probe == chamber.CHAMBER):
            raise ValueError(f"probe: there is no thermometer [auxiliary.{self.probe}] on the unit")


FAMILY = Family({"profile": ProfileSection})
