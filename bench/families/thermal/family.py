"""Declares the thermal family."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bench.config import chamber
from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.thermal.procedure import plateau_motions
from bench.families.thermal.quantities import QUANTITIES
from bench.families.thermal.settings import ThermalSettings
from instruments.units import to_kelvin

if TYPE_CHECKING:
    from bench.config.station import Station
    from bench.control.dry_run import DryRun


class ThermalSection(ThermalSettings):
    """The `[thermal]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return plateau_motions(product)

    def check_station(self, product: Product, station: "Station") -> None:
        chamber.check(product, station, [to_kelvin(each, "degC") for each in self.verify])

    def unobservable(
        self, product: Product, station: "Station", dry_runs: Mapping[str, "DryRun"]
    ) -> Mapping[str, str]:
        from bench.families.thermal.observability import thermal_gaps

        return thermal_gaps(product, station, dry_runs)


FAMILY = Family({"thermal": ThermalSection}, QUANTITIES, "bench.families.thermal.fixtures")
