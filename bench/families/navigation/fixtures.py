"""The fixtures of the navigation plan."""

from collections.abc import Callable
from functools import partial

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.families.navigation import report
from bench.families.navigation.procedure import PROCEDURE, fly
from bench.families.navigation.results import Results, evaluate
from bench.families.navigation.settings import NavigationSettings
from bench.maths.triad_fit import TriadFit


@pytest.fixture(scope="session")
def navigation(rig: Rig, accel_fit: TriadFit, gyro_fit: TriadFit) -> Results:
    """The manoeuvres, navigated from the unit's output and predicted from the two fits."""
    segments = rig.perform(PROCEDURE, partial(fly, rig.product.section(NavigationSettings)))
    return evaluate(rig, segments, gyro_fit.channels, accel_fit.channels)


@pytest.fixture(scope="session")
def plot_navigation(check: Checks) -> Callable[[Results], None]:
    """`plot_navigation(navigation)` puts measured against predicted errors on the certificate."""
    return partial(report.show_prediction, check)


@pytest.fixture(scope="session")
def tabulate_sensor_errors(check: Checks) -> Callable[[Results], None]:
    """`tabulate_sensor_errors(navigation)` adds the observability table and the cross-check."""
    return partial(report.show_terms, check)
