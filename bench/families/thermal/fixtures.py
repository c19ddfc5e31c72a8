"""Fixtures of the thermal plans."""

from collections.abc import Callable

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.families.calibration.correction import NewCoefficients
from bench.families.calibration.procedure import READ, WRITE
from bench.families.profile.plateau import Plateau
from bench.families.thermal import writing
from bench.families.thermal.procedure import plateau_motions
from bench.families.thermal.report import ThermalReport
from bench.families.thermal.results import ThermalResults
from bench.families.thermal.settings import ThermalSettings
from instruments.errors import BenchError


@pytest.fixture(scope="session")
def thermal_motions(rig: Rig) -> None:
    """For the plan that the profile repeats: performs what `thermal` needs of each plateau."""
    if rig.product.section(ThermalSettings).write:
        rig.perform(READ, writing.read_model(rig.product))
    for name, motions in plateau_motions(rig.product).items():
        rig.perform(name, motions)


@pytest.fixture(scope="session")
def thermal(plateaus: list[Plateau]) -> ThermalResults:
    """For a plan after the cycle: every sensor against temperature."""
    return ThermalResults(plateaus)


@pytest.fixture(scope="session")
def thermal_report(thermal: ThermalResults, check: Checks) -> ThermalReport:
    """Adds plots, tables and the model to the certificate."""
    return ThermalReport(check, thermal)


@pytest.fixture(scope="session")
def new_thermal_model(thermal: ThermalResults) -> NewCoefficients:
    """The thermal coefficients that the unit should have, and the `sizes` of what they correct."""
    if not thermal.product.section(ThermalSettings).write:
        raise BenchError("the product's [thermal] table has no `write`, so nothing may be written")
    return writing.new_model(thermal)[1]


@pytest.fixture(scope="session")
def write_thermal_model(rig: Rig, new_thermal_model: NewCoefficients) -> Callable[[], bool]:
    """`write_thermal_model()` writes, saves, cycles the power and reads back.

    It gives False if the model's size did not pass its limits, so that nothing was written.
    """

    def write() -> bool:
        rig.perform(WRITE, writing.write_model(rig.product))
        states = [each["state"]["state"] for each in rig.capture.entries("coefficients")]
        return states[-1:] == ["verified"]

    return write


@pytest.fixture(scope="session")
def thermal_as_left(rig: Rig, thermal: ThermalResults) -> dict[str, Estimate]:
    """By name, the ranges at the fresh temperatures of `verify`. It takes the chamber there."""
    rig.perform(writing.AS_LEFT, lambda motion: writing.verify(motion, rig.product))
    return writing.as_left(rig, thermal)
