"""The step that closes a cycle: its plateaus as they were, and the limits across them."""

from collections.abc import Sequence

import numpy as np

from bench.config.chamber import CHAMBER, chamber_options
from bench.control.rig import Rig
from bench.core.estimate import Estimate
from bench.core.limits import ACROSS, AT
from bench.core.record import Table
from bench.core.text import duration
from bench.families.profile.checks import CycleChecks
from bench.families.profile.maths.across import OverPlateaus
from bench.families.profile.plateau import Plateau
from bench.families.profile.procedure import AS_GOOD_AS_AMBIENT
from instruments.errors import BenchError
from instruments.units import conversion, from_kelvin, is_temperature, si_factor

_HEADER = ["Plateau", "Approach", "Air (°C)", "Unit (°C)", "Soak", "Left, at most (K)", "Sitting"]


def cycle_is_whole(rig: Rig, plateaus: list[Plateau], check: CycleChecks) -> None:
    """Every plateau was reached and measured, and the limits across them hold."""
    for name, slopes in check.slopes().items():
        for own, slope in slopes.items():
            own.allow_for(name, slope)
    caption = "Left is the 95 % bound on how far the unit still was from its final temperature."
    rows = [_row(plateau) for plateau in plateaus]
    check.table(Table(title="Plateaus", header=_HEADER, rows=rows, caption=caption))
    if any(plateau.left is None for plateau in plateaus):
        check.not_tested("The soak", "No thermometer showed how far the unit had settled.")
    _list_what_is_left_out(rig, [each.set_point for each in plateaus], check)
    declared = rig.station.auxiliaries[CHAMBER].temperature_accuracy
    accuracy = declared or chamber_options(rig.station).tolerance
    for name, limit in rig.product.profile_limits.items():
        quantity, _, kind = name.partition(AT)
        if kind in ACROSS:
            check(name, _across(quantity, kind, limit.unit, plateaus, accuracy))


def _list_what_is_left_out(rig: Rig, kelvins: Sequence[float], check: CycleChecks) -> None:
    chamber, reached = chamber_options(rig.station), from_kelvin(np.array(kelvins))
    if rated := rig.product.header.envelope.rated_temperature:
        ends = {"below": (reached.min(), rated[0]), "above": (reached.max(), rated[1])}
        skipped = [
            f"{side} {celsius:.4g} °C"
            for side, (celsius, rating) in ends.items()
            if abs(celsius - rating) > chamber.tolerance
        ]
        if skipped:
            why = f"The product is rated from {rated[0]:g} to {rated[1]:g} °C."
            check.not_tested(f"Temperatures {' and '.join(skipped)}", why)
    if abs(reached[-1] - chamber.ambient) > AS_GOOD_AS_AMBIENT:
        check.not_tested("Outputs on the way back to ambient", "Only silence is looked for there.")


def _across(
    name: str, kind: str, unit: str, plateaus: Sequence[Plateau], accuracy: float
) -> Estimate:
    shown_in = unit.rpartition("/")[0] if kind == "slope" else unit
    values = []
    for plateau in plateaus:
        entry = plateau.check.measurements.get(name)
        if entry is None or entry.value is None or entry.uncertainty is None:
            return Estimate.unobservable(f"{name} was not measured at {plateau.tag}")
        if is_temperature(entry.unit) and shown_in == "K":
            factor = 1.0 if entry.unit == "degC" else 5 / 9
        elif conversion(entry.unit, shown_in) and not is_temperature(shown_in):
            factor = si_factor(entry.unit) / si_factor(shown_in)
        else:
            raise BenchError(f"{name} was measured in {entry.unit}, so its {kind} is not in {unit}")
        values.append((plateau.air, entry.value * factor, entry.uncertainty * factor))
    kelvin, means, half_widths = np.array(values).T
    sittings, indices = [each.sitting for each in plateaus], [each.index for each in plateaus]
    series = OverPlateaus.bridged(kelvin, means, half_widths, sittings, indices)
    return series.range(unit) if kind == "range" else series.slope(unit, accuracy)


def _row(plateau: Plateau) -> list[str]:
    own = f"{from_kelvin(plateau.temperature):.1f}"
    return [
        plateau.tag,
        ["", "heating", "cooling"][plateau.direction],
        f"{from_kelvin(plateau.air):.1f}",
        {"unit": own, "probe": f"{own} (probe)", "chamber": "not measured"}[plateau.source],
        duration(plateau.soak["soak"]),
        "unknown" if plateau.left is None else f"{plateau.left:.2g}",
        str(plateau.sitting + 1),
    ]
