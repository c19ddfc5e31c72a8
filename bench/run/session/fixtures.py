"""The fixtures that every plan has."""

from typing import TYPE_CHECKING

import pytest

from instruments.errors import BenchError

if TYPE_CHECKING:
    from bench.config.product import Product
    from bench.control.rig import Rig
    from bench.core.checks import Checks
    from bench.families.profile.plateau import Plateau
    from bench.run.unit_run import UnitRun

UNIT_RUN: "pytest.StashKey[UnitRun]" = pytest.StashKey()


@pytest.fixture(scope="session")
def check(pytestconfig: pytest.Config) -> "Checks":
    """`check(name, estimate)` records a value and holds it against the product's limit."""
    return pytestconfig.stash[UNIT_RUN].session.checks


@pytest.fixture(scope="session")
def rig(pytestconfig: pytest.Config) -> "Rig":
    """`rig.perform(name, procedure)` moves the bench and returns the recorded segments."""
    return pytestconfig.stash[UNIT_RUN].session.rig


@pytest.fixture(scope="session")
def product(rig: "Rig") -> "Product":
    """The product file's content."""
    return rig.product


@pytest.fixture(scope="session")
def plateau(pytestconfig: pytest.Config) -> "Plateau":
    """The plateau at which this plan is being repeated."""
    if (here := pytestconfig.stash[UNIT_RUN].session.plateau) is None:
        raise BenchError("`plateau` is only for the plans that the product's [profile] repeats")
    return here


@pytest.fixture(scope="session")
def plateaus(rig: "Rig") -> "list[Plateau]":
    """All the plateaus in the order visited, for a plan that follows the repeated ones."""
    if rig.plateaus is None:
        raise BenchError("`plateaus` is only for the plans that follow those in [profile] `plans`")
    return rig.plateaus()
