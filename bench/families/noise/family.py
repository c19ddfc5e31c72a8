"""Declares the noise family."""

from collections.abc import Mapping

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.noise.procedure import NOISE, rest
from bench.families.noise.quantities import QUANTITIES
from bench.families.noise.settings import NoiseSettings


class NoiseSection(NoiseSettings):
    """The `[noise]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {NOISE: lambda motion: rest(motion, self)}


FAMILY = Family({"noise": NoiseSection}, QUANTITIES, "bench.families.noise.fixtures")
