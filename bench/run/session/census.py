"""Counts a plan's steps before any option, ini file or hook can leave one out."""

import inspect
import unittest
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import pytest

from bench.run.session.evidence import StepEvidence
from bench.run.session.plan_session import PlanSession

_EVIDENCE = pytest.StashKey[StepEvidence]()

Place = tuple[Path, tuple[str, ...]]
"""A plan's file, and the names of the classes and the step within it."""


class Census:
    """The pytest plugin that lists every step of the plans, whether or not it is selected.

    It sees each item as it is made, and reads the plans' modules for steps that never were.
    """

    def __init__(self, plans: Sequence[Path], session: PlanSession) -> None:
        """Every session loads all the `plans`, and makes steps only of its own."""
        self._plans, self._session = plans, session
        self._steps: dict[Place, StepEvidence] = {}
        self._functions: set[Place] = set()
        self._modules: dict[Path, Any] = {}
        self._skipped: list[str] = []

    def evidence(self, item: pytest.Item) -> StepEvidence:
        """A step keeps its evidence when a plugin renames it, replaces it or runs it again."""
        if _EVIDENCE not in item.stash:
            path = item.path.resolve()
            classes = [node.name for node in item.listchain() if isinstance(node, pytest.Class)]
            summary = inspect.getdoc(item.obj) if isinstance(item, pytest.Function) else ""
            title = (summary or "").split("\n")[0]
            if title and (plateau := self._session.plateau):
                title = f"At {plateau.tag}: {title}"
            self._functions.add((path, (*classes, getattr(item, "originalname", item.name))))
            item.stash[_EVIDENCE] = self._steps.setdefault(
                (path, (*classes, item.name)),
                StepEvidence(self._session.tagged(item.name), title, self._plans),
            )
            item.stash[_EVIDENCE].expect_body(item)
        return item.stash[_EVIDENCE]

    def steps(self, selected: Sequence[pytest.Item]) -> list[StepEvidence]:
        """Those selected, in their order, and then those left out."""
        known = dict.fromkeys([*map(self.evidence, selected), *self._steps.values()])
        absent = dict.fromkeys([*self._skipped, *self._never_made()])
        return [*known, *(StepEvidence(self._session.tagged(name)) for name in absent)]

    def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
        """Other products' plans, and the copies in run folders, are not this run's business."""
        path = collection_path.resolve()
        return None if any(plan.is_relative_to(path) for plan in self._plans) else True

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_pycollect_makeitem(self, collector: Any) -> Generator[None, Any, Any]:
        if isinstance(collector, pytest.Module):
            self._modules[collector.path.resolve()] = collector.obj
        made = yield
        if collector.path.resolve() in set(self._plans) - set(self._session.plans):
            return []
        for node in made if isinstance(made, list) else [made]:
            if isinstance(node, pytest.Item):
                self.evidence(node)
        return made

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_make_collect_report(self) -> Generator[None, Any, Any]:
        report = yield
        if report.skipped:
            self._skipped.append(report.nodeid)
        for node in report.result:
            if isinstance(node, pytest.Item):
                self.evidence(node)
        return report

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self.evidence(item)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        order = {plan: index for index, plan in enumerate(self._plans)}
        items.sort(key=lambda item: order.get(item.path.resolve(), len(order)))

    def _never_made(self) -> Iterator[str]:
        for plan in self._session.plans:
            if plan not in self._modules or not any(path == plan for path, _ in self._functions):
                yield plan.name
                continue
            for names in _steps_within(self._modules[plan], ()):
                if (plan, names) not in self._functions:
                    yield "::".join(names)


def _steps_within(holder: Any, within: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """What a reader takes for steps: the names that pytest collects when nothing configures it."""
    for name in dir(holder):
        member = inspect.getattr_static(holder, name, None)
        if inspect.isclass(member):
            is_suite = name.startswith("Test") or issubclass(member, unittest.TestCase)
            if is_suite and name not in within and not _is_only_a_base(member):
                yield from _steps_within(member, (*within, name))
        elif name.startswith("test") and _is_function(member):
            yield (*within, name)


def _is_function(member: Any) -> bool:
    is_fixture = type(member).__module__ == "_pytest.fixtures"
    return isinstance(member, classmethod) or (callable(member) and not is_fixture)


def _is_only_a_base(kind: type) -> bool:
    """Its steps are there to be inherited."""
    switched_off = inspect.isabstract(kind) or not getattr(kind, "__test__", True)
    return switched_off and bool(kind.__subclasses__())
