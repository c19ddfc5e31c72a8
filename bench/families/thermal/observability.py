"""Which thermal figures a station and a profile cannot show, known before anything moves."""

from collections.abc import Iterator, Mapping

import numpy as np

from bench.config.chamber import chamber_options
from bench.config.product import Product
from bench.config.station import Station
from bench.control.dry_run import DryRun
from bench.families.profile.settings import profile_of
from bench.families.thermal.maths.cycle import LEAST_TRAVEL, crossed_both_ways
from bench.families.thermal.maths.plateau_fit import tilts_enough
from bench.families.thermal.procedure import TRIADS
from bench.families.thermal.results import LEVEL, level_axes
from bench.families.triad.pose_choice import distinct_geometries
from bench.maths.rig_geometry import X
from instruments.units import to_kelvin

_OR_DROP = "; or remove these limits"


def thermal_gaps(
    product: Product, station: Station, dry_runs: Mapping[str, DryRun]
) -> dict[str, str]:
    """The limited names that cannot be observed, each with the cure."""
    causes = list(_causes(product, station, dry_runs))
    return {
        name: cure + _OR_DROP
        for name in product.limits
        for part, axes, cure in causes
        if ".thermal." in name and part in name and set(name.rpartition(".")[2]) & set(axes)
    }


def _causes(
    product: Product, station: Station, dry_runs: Mapping[str, DryRun]
) -> Iterator[tuple[str, str, str]]:
    """A part of the names, the axes concerned, and the cure."""
    profile = profile_of(product)
    assert profile
    ambient = to_kelvin(chamber_options(station).ambient, "degC")
    if not crossed_both_ways(profile.kelvins, ambient):
        cure = (
            f"no plateau is reached both by heating and by cooling, each through {LEAST_TRAVEL:g} K"
            " or more; visit one again from the other side"
        )
        yield "_hysteresis.", "xyz", cure
    steps = np.diff([ambient, *profile.kelvins])
    if min(steps.max(), -steps.min()) < LEAST_TRAVEL and not crossed_both_ways(
        profile.kelvins, ambient
    ):
        yield "_ramp.", "xyz", "the profile must both heat and cool"
    if not product.header.thermometer.of(product.wire.units()):
        for part in ("_ramp.", "_residual."):
            yield part, "xyz", "the unit sends no temperature; name its column in [thermometer]"
    takes = dry_runs[TRIADS].takes if TRIADS in dry_runs else []
    for geometry in distinct_geometries(station) if takes else ():
        yield "accel.thermal.bias_ramp.", level_axes(geometry), LEVEL
        rests = np.array([(t.table[0], t.tilt[0]) for t in takes if t.label == "rest"])
        if not tilts_enough(rests[:, 0], rests[:, 1], geometry):
            yield "accel.", "xyz", "it needs a table on a tilt stage that reaches 90°"
        about = [np.zeros(3)] + [
            geometry.mounting[2] if each.table_rate else geometry.in_case(X, each.table[0], 0.0)
            for each in takes
            if each.label != "rest"
        ]
        still = "".join(
            a for a, most in zip("xyz", np.abs(about).max(0), strict=True) if most < 0.5
        )
        cure = (
            "no motor turns the unit about that axis, and a fixture cannot be turned in a chamber"
        )
        yield "gyro.thermal.scale_", still, cure
        yield "gyro.thermal.nonorthogonality_", "xyz" * bool(still), cure
