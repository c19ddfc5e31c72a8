"""From what was recorded at each plateau to each sensor's values there."""

from collections.abc import Sequence

import numpy as np

from bench.capture.samples import Samples
from bench.capture.segment import Segment
from bench.config.product import Product
from bench.control import thermometer
from bench.control.rig import Rig
from bench.core.estimate import K95, Array, Estimate
from bench.families.hrg.procedure import PLATEAU_RESTS, PLATEAU_SPINS
from bench.families.hrg.results import measure_rests, measure_spins
from bench.families.hrg.settings import HrgSettings
from bench.families.thermal.maths.cycle import PlateauValues
from bench.families.thermal.maths.plateau_fit import Tracks, track_accelerometers, track_gyros
from bench.families.thermal.procedure import TRIADS
from bench.families.thermal.settings import PLATEAU_PLAN
from bench.families.triad.fitting import observe
from bench.maths.rig_geometry import RigGeometry
from bench.maths.triad_model import AXES
from instruments.errors import BenchError

Plateaus = Sequence[Sequence[Segment]]

_CANCELS = {"table rate": 0.0, "bench clock": 0.0, "mounting": 0.2, "Earth rate": 0.2}
"""The share of each of an HRG's errors that differs between plateaus. The last two are of a lean of
about a degree, and the table leans by up to a tenth of that as it warms."""


def segments_of(rig: Rig, sensor: str) -> list[Segment]:
    names = (PLATEAU_SPINS, PLATEAU_RESTS) if sensor == "hrg" else (TRIADS,)
    if not all(found := [rig.segments(name) for name in names]):
        raise BenchError(
            f"a plateau lacks the thermal motions; list {PLATEAU_PLAN} in the `plans` of "
            "the product and of its [profile]"
        )
    return [segment for each in found for segment in each]


def indicated(product: Product, recorded: Plateaus, sensor: str) -> Array | None:
    """That sensor's thermometer over the motions at each plateau. None if there is none."""
    if not thermometer.columns(product, sensor):
        return None
    joined = (Samples.join([segment.samples for segment in each]) for each in recorded)
    return np.array([thermometer.in_samples(product, each, sensor).mean() for each in joined])


def track(rigs: Sequence[Rig], sensor: str) -> Tracks:
    """`rigs` holds the view of each plateau."""
    if sensor == "hrg":
        return _track_resonator(rigs)
    return track_triad([segments_of(rig, sensor) for rig in rigs], sensor, rigs[0].geometry)


def track_triad(recorded: Plateaus, sensor: str, geometry: RigGeometry) -> Tracks:
    columns = [f"{sensor}.{axis}" for axis in AXES]
    if len({tuple(segment.label for segment in each) for each in recorded}) > 1:
        raise BenchError("the plateaus do not hold the same motions")
    if sensor == "accel":
        rests = [[segment for segment in each if segment.label == "rest"] for each in recorded]
        return track_accelerometers([observe(each, columns) for each in rests], geometry)
    timing = np.array([each[-1].period_accuracy for each in recorded])
    return track_gyros([observe(each, columns) for each in recorded], geometry, timing)


def _track_resonator(rigs: Sequence[Rig]) -> Tracks:
    measured = [_measure_resonator(rig) for rig in rigs]
    tracks: Tracks = {}
    for quantity in measured[0]:
        found = [each[quantity] for each in measured]
        if any(each.span is None for each in found):
            continue
        values = np.array([each.value for each in found])
        size = values.mean() if quantity == "k" else 1.0
        covariances = {
            source: np.diag([each.budget.get(source, 0.0) / size / K95 for each in found]) ** 2
            for source in {source: 0 for each in found for source in each.budget}
        }
        axis = rigs[0].product.section(HrgSettings).axis
        tracks[quantity, axis] = PlateauValues(values / size, covariances, found[0].unit)
    return tracks


def _measure_resonator(rig: Rig) -> dict[str, Estimate]:
    """With only the errors that differ from plateau to plateau."""
    segments_of(rig, "hrg")
    spun = measure_spins(rig, PLATEAU_SPINS)
    scale, k = _differing(spun.spins.scale), spun.spins.ripple.k
    pickoffs = spun.comparison.pickoffs if spun.comparison else None
    if pickoffs and pickoffs.stored_k and scale.value:
        # The wave's own turning, whatever the electronics then make of it.
        budget = {**scale.budget, "pick-offs": scale.value * pickoffs.gearing_uncertainty}
        k = Estimate.from_budget(scale.value, budget).scaled(pickoffs.stored_k, "1")
    return {"bias": _differing(measure_rests(rig, PLATEAU_RESTS).bias), "scale": scale, "k": k}


def _differing(estimate: Estimate) -> Estimate:
    if estimate.value is None:
        return estimate
    budget = {source: part * _CANCELS.get(source, 1.0) for source, part in estimate.budget.items()}
    return Estimate.from_budget(estimate.value, budget, estimate.unit)
