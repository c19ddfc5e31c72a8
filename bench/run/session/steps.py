"""Follows a plan's steps through pytest, and notes each one that did not run to its end."""

import inspect
import re
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from bench.control.safety.abort_latch import explain
from bench.core.catalogue import catalogue
from bench.core.events import StepEvent
from bench.core.record import Step, Verdict
from bench.core.verdict import describe
from bench.run.session import fixtures
from bench.run.session.family_fixtures import fixture_modules
from bench.run.session.html_report import HtmlReport
from instruments.errors import BenchError, InputError

if TYPE_CHECKING:
    from bench.run.unit_run import UnitRun

_OUTCOMES: dict[Verdict, Any] = {
    Verdict.FAIL: "failed",
    Verdict.ERROR: "error",
    Verdict.INCONCLUSIVE: "inconclusive",
}
FIXTURES_PLUGIN = "bench.plugin.fixtures"
"""The name by which the `conftest.py` in users' workspaces recognises a run. It must not change."""
_OWN_MODULES = ("bench.core.", "bench.maths.", "bench.control.", "bench.families.")


class _OutOfLimits(AssertionError):
    """Turns a step red in pytest's own reports; the measurements already say why."""


def register_fixtures(config: pytest.Config) -> None:
    config.pluginmanager.register(fixtures, FIXTURES_PLUGIN)
    for module in fixture_modules():
        config.pluginmanager.register(module)


class PlanSteps:
    """The pytest plugin that turns one unit's tests into the steps on its record."""

    def __init__(self, unit: "UnitRun", wrap_up: Callable[[], None]) -> None:
        self._unit, self._wrap_up = unit, wrap_up
        self._steps: dict[pytest.Item, Step] = {}
        self._left_out: list[str] = []
        self._deselected: list[pytest.Item] = []

    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        unit = config.stash[fixtures.UNIT_RUN] = self._unit
        config.option.htmlpath = str(unit.folder.resolve() / "report.html")
        config.option.xmlpath = str(unit.folder.resolve() / "junit.xml")
        config.option.self_contained_html = True
        register_fixtures(config)
        config.pluginmanager.register(HtmlReport(unit.checks, unit.record))

    def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
        """In a folder of plans, those of other products are not this run's business."""
        if collection_path.is_file() and collection_path.resolve() not in self._unit.plans:
            return True
        return None

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            cause = report.longreprtext.strip().splitlines()[-1].removeprefix("E").strip()
            self._unit.faults.append(f"{report.nodeid} could not be loaded: {cause}")
        elif report.skipped:
            self._left_out.append(report.nodeid)

    def pytest_deselected(self, items: Sequence[pytest.Item]) -> None:
        self._deselected += items

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        order = {plan: index for index, plan in enumerate(self._unit.plans)}
        items.sort(key=lambda item: order.get(item.path.resolve(), len(order)))

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        for item in (*session.items, *self._deselected):
            summary = inspect.getdoc(getattr(item, "obj", None)) or ""
            self._steps[item] = Step(
                name=item.name, title=summary.split("\n")[0], outcome="not run"
            )
        self._left_out += _uncollected(session.config, list(self._steps), self._unit.plans)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self._unit.checks.step = item.name
        self._publish(item, finished=False)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        yield
        entries = [e for e in self._unit.checks.measurements.values() if e.step == item.name]
        step = self._steps[item]
        step.outcome = next(
            (name for key, name in _OUTCOMES.items() if any(e.verdict == key for e in entries)),
            "passed",
        )
        if step.outcome != "passed":
            bad = [entry for entry in entries if entry.verdict in _OUTCOMES]
            raise _OutOfLimits("\n".join(f"{entry.verdict}: {describe(entry)}" for entry in bad))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        step, error = self._steps[item], call.excinfo.value if call.excinfo else None
        if report.failed and isinstance(error, _OutOfLimits | BenchError | InputError):
            report.longrepr = str(error)
        if isinstance(error, _OutOfLimits):
            return report
        if report.skipped:
            step.outcome, step.message = "skipped", str(error or "")
        elif call.when == "call" and _is_plans_verdict(call.excinfo, self._unit.plans):
            step.outcome, step.message = "failed", str(error) or "an assertion failed"
        elif error is not None:
            step.outcome, step.message = "error", explain(error)
            self._unit.faults.append(step.message)
        elif report.failed:
            step.outcome, step.message = "failed", report.longreprtext
        return report

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        result = yield
        self._publish(item, finished=True)
        return result

    def _publish(self, item: pytest.Item, finished: bool) -> None:
        step = self._steps[item].model_copy()
        self._unit.operator.publish(StepEvent(self._unit.record.serial, step, finished))

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        # pytest raises its own kind of KeyboardInterrupt when a plan cannot be loaded.
        if not isinstance(excinfo.value, pytest.Session.Interrupted):
            self._unit.aborted = explain(excinfo.value)

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self._unit.faults.append(f"pytest failed: {explain(excinfo.value)}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self) -> None:
        unit = self._unit
        left_out = [Step(name=name, outcome="not run") for name in dict.fromkeys(self._left_out)]
        unit.record.steps = [*self._steps.values(), *left_out]
        missed = [step.name for step in unit.record.steps if step.outcome in ("not run", "skipped")]
        unit.gaps = [f"these steps of the plan did not run: {', '.join(missed)}"] if missed else []
        self._wrap_up()
        unit.conclude()


def _is_plans_verdict(
    raised: pytest.ExceptionInfo[BaseException] | None, plans: Sequence[Path]
) -> bool:
    """A failed `assert` is held against the unit, unless it is gyrobench's own or a family's."""
    if raised is None or not isinstance(raised.value, AssertionError | pytest.fail.Exception):
        return False
    last = raised.traceback[-1]
    if Path(last.path).resolve() in plans:
        return True
    families = catalogue().families
    homes = [*families, *(each.fixtures for each in families.values() if each.fixtures)]
    packages = {re.split("[.:]", home)[0] + "." for home in homes} - {"bench."}
    module = last.frame.f_globals.get("__name__", "")
    return not f"{module}.".startswith((*_OWN_MODULES, *packages))


def _uncollected(
    config: pytest.Config, collected: Sequence[pytest.Item], plans: Sequence[Path]
) -> list[str]:
    """What naming files or tests on the command line, --ignore or --last-failed has left out."""
    missing = [f"all but {arg.partition('::')[2]}" for arg in config.args if "::" in arg]
    for plan in plans:
        items = [item for item in collected if item.path.resolve() == plan]
        if not items:
            missing.append(plan.name)
            continue
        names = {getattr(item, "originalname", item.name) for item in items}
        missing += [
            name
            for name, member in vars(getattr(items[0], "module", object)).items()
            if name.startswith("test_") and inspect.isfunction(member) and name not in names
        ]
    return missing
