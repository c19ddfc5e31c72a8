"""Declares the navigation family."""

from collections.abc import Mapping
from functools import partial

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.families.navigation.procedure import PROCEDURE, fly
from bench.families.navigation.quantities import QUANTITIES
from bench.families.navigation.settings import NavigationSettings


class NavigationSection(NavigationSettings):
    """The `[navigation]` table with its motions."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {PROCEDURE: partial(fly, self)}


FAMILY = Family({"navigation": NavigationSection}, QUANTITIES, "bench.families.navigation.fixtures")
