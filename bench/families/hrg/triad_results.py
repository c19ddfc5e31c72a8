"""Three resonators as a triad: the gyro fit, with what the ripple does to it in the budget."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import radians, sqrt

import numpy as np

from bench.config.product import Product
from bench.config.station import Station
from bench.control.dry_run import DryRun
from bench.core.estimate import Estimate
from bench.families.hrg.maths.hrg_pickoff import angle_ripple
from bench.families.hrg.maths.ripple_search import K_WINDOW
from bench.families.hrg.pickoff_results import PickoffResults
from bench.families.hrg.readings import HARMONICS
from bench.families.hrg.settings import HrgSettings
from bench.families.triad import naming
from bench.families.triad.observability import gaps
from bench.maths.channel_fit import ChannelFit
from bench.maths.rig_geometry import RigGeometry
from bench.maths.triad_fit import TriadFit


@dataclass(frozen=True)
class TriadResults:
    """The directions of three resonators' sensitive axes."""

    fit: TriadFit
    wound: Mapping[str, PickoffResults]
    spun_ripple: Mapping[str, Estimate]
    settings: HrgSettings
    shortest_turn: float

    @property
    def nonorthogonality(self) -> dict[str, Estimate]:
        return self._angles(self.fit.nonorthogonality)

    @property
    def misalignment(self) -> dict[str, Estimate]:
        return self._angles(self.fit.misalignment)

    def _angles(self, fitted: Mapping[str, Estimate]) -> dict[str, Estimate]:
        """A resonator sees a turn about another axis through its mounting error, with ripple."""
        ripples = [self.spun_ripple, *(each.readings.predicted for each in self.wound.values())]
        worst = max(sum(map(_top, sizes.values())) for sizes in ripples)
        lean = sqrt(2) * radians(self.settings.mounting_accuracy)
        return {name: _with_ripple(angle, worst * lean) for name, angle in fitted.items()}

    @property
    def scale(self) -> dict[str, Estimate]:
        """Of the wound resonators. A turn holds no whole ripple cycle, so both its ends are off."""
        scales = {}
        for axis, pickoffs in self.wound.items():
            k, sizes = pickoffs.stored_k or K_WINDOW[0], pickoffs.readings.predicted
            swing = sum(angle_ripple(_top(sizes[h]), order, k) for h, order in HARMONICS.items())
            scales[axis] = _with_ripple(self.fit.scale[axis], 2 * swing / self.shortest_turn)
        return scales


def resonator_gaps(
    product: Product, station: Station, dry_runs: Mapping[str, DryRun]
) -> dict[str, str]:
    """What the rate sweeps would not show of three resonators, and the cure."""

    def named(channels: ChannelFit, _: RigGeometry) -> dict[str, Estimate]:
        return naming.in_motion("hrg", TriadFit(channels))

    return gaps("gyro", np.eye(3), named, product, station, dry_runs)


def _top(size: Estimate) -> float:
    """An unmeasured ripple is given room enough that only a dead resonator is judged."""
    return size.span[1] if size.span else 0.25


def _with_ripple(estimate: Estimate, part: float) -> Estimate:
    if estimate.value is None:
        return estimate
    return Estimate.from_budget(estimate.value, {**estimate.budget, "ripple": part}, estimate.unit)
