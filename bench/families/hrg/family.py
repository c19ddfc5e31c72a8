"""Declares the HRG family."""

from collections.abc import Mapping

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.hrg import procedure
from bench.families.hrg.quantities import QUANTITIES
from bench.families.hrg.settings import HrgSettings


class HrgSection(HrgSettings):
    """The `[hrg]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        motions: dict[str, Procedure] = {
            procedure.SPINS: lambda motion: procedure.spin(motion, self),
            procedure.RESTS: lambda motion: procedure.rest(motion, self),
        }
        if self.wound_axes(product):
            motions[procedure.WINDING] = lambda motion: procedure.wind(motion, self)
        return motions


FAMILY = Family({"hrg": HrgSection}, QUANTITIES, "bench.families.hrg.fixtures")
