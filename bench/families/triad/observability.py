"""Which quantities a dry run's motions would leave unobserved: the real fit, on an ideal unit."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from bench.config.product import Product
from bench.config.station import Station
from bench.control.dry_run import DryRun, DryRunSegment
from bench.control.fixture import seating_of
from bench.core.estimate import Array, Estimate
from bench.families.triad import naming
from bench.families.triad.pose_choice import distinct_geometries
from bench.families.triad.procedure import RATES, TUMBLE
from bench.families.triad.settings import TABLE_AXIS_SCALE, RateSettings, TumbleSettings
from bench.families.triad.table_axis import table_axis_scale
from bench.maths.channel_fit import ChannelFit
from bench.maths.known_motion import fit_to_field, fit_to_rates
from bench.maths.observations import PROFILE_POINTS, Observation, Observations
from bench.maths.rig_geometry import RigGeometry, X
from bench.maths.rotations import rotation_matrix
from bench.maths.triad_fit import TriadFit

Named = Callable[[ChannelFit, RigGeometry], Mapping[str, Estimate]]

_ASKEW = rotation_matrix(np.radians([0.3, -0.2, 0.5]))
"""No real unit sits square, and a square one would hide what depends on an unseen curve."""
_NOISE = {"accel": 2e-3, "mag": 1e-8, "gyro": 1e-4}
_OR_DROP = "; or use a product without these limits"


def triad_gaps(
    sensor: str, product: Product, station: Station, dry_runs: Mapping[str, DryRun]
) -> dict[str, str]:
    """For "accel", "mag" or "gyro": the names that cannot be observed, each with the cure."""

    def named(channels: ChannelFit, geometry: RigGeometry) -> dict[str, Estimate]:
        fit = TriadFit(channels)
        if sensor != "gyro":
            return naming.at_rest(sensor, fit)
        about_table = {TABLE_AXIS_SCALE: table_axis_scale(channels, geometry)}
        return naming.in_motion(sensor, fit) | naming.at_rest(sensor, fit) | about_table

    limited = any(name.startswith(f"{sensor}.") for name in product.limits)
    if not (limited and product.has_triad(sensor)):
        return {}
    return gaps(sensor, np.eye(3), named, product, station, dry_runs)


def gaps(
    sensor: str,
    axes: Array,
    named: Named,
    product: Product,
    station: Station,
    dry_runs: Mapping[str, DryRun],
) -> dict[str, str]:
    """The same for any channels of that kind, whose fit `named` turns into measurements."""
    procedures = [TUMBLE, RATES] if sensor == "gyro" else [TUMBLE]
    takes = [t for n in procedures if n in dry_runs for t in dry_runs[n].takes if t.round == 0]
    fitted_rest = any(t.label == "rest" and not t.meta.get("held_out") for t in takes)
    if _is_plainly_enough(product, station) or not fitted_rest:
        return {}
    settings = product.section(RateSettings if sensor == "gyro" else TumbleSettings)
    return {
        name: _cure(name, sensor, product, station)
        for geometry in distinct_geometries(station)
        for name, estimate in named(
            _ideal_fit(sensor, axes, takes, geometry, settings.nonlinear), geometry
        ).items()
        if estimate.value is None
    }


def _is_plainly_enough(product: Product, station: Station) -> bool:
    """Chosen motions on two axes that go all the way round observe everything."""
    tumble, rates = product.section(TumbleSettings), product.section(RateSettings)
    listed = (tumble.poses, tumble.held_out, rates.spins, rates.turns)
    whole = [
        axis.driver != "manual" and (axis.slip_ring or np.ptp(axis.travel or 0) >= 360)
        for axis in station.axes.values()
    ]
    return sum(whole) == 2 and tumble.nonlinear and rates.nonlinear and listed == (None,) * 4


def _ideal_fit(
    sensor: str, axes: Array, takes: list[DryRunSegment], geometry: RigGeometry, nonlinear: bool
) -> ChannelFit:
    reference = (geometry.magnetic_field if sensor == "mag" else None) or geometry.gravity
    noise, rows = partial(np.random.default_rng(0).normal, 0, _NOISE[sensor]), []
    for number, take in enumerate(takes):
        seating = seating_of(take.meta)
        placed, pose = geometry.placed(seating), (take.table[0], take.tilt[0])
        turning, table = "axis" in take.meta, take.table
        if take.table_rate:
            table = (table[0], table[0] + take.table_rate * take.seconds)
        vector = placed.in_case(reference.vector, *pose)
        if sensor == "gyro":
            moved = placed.mounting[2] * np.diff(table) + placed.in_case(X, *pose) * np.diff(
                take.tilt
            )
            vector = moved / take.seconds + placed.in_case(geometry.earth_rate, *pose)
        profile = np.ones(PROFILE_POINTS if turning else 8)
        if turning:
            angle = abs(table[1] - table[0] + take.tilt[1] - take.tilt[0])
            moving = round(len(profile) * angle / take.meta["rate"] / take.seconds)
            profile = np.roll(np.arange(len(profile)) < np.clip(moving, 1, len(profile) - 2), 1)
        batches = np.outer(profile / profile.mean(), axes @ _ASKEW @ vector)
        batches += noise(batches.shape)
        rows.append(
            Observation(
                batches=batches,
                mean=batches.mean(axis=0),
                start=number * 2.0 * max(each.seconds for each in takes),
                duration=take.seconds,
                table=table,
                tilt=take.tilt,
                peak_rate=take.meta["rate"] if turning else abs(take.table_rate),
                spinning=bool(take.table_rate),
                held_out=take.meta.get("held_out", False),
                seating=seating,
            )
        )
    if sensor == "gyro":
        return fit_to_rates(Observations(rows), geometry, axes, 1e-5, 1e-5, nonlinear)
    return fit_to_field(Observations(rows), geometry, reference, axes, "", nonlinear)


def _cure(name: str, sensor: str, product: Product, station: Station) -> str:
    tumble, rates = product.section(TumbleSettings), product.section(RateSettings)
    turned = sensor == "gyro" and not name.startswith(("gyro.bias.", "gyro.g_sensitivity."))
    table, settings = ("rates", rates) if turned else ("tumble", tumble)
    fixture = station.config.fixture
    motors = [role for role, axis in station.axes.items() if axis.driver != "manual"]
    if not settings.nonlinear and (".asymmetry." in name or ".nonlinearity." in name):
        return f"the product asks for a linear fit; set {table}.nonlinear = true{_OR_DROP}"
    if name == TABLE_AXIS_SCALE:
        return f"it needs steady spins of a motorised table{_OR_DROP}"
    if sensor == "gyro" and not motors:
        return f"gyros must be turned at known rates, and the station has no motor{_OR_DROP}"
    if sensor == "gyro" and not turned and TUMBLE not in product.sections:
        return f"they need rests in many attitudes; give the product a [tumble]{_OR_DROP}"
    if not turned and (tumble.poses or (tumble.held_out is not None and "_error" in name)):
        return (
            "too few of the product's own attitudes are within the travel; remove tumble.poses and "
            f"tumble.held_out, so that they are chosen for the station{_OR_DROP}"
        )
    if turned and (rates.spins is not None or rates.turns is not None) and len(motors) == 2:
        return f"remove rates.spins and rates.turns, so that they are chosen{_OR_DROP}"
    if fixture is None:
        wider = "widen the tilt's travel" if station.config.tilt else "add a tilt stage"
        return (
            "the station cannot point every axis both ways; declare a [fixture] that can be turned "
            f"over, such as a cube, or {wider}{_OR_DROP}"
        )
    if fixture.cube and not fixture.wedge and not turned:
        return (
            "a cube's faces give an axis only 0 and its full input, so its curve is unknown; "
            "declare a fixture.wedge, or set tumble.nonlinear = false and remove the limits on "
            "asymmetry and non-linearity"
        )
    return f"the fixture has too few positions; add some to fixture.positions{_OR_DROP}"
