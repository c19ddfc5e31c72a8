"""Writing the thermal model into a unit, and testing it as left at fresh temperatures."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from bench.config.product import Procedure, Product
from bench.control.motion import Motion
from bench.control.rig import Rig
from bench.core.estimate import Array, Estimate
from bench.core.record import Numbers
from bench.families.calibration import procedure as calibration
from bench.families.calibration.correction import NewCoefficients, stored_as_found
from bench.families.calibration.settings import dialogue_of
from bench.families.profile.plateau import plateaus_of
from bench.families.profile.procedure import soak_at
from bench.families.thermal.maths.curve import CycleCurve
from bench.families.thermal.maths.cycle import ThermalCycle
from bench.families.thermal.procedure import move_triads
from bench.families.thermal.quantities import name_of
from bench.families.thermal.results import SensorOverTemperature, ThermalResults
from bench.families.thermal.settings import ThermalSettings, size_name, store_of
from bench.families.thermal.tracking import Plateaus, indicated, track_triad
from instruments.errors import BenchError
from instruments.units import to_kelvin

AS_LEFT = "thermal: as left"
_GRID = 26


def read_model(product: Product) -> Procedure:
    stores = [store_of(sensor) for sensor in product.section(ThermalSettings).write]
    return partial(calibration.read_coefficients, stores=stores)


def write_model(product: Product) -> Procedure:
    if (supply := product.header.supply) is None:
        raise BenchError("the product has no [supply] table")
    return partial(calibration.write_coefficients, off_time=supply.off_time, plan=_plan)


def new_model(results: ThermalResults) -> tuple[Numbers, NewCoefficients]:
    """The coefficients that were in force through the cycle, and those that should replace them."""
    found, *later = (stored_as_found(plateau.rig) for plateau in results.plateaus)
    dialogue, new = dialogue_of(results.product), NewCoefficients()
    for sensor in results.product.section(ThermalSettings).write:
        name, over = store_of(sensor), results.sensors[sensor]
        store = dialogue.coefficients[name]
        if not all(store.agrees(found[name], each[name]) for each in later):
            raise BenchError("the unit's thermal coefficients changed during the cycle")
        keys = [(quantity, axis) for quantity in ("bias", "scale") for axis in over.axes]
        if (model := over.model) is None:
            unknown = Estimate.unobservable("no thermal model could be found for this triad")
            new.sizes |= {size_name(sensor, *key): unknown for key in keys}
            continue
        celsius = np.linspace(model["range"][0], model["range"][1], _GRID)
        stored = store.thermal_errors(found[name], celsius)
        whole = _compose(stored, model, celsius, store.reference or 0.0)
        new.numbers[name] = store.thermal_numbers(*whole, celsius, dialogue.holds(name))
        bias, scale = store.thermal_errors(new.numbers[name], celsius)
        for key, size in zip(keys, np.abs([*bias, *(scale - 1)]).max(axis=1), strict=True):
            # A change from the reference is known about as well as the whole range is.
            known = over.curves[key].range
            new.sizes[size_name(sensor, *key)] = Estimate.from_budget(
                size, known.budget, known.unit
            )
    return found, new


def verify(motion: Motion, product: Product) -> None:
    """One procedure for all the fresh temperatures, since the chamber goes back after each."""
    settings = product.section(ThermalSettings)
    for celsius in settings.verify:
        soak_at(motion, to_kelvin(celsius, "degC"))
        move_triads(motion, product, settings)


def as_left(rig: Rig, results: ThermalResults) -> dict[str, Estimate]:
    """The ranges over the fresh temperatures, once `verify` has been performed."""
    settings, segments, named = rig.product.section(ThermalSettings), rig.segments(AS_LEFT), {}
    size = len(segments) // len(settings.verify)
    recorded = [segments[start : start + size] for start in range(0, len(segments), size)]
    for sensor in settings.write:
        before = results.sensors[sensor]
        cycle = _cycle_as_left(rig, recorded, before)
        tracks = track_triad(recorded, sensor, rig.geometry)
        for quantity, axis in ((q, axis) for q in ("bias", "scale") for axis in before.axes):
            found = Estimate.unobservable("the sensor or its thermometer no longer works")
            if (values := tracks.get((quantity, axis))) and cycle.gain is not None:
                ramps = before.ramps.get(axis) if quantity == "bias" else None
                # The write has changed the curve, but not how the sensor drifts.
                drift = replace(ramps, curve=None) if ramps else None
                found = CycleCurve(cycle, values, ramps=drift).range
            named[f"as_left.{name_of(sensor, quantity, 'range', axis)}"] = found
    return named


def _plan(rig: Rig) -> tuple[Numbers, NewCoefficients]:
    if takes := rig.capture.entries("take"):
        raise BenchError(
            f"{takes[0]['procedure']!r} was measured before the write, and would pass for the unit "
            "as left; list its plan after test_thermal_write.py"
        )
    return new_model(ThermalResults(plateaus_of(rig)))


def _compose(
    stored: tuple[Array, Array], model: Mapping[str, Array], celsius: Array, reference: float
) -> tuple[Array, Array]:
    """The bias and scale that leave the output at every temperature as it is at the `reference`."""
    above = np.append(celsius, reference) - model["reference"]
    bias, scale = (polyval(above, np.transpose(model[key])) for key in ("bias", "scale"))
    whole = stored[1] * scale[:, :-1] / scale[:, -1:]
    return stored[0] + stored[1] * bias[:, :-1] - whole * bias[:, -1:], whole


def _cycle_as_left(rig: Rig, recorded: Plateaus, before: SensorOverTemperature) -> ThermalCycle:
    starts, journalled = [each[0].start for each in recorded], rig.capture.entries("soak")
    soaks = [[each for each in journalled if each["time"] <= start][-1] for start in starts]
    set_points = np.array([each["set_point"] for each in soaks])
    worst = before.cycle.left.max()
    return ThermalCycle(
        set_point=set_points,
        chamber=set_points,
        indicated=indicated(rig.product, recorded, before.sensor),
        left=np.array([worst if each["left"] is None else each["left"] for each in soaks]),
        rate=np.array([each["rate"] or 0.0 for each in soaks]),
        time=np.array(starts),
        ambient=before.cycle.set_point[-1],
        accuracy=before.cycle.accuracy,
    )
