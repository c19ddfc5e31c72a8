"""Adds to the last plan the steps that the bench itself supplies.

They measure limits that are newer than the plans in users' workspaces, which are never rewritten.
"""

from collections.abc import Generator
from importlib import import_module

import pytest

from bench.core.catalogue import catalogue
from bench.run.session.fixtures import UNIT_RUN

_LAST = "bench.families.outputs.steps"
"""It judges the whole stream, so every other step's motions must come first."""


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    unit = collector.config.stash.get(UNIT_RUN, None)
    is_plan = isinstance(collector, pytest.Module) and report.passed
    if unit and is_plan and collector.path.resolve() == unit.plans[-1]:
        names = [family.steps for family in catalogue().families.values() if family.steps]
        for name in sorted(names, key=_LAST.__eq__):
            report.result += [
                pytest.Function.from_parent(collector, name=step.__name__, callobj=step)
                for step in import_module(name).closing_steps(unit.rig.product)
            ]
    return report
