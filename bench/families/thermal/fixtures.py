"""Fixtures of the thermal plans."""

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.families.profile.plateau import Plateau
from bench.families.thermal.procedure import plateau_motions
from bench.families.thermal.report import ThermalReport
from bench.families.thermal.results import ThermalResults


@pytest.fixture(scope="session")
def thermal_motions(rig: Rig) -> None:
    """For the plan that the profile repeats: performs what `thermal` needs of each plateau."""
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
