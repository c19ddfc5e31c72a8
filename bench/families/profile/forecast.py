"""How long the chamber should take over a profile, before there is a unit to go by."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from bench.config.chamber import chamber_options, ramp_limit
from bench.config.product import Product
from bench.config.station import Station
from bench.control.dry_run import DryRun
from bench.families.profile.plateau import AFTER, Visit, planned_visits
from bench.families.profile.procedure import APPROACH, RETURN, USUAL_SOAK
from bench.families.profile.settings import ProfileSettings
from instruments.units import to_kelvin

_USUAL_RAMP = 3.0
"""Kelvin a minute, for a chamber that declares none."""


class CycleForecast:
    """The seconds of each ramp and soak of a profile on a station."""

    def __init__(self, product: Product, station: Station, profile: ProfileSettings) -> None:
        options = chamber_options(station)
        self.ambient = to_kelvin(options.ambient, "degC")
        self.visits = planned_visits(profile, self.ambient)
        self.soak = (
            min(USUAL_SOAK, profile.longest_soak) if profile.soak == "auto" else profile.soak
        )
        self._fastest = ramp_limit(product, station) or (options.max_ramp or _USUAL_RAMP) / 60
        self._rate = profile.kelvin_per_second or self._fastest

    def ramps(self, visits: Sequence[Visit]) -> list[float]:
        """To each of them from ambient, and last of all back again."""
        path = [self.ambient, *(visit.set_point for visit in visits)]
        there = [abs(end - start) / self._rate for start, end in pairwise(path)]
        return [*there, abs(path[-1] - self.ambient) / self._fastest]

    def schedule(
        self, visits: Sequence[Visit], dry_runs: Mapping[str, DryRun]
    ) -> dict[str, DryRun]:
        """The cycle's procedures in order, as if all the product's were repeated."""
        *ramps, back = self.ramps(visits)
        found = {}
        for visit, ramp in zip(visits, ramps, strict=True):
            found[f"{visit.approach}: {APPROACH}"] = DryRun(rounds=[ramp + self.soak])
            found |= {f"{visit.part}: {name}": each for name, each in dry_runs.items()}
        return found | {f"{AFTER}: {RETURN}": DryRun(rounds=[back])}
