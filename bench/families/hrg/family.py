"""Declares the HRG family."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.hrg import procedure
from bench.families.hrg.quantities import QUANTITIES
from bench.families.hrg.settings import HrgSettings

if TYPE_CHECKING:
    from bench.config.station import Station
    from bench.control.dry_run import DryRun


_OF_THE_TRIAD = ("hrg.nonorthogonality.", "hrg.misalignment.", "hrg.scale.")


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

    def unobservable(
        self, product: Product, station: "Station", dry_runs: Mapping[str, "DryRun"]
    ) -> Mapping[str, str]:
        if not any(name.startswith(_OF_THE_TRIAD) for name in product.limits):
            return {}
        from bench.families.hrg.triad_results import resonator_gaps

        return resonator_gaps(product, station, dry_runs)


FAMILY = Family(
    {"hrg": HrgSection}, QUANTITIES, "bench.families.hrg.fixtures", "bench.families.hrg.steps"
)
