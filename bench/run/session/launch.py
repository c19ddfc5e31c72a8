"""Starts a pytest session of our own, which the settings of the current folder cannot alter."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from bench.run.session.steps import PlanSteps

if TYPE_CHECKING:
    from bench.run.unit_run import UnitRun

_SETTINGS = Path(__file__).with_name("session.ini")


def run_pytest(unit: "UnitRun", wrap_up: Callable[[], None], extra: Sequence[str] = ()) -> None:
    folders = {plan.parent for plan in unit.plans}
    root = unit.plans[0].parent.parent
    arguments = [
        *("-c", str(_SETTINGS), f"--rootdir={root}", f"--confcutdir={unit.plans[0].parent}"),
        *("--disable-plugin-autoload", "--import-mode=importlib", "--capture=no"),
        *("-p", "pytest_metadata.plugin", "-p", "pytest_html.plugin", "-p", "pytest_html.fixtures"),
        *(f"-pno:{name}" for name in ("terminal", "cacheprovider", "faulthandler", "stepwise")),
        *("-pno:unraisableexception", "-pno:terminalprogress"),
        "--log-level=WARNING",  # what --verbose shows stays out of the reports
        *extra,
        *map(str, unit.plans),
    ]
    before = set(sys.modules)
    try:
        pytest.main(arguments, plugins=[PlanSteps(unit, wrap_up)])
    finally:
        # A later run in this process may have other plans under the same module names.
        for name in set(sys.modules) - before:
            file = getattr(sys.modules[name], "__file__", None)
            if name == "testplans" or (file and Path(file).parent in folders):
                del sys.modules[name]
