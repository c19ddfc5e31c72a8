"""Declares the redundancy family."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from bench.config.product import Procedure, Product
from bench.core.estimate import Array
from bench.core.plugins import Family
from bench.families.redundancy.quantities import QUANTITIES
from bench.families.redundancy.settings import PROCEDURE, RedundancySettings

if TYPE_CHECKING:
    from bench.config.station import Station
    from bench.control.dry_run import DryRun


class RedundancySection(RedundancySettings):
    """The `[redundancy]` table with its checks and motions, whose SciPy is loaded only if used."""

    def check(self, product: Product) -> None:
        from bench.families.redundancy.feasibility import check_product

        check_product(self, product)

    def check_station(self, product: Product, station: "Station") -> None:
        from bench.families.redundancy.feasibility import check_station

        check_station(self, station)

    def skewed_axes(self) -> Mapping[str, Array]:
        return {name: sensors.design for name, sensors in self.sets.items()}

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        from bench.families.redundancy.procedure import run_campaign

        return {PROCEDURE: partial(run_campaign, self, product)}

    def unobservable(
        self, product: Product, station: "Station", dry_runs: Mapping[str, "DryRun"]
    ) -> Mapping[str, str]:
        from bench.families.redundancy.calibration import sensor_gaps

        return sensor_gaps(self, product, station, dry_runs)


FAMILY = Family(
    {"redundancy": RedundancySection},
    QUANTITIES,
    "bench.families.redundancy.fixtures",
    "bench.families.redundancy.steps",
)
