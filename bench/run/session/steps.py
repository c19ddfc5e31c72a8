"""Follows a plan's steps through pytest, and gathers the evidence that each of them passed."""

import threading
from collections.abc import Callable, Generator
from contextlib import ExitStack
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from bench.control.safety.abort_latch import explain
from bench.core.events import StepEvent, StepListEvent
from bench.core.record import Verdict
from bench.core.verdict import describe
from bench.run.session import background, fixtures
from bench.run.session.census import Census
from bench.run.session.evidence import StepEvidence, StepNotPassed
from bench.run.session.family_fixtures import fixture_modules
from bench.run.session.html_report import HtmlReport
from bench.run.session.plan_sources import file_sources
from bench.storage.source_watch import SourceWatch
from instruments.errors import BenchError, InputError

if TYPE_CHECKING:
    from bench.run.unit_run import UnitRun

FIXTURES_PLUGIN = "bench.plugin.fixtures"
"""The name by which the `conftest.py` in users' workspaces recognises a run. It must not change."""
_REPORT_OPTIONS = {"htmlpath": "report.html", "xmlpath": "junit.xml"}

Wrapper = Generator[None, Any, Any]


def register_fixtures(config: pytest.Config) -> None:
    config.pluginmanager.register(fixtures, FIXTURES_PLUGIN)
    for module in fixture_modules():
        config.pluginmanager.register(module)


class PlanSteps:
    """The pytest plugin that turns one unit's tests into the steps on its record."""

    def __init__(self, unit: "UnitRun", wrap_up: Callable[[], None], watch: SourceWatch) -> None:
        self._unit, self._wrap_up, self._watch = unit, wrap_up, watch
        self._census = Census(unit.plans, unit.session)
        self._session, self._is_retelling = unit.session, False
        self._outside = self._current = StepEvidence("outside any step", plans=unit.plans)
        self._threads = set(threading.enumerate())
        self._hooks = ExitStack()

    def exited(self, status: object) -> None:
        """pytest's exit status has the last word, for a failure that belongs to no step."""
        unit = self._unit
        all_passed = all(step.outcome == "passed" for step in unit.record.steps)
        if status and all_passed and not (unit.aborted or unit.faults):
            unit.gaps.append(f"pytest ended with status {status}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        unit = config.stash[fixtures.UNIT_RUN] = self._unit
        for option, name in _REPORT_OPTIONS.items():
            if not self._session.is_last:
                setattr(config.option, option, None)
                continue
            if wanted := getattr(config.option, option, None):
                unit.ask_for_copy(name, Path(config.invocation_params.dir), wanted)
            setattr(config.option, option, str(unit.folder.resolve() / name))
        config.option.self_contained_html = True
        register_fixtures(config)
        config.pluginmanager.register(self._census)
        if self._session.is_last:
            self._html = HtmlReport(unit.checks, unit.record)
            config.pluginmanager.register(self._html)

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        session.config.add_cleanup(self._hooks.close)
        self._hooks.enter_context(
            background.catching_background(lambda error: self._current.raised(error, True))
        )

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_make_collect_report(self) -> Wrapper:
        report = yield
        self.pytest_collectreport(report)
        return report

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            cause = report.longreprtext.strip().rpartition("\n")[2].removeprefix("E ").strip()
            self._unit.faults.append(f"{report.nodeid} could not be loaded: {cause}")

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        steps = [evidence.step() for evidence in self._census.steps(session.items)]
        event = StepListEvent(self._unit.record.serial, [*self._unit.earlier.steps, *steps])
        self._unit.operator.publish(event)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Wrapper:
        """The last session's reports show the earlier sessions' steps too."""
        earlier = self._unit.earlier.reports if self._session.is_last else []
        session.testscollected += len({report.nodeid for _, report in earlier})
        self._is_retelling, of_collection = True, session.testsfailed
        for step, report in earlier:
            if report.when == "setup":
                session.ihook.pytest_runtest_logstart(
                    nodeid=report.nodeid, location=report.location
                )
            self._html.reserve(step, report)
            session.ihook.pytest_runtest_logreport(report=report)
        self._is_retelling = False
        if earlier and self._unit.aborted:
            pytest.exit(self._unit.aborted)
        # pytest takes any failure before its first step for a plan that could not be loaded.
        retold, session.testsfailed = session.testsfailed - of_collection, of_collection
        try:
            return (yield)
        finally:
            session.testsfailed += retold

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Wrapper:
        self._begin(item)
        self._publish(finished=False)
        result = yield
        self._publish(finished=True)
        return result

    # These three are the innermost wrappers, so they see an exception that another swallows.
    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Wrapper:
        return (yield from self._watch_phase(item))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self, item: pytest.Item) -> Wrapper:
        return (yield from self._watch_phase(item))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Wrapper:
        evidence = self._census.evidence(item)
        with evidence.watching_body(item):
            yield from self._watch_phase(item)
        entries = [e for e in self._session.checks.measurements.values() if e.step == evidence.name]
        evidence.measured(entries)
        if (step := evidence.step()).outcome in ("failed", "error", "inconclusive"):
            bad = [entry for entry in entries if entry.verdict not in (None, Verdict.PASS)]
            lines = [step.message, *(f"{entry.verdict}: {describe(entry)}" for entry in bad)]
            raise StepNotPassed("\n".join(filter(None, lines)))

    def _watch_phase(self, item: pytest.Item) -> Wrapper:
        self._begin(item)
        try:
            with background.catching_coroutines():
                return (yield)
        except BaseException as error:
            self._current.raised(error, in_body=False)
            raise

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> Wrapper:
        before = call.excinfo
        report = yield
        raised = call.excinfo or before  # unittest's arrives during the hook
        error = raised.value if raised else None
        if report.failed and isinstance(error, StepNotPassed | BenchError | InputError):
            report.longrepr = str(error)
        self._census.evidence(item).reported(report, error)
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self._is_retelling:
            return
        self._current.reports.append(report)
        if not self._session.is_last:
            self._unit.earlier.reports.append((self._current.name, kept := copy(report)))
            kept.nodeid = self._session.tagged(report.nodeid)

    def _begin(self, item: pytest.Item) -> None:
        self._current = self._census.evidence(item)
        self._session.checks.step = self._current.name

    def _publish(self, finished: bool) -> None:
        event = StepEvent(self._unit.record.serial, self._current.step(), finished)
        self._unit.operator.publish(event)

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        # pytest raises its own kind of KeyboardInterrupt when a plan cannot be loaded.
        if not isinstance(excinfo.value, pytest.Session.Interrupted):
            self._unit.aborted = self._unit.aborted or explain(excinfo.value)

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self._unit.faults.append(f"pytest failed: {explain(excinfo.value)}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        unit, gaps = self._unit, []
        self._wrap_up()
        if running := background.unfinished_threads(self._threads):
            gaps.append(f"the plan left threads running: {', '.join(running)}")
        self._hooks.close()
        steps = self._census.steps(session.items)
        steps += [self._outside] * (self._outside.step().outcome != "not run")
        own = [evidence.step() for evidence in steps]
        unit.record.steps = [*unit.earlier.steps, *own]
        unit.faults += [fault for evidence in steps for fault in evidence.faults]
        if missed := [s.name for s in own if s.outcome in ("not run", "skipped")]:
            gaps.insert(0, f"these steps of the plan did not run: {', '.join(missed)}")
        if unit.earlier.watch and (edited := self._watch.take_over(unit.earlier.watch)):
            gaps.append(f"{', '.join(path.name for path in edited)} changed during the run")
        gaps += file_sources(unit, session.config, self._watch)
        if not self._session.is_last:
            unit.earlier.steps, unit.earlier.watch = list(unit.record.steps), self._watch
            unit.gaps += [gap for gap in gaps if gap not in unit.gaps]
            return
        unit.gaps[:1] = gaps  # Only now does "the plan was not run" give way.
        unit.conclude()
