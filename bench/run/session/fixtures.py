"""The fixtures that every plan has."""

from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from bench.config.product import Product
    from bench.control.rig import Rig
    from bench.core.checks import Checks
    from bench.run.unit_run import UnitRun

UNIT_RUN: "pytest.StashKey[UnitRun]" = pytest.StashKey()


@pytest.fixture(scope="session")
def check(pytestconfig: pytest.Config) -> "Checks":
    """`check(name, estimate)` records a value and holds it against the product's limit."""
    return pytestconfig.stash[UNIT_RUN].checks


@pytest.fixture(scope="session")
def rig(pytestconfig: pytest.Config) -> "Rig":
    """`rig.perform(name, procedure)` moves the bench and returns the recorded segments."""
    return pytestconfig.stash[UNIT_RUN].rig


@pytest.fixture(scope="session")
def product(rig: "Rig") -> "Product":
    """The product file's content."""
    return rig.product
