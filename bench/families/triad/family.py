"""Declares the triad family."""

from collections.abc import Mapping

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.triad.procedure import RATES, TUMBLE, sweep_rates, tumble
from bench.families.triad.quantities import QUANTITIES
from bench.families.triad.settings import RateSettings, TumbleSettings


class TumbleSection(TumbleSettings):
    """The `[tumble]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {TUMBLE: lambda motion: tumble(motion, product, self)}


class RateSection(RateSettings):
    """The `[rates]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {RATES: lambda motion: sweep_rates(motion, product, self)}


FAMILY = Family(
    {"tumble": TumbleSection, "rates": RateSection}, QUANTITIES, "bench.families.triad.fixtures"
)
