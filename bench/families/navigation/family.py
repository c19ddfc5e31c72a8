"""Declares the navigation family."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.navigation.procedure import PROCEDURE, fly, why_not_flown
from bench.families.navigation.quantities import QUANTITIES
from bench.families.navigation.settings import NavigationSettings

if TYPE_CHECKING:
    from bench.config.station import Station
    from bench.control.dry_run import DryRun


_NO_TILT = ", as imu-no-tilt and redundant-imu-no-tilt are"


class NavigationSection(NavigationSettings):
    """The `[navigation]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {PROCEDURE: partial(fly, self)}

    def unobservable(
        self, product: Product, station: "Station", dry_runs: Mapping[str, "DryRun"]
    ) -> Mapping[str, str]:
        flown = {take.label for take in dry_runs[PROCEDURE].takes} & set(self.manoeuvres)
        if len(flown) == 4:
            return {}
        from bench.families.navigation.maths.manoeuvres import MANOEUVRES

        found: dict[str, str] = {}
        for name in (each for each in MANOEUVRES if each not in flown):
            if name not in self.manoeuvres:
                cure = f"only the {name} manoeuvre shows them; add it to navigation.manoeuvres"
            else:
                cure = why_not_flown(self, name, bool(station.config.site.fixed_tilt))
                cure += "; use a product without those limits" + _NO_TILT * (
                    station.config.tilt is None
                )
            own = (f"navigation.{t}" for t in MANOEUVRES[name].terms if "misalignment" in t)
            limited = (each for each in product.limits if each.startswith(f"navigation.{name}."))
            found |= dict.fromkeys([*limited, *own], cure)
        return found


FAMILY = Family({"navigation": NavigationSection}, QUANTITIES, "bench.families.navigation.fixtures")
