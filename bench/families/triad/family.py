"""Declares the triad family."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.triad.procedure import RATES, TUMBLE, sweep_rates, tumble
from bench.families.triad.quantities import QUANTITIES
from bench.families.triad.settings import RateSettings, TumbleSettings

if TYPE_CHECKING:
    from bench.config.station import Station
    from bench.control.dry_run import DryRun


class TumbleSection(TumbleSettings):
    """The `[tumble]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {TUMBLE: lambda motion: tumble(motion, product, self)}

    def unobservable(
        self, product: Product, station: "Station", dry_runs: Mapping[str, "DryRun"]
    ) -> Mapping[str, str]:
        from bench.families.triad.observability import triad_gaps

        found = (triad_gaps(sensor, product, station, dry_runs) for sensor in ("accel", "mag"))
        return {name: cure for gaps in found for name, cure in gaps.items()}


class RateSection(RateSettings):
    """The `[rates]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {RATES: lambda motion: sweep_rates(motion, product, self)}

    def unobservable(
        self, product: Product, station: "Station", dry_runs: Mapping[str, "DryRun"]
    ) -> Mapping[str, str]:
        from bench.families.triad.observability import triad_gaps

        return triad_gaps("gyro", product, station, dry_runs)


FAMILY = Family(
    {"tumble": TumbleSection, "rates": RateSection}, QUANTITIES, "bench.families.triad.fixtures"
)
