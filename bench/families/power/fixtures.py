"""Fixtures of the power plan."""

from collections.abc import Callable

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.families.power import report
from bench.families.power.procedure import POWER, exercise, voltages
from bench.families.power.results import PowerResults
from bench.families.power.settings import PowerSettings, ratings_of


@pytest.fixture(scope="session")
def power_results(rig: Rig) -> PowerResults:
    """A cold start, a sweep of the supply's voltage, and more starts."""
    settings, ratings = rig.product.section(PowerSettings), ratings_of(rig.product)
    return PowerResults(rig, rig.perform(POWER, lambda motion: exercise(motion, settings, ratings)))


@pytest.fixture(scope="session")
def plot_power(rig: Rig, check: Checks) -> Callable[[PowerResults], None]:
    """`plot_power(power_results)` plots the bias against time, voltage and start."""
    return lambda power: report.plot_power(check, power, voltages(ratings_of(rig.product)))
