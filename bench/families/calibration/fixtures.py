"""Fixtures of the calibration plans."""

from collections.abc import Callable
from functools import partial

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.record import Measurement, Numbers, Table
from bench.core.rounding import limits_text, rounded
from bench.families.calibration import procedure
from bench.families.calibration.correction import (
    AS_FOUND,
    NewCoefficients,
    fit_as_found,
    new_coefficients,
    stored_as_found,
)
from bench.families.triad import naming
from bench.maths.triad_fit import TriadFit
from instruments.errors import BenchError


@pytest.fixture(scope="session")
def stored_coefficients(rig: Rig) -> Numbers:
    """Those that the unit came with, by sensor. Reading them puts them on the record."""
    rig.perform(procedure.READ, procedure.read_coefficients)
    return stored_as_found(rig)


@pytest.fixture(scope="session")
def as_found_fits(rig: Rig, stored_coefficients: Numbers) -> dict[str, TriadFit]:
    """The triads that are to be written, with the stored coefficients in force."""
    for name, motions in procedure.as_found_motions(rig.product).items():
        rig.during(AS_FOUND).perform(name, motions)
    return fit_as_found(rig)


@pytest.fixture(scope="session")
def as_found(as_found_fits: dict[str, TriadFit]) -> dict[str, Estimate]:
    """Their estimates, under the names that they will have as left."""
    found: dict[str, Estimate] = {}
    for sensor, fit in as_found_fits.items():
        found |= naming.in_motion(sensor, fit) | naming.at_rest(sensor, fit)
    return found


@pytest.fixture(scope="session")
def new_correction(rig: Rig, as_found_fits: dict[str, TriadFit]) -> NewCoefficients:
    """The coefficients that the unit should have, and the `sizes` of that correction."""
    return new_coefficients(rig, as_found_fits)


@pytest.fixture(scope="session")
def write_correction(rig: Rig, new_correction: NewCoefficients) -> Callable[[], bool]:
    """`write_correction()` writes, saves, cycles the power and reads back.

    It gives False if the correction's size did not pass its limits, so that nothing was written.
    """

    def write() -> bool:
        if (supply := rig.product.header.supply) is None:
            raise BenchError("the product has no [supply] table")
        rig.perform(
            procedure.WRITE, partial(procedure.write_coefficients, off_time=supply.off_time)
        )
        return bool(rig.capture.entries("coefficients")[-1]["state"]["state"] == "verified")

    return write


@pytest.fixture(scope="session")
def tabulate_as_found_and_left(check: Checks) -> Callable[[], None]:
    """`tabulate_as_found_and_left()` sets each value as found beside the same one as left."""

    def tabulate() -> None:
        measured = check.measurements
        rows = [
            [name, _shown(found), _shown(left), limits_text(left), left.verdict or ""]
            for name, left in measured.items()
            if (found := measured.get(f"as_found.{name}"))
        ]
        if rows:
            header = ["Quantity", "As found", "As left", "Limits", "Verdict, as left"]
            caption = "The values as left come from motions made after the power cycle."
            title = "As found and as left"
            check.table(Table(title=title, header=header, rows=rows, caption=caption))

    return tabulate


def _shown(entry: Measurement) -> str:
    if entry.value is None:
        return "not observable"
    shown = rounded(entry)
    return " ".join(
        filter(None, [shown.value, shown.uncertainty, entry.unit * (entry.unit != "1")])
    )
