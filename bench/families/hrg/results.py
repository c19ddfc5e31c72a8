"""From the segments recorded so far to everything that the HRG plans check."""

from contextlib import suppress
from dataclasses import dataclass
from math import inf
from weakref import WeakKeyDictionary

import numpy as np

from bench.capture.segment import Segment
from bench.control.rig import Rig
from bench.control.stopping_rule import hedged
from bench.core.estimate import Estimate
from bench.families.hrg.maths.output_against_pickoffs import drift_change
from bench.families.hrg.pickoff_results import PickoffResults, RippleComparison
from bench.families.hrg.procedure import PLATEAU_RESTS, PLATEAU_SPINS, RESTS, SPINS, WINDING
from bench.families.hrg.recorded import Recorded
from bench.families.hrg.rest_results import RestResults
from bench.families.hrg.settings import HrgSettings, sends_pickoffs
from bench.families.hrg.spin_results import SpinResults
from instruments.errors import BenchError

_TERMS_PER_SERIES = 3


@dataclass(frozen=True)
class Spun:
    """The resonator on the table's axis."""

    spins: SpinResults
    comparison: RippleComparison | None
    """None for a unit that does not send its pick-offs."""


@dataclass(frozen=True)
class Wound:
    """A resonator whose wave the tilt stage has wound round."""

    pickoffs: PickoffResults
    rests: RestResults

    def named(self) -> dict[str, Estimate]:
        """All that it can be judged by without a spin."""
        raw = ("amplitude", "offset.sin", "offset.cos")
        readings = self.pickoffs.readings.named()
        return {
            **{name: each for name, each in readings.items() if name not in raw},
            "glitch": self.pickoffs.glitch,
            "angle_noise": self.rests.angle_noise,
        }


# The stopping rule and then the plan ask about the same spins; fitting them once is enough.
_latest: WeakKeyDictionary[Rig, dict[str, Spun]] = WeakKeyDictionary()
_SPINS_BEFORE = {RESTS: SPINS, PLATEAU_RESTS: PLATEAU_SPINS}


def measure_spins(rig: Rig, procedure: str = SPINS) -> Spun:
    settings, latest = rig.product.section(HrgSettings), _latest.setdefault(rig, {})
    recorded, known = _recorded(rig, procedure, settings.axis), latest.get(procedure)
    if known is None or len(known.spins.recorded.segments) != len(recorded.segments):
        spins = SpinResults(recorded, settings, rig.station.config.site.clock_accuracy)
        pickoffs = PickoffResults(recorded, rig.product.wire.sample_rate)
        latest[procedure] = Spun(
            spins, RippleComparison(spins, pickoffs) if recorded.has_pickoffs else None
        )
    return latest[procedure]


def measure_rests(rig: Rig, procedure: str = RESTS) -> RestResults:
    spun, settings = measure_spins(rig, _SPINS_BEFORE[procedure]), rig.product.section(HrgSettings)
    stored_k = spun.comparison.pickoffs.stored_k if spun.comparison else None
    recorded = _recorded(rig, procedure, settings.axis)
    return RestResults(recorded, settings, spun.spins.ripple.k.value, stored_k)


def measure_wound(rig: Rig, axis: str) -> Wound:
    recorded = _recorded(rig, WINDING, axis)
    pickoffs = PickoffResults(recorded, rig.product.wire.sample_rate)
    settings = rig.product.section(HrgSettings)
    return Wound(pickoffs, RestResults(recorded, settings, None, pickoffs.stored_k))


def drift_between(rig: Rig, axis: str, first: Segment, last: Segment) -> tuple[float, float]:
    """How much more a resonator drifts in one rest than in another, for its wave's angle alone.

    With its 95 % half-width, which is infinite if the wave drift was not measured.
    """
    settings, rests = rig.product.section(HrgSettings), None
    with suppress(BenchError, ValueError):  # the plan's own steps report an unusable output
        made = next(filter(rig.capture.is_complete, _SPINS_BEFORE), None)
        if axis == settings.axis and made:
            rests = measure_rests(rig, made)
        elif axis in settings.wound_axes(rig.product) and rig.capture.is_complete(WINDING):
            rests = measure_wound(rig, axis).rests
    if rests is None or rests.wave_drift.span is None:
        return 0.0, inf
    if not rests.recorded.has_pickoffs:
        return 0.0, 2 * rests.wave_drift.span[1]
    waves = [np.arctan2(*np.nanmean(rests.recorded.signals(s), axis=0)) / 2 for s in (first, last)]
    return drift_change(rests.rests, *waves)


def after_spinning(rig: Rig) -> dict[str, Estimate]:
    """What more spins would sharpen. They would not lower the bound on a single glitch."""
    spun = measure_spins(rig)
    estimates = spun.spins.named() | (spun.comparison.named() if spun.comparison else {})
    return {f"hrg.{name}": each for name, each in estimates.items() if name != "glitch"}


def after_resting(rig: Rig) -> dict[str, Estimate]:
    results = measure_rests(rig)
    estimates = {f"hrg.{name}": each for name, each in results.named().items()}
    series = {rest.series for rest in results.rests}
    return hedge_drifts(estimates, len(results.rests) - _TERMS_PER_SERIES * len(series))


def hedge_drifts(estimates: dict[str, Estimate], freedom: int) -> dict[str, Estimate]:
    """These two take their intervals from the scatter of a few rests."""
    return estimates | {n: hedged(estimates[n], freedom) for n in ("hrg.bias", "hrg.wave_drift")}


def _recorded(rig: Rig, procedure: str, axis: str) -> Recorded:
    return Recorded(rig.segments(procedure), axis, rig.geometry, sends_pickoffs(rig.product, axis))
