"""Adds to the last plan the steps that the bench itself supplies.

They measure limits that are newer than the plans in users' workspaces, which are never rewritten.
"""

from collections.abc import Callable, Generator
from importlib import import_module

import pytest

from bench.config.product import Product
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
    if unit and is_plan and collector.path.resolve() == (unit.session.plans or unit.plans)[-1]:
        report.result += [
            pytest.Function.from_parent(collector, name=step.__name__, callobj=step)
            for step in unit.session.closing_steps or _of_families(unit.session.rig.product)
        ]
    return report


def _of_families(product: Product) -> list[Callable[..., None]]:
    names = [family.steps for family in catalogue().families.values() if family.steps]
    modules = map(import_module, sorted(names, key=_LAST.__eq__))
    return [step for module in modules for step in module.closing_steps(product)]
