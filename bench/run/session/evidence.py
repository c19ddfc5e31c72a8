"""What is known of one step. Findings are only ever added, so no failure can be overwritten."""

import inspect
import re
import traceback
import unittest
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pytest

from bench.control.safety.abort_latch import explain
from bench.core.catalogue import catalogue
from bench.core.record import Measurement, Step, Verdict

Finding = Literal["failed", "error", "skipped", "inconclusive"]

_GRAVEST_FIRST: tuple[Finding, ...] = ("failed", "error", "skipped", "inconclusive")
_OF_VERDICT: dict[Verdict | None, Finding] = {
    Verdict.FAIL: "failed",
    Verdict.ERROR: "error",
    Verdict.INCONCLUSIVE: "inconclusive",
}
_SKIPS = (pytest.skip.Exception, pytest.xfail.Exception, unittest.SkipTest)
_OWN_MODULES = ("bench.core.", "bench.maths.", "bench.control.", "bench.families.")


class StepNotPassed(AssertionError):
    """Turns a step red in pytest's own reports; the evidence already says why."""


class StepEvidence:
    """One step's evidence. It passes if its body returned, it was torn down, and nothing failed."""

    def __init__(self, name: str, title: str = "", plans: Sequence[Path] = ()) -> None:
        self.name, self._title, self._plans = name, title, plans
        self.faults: list[str] = []
        """What went wrong with the plan or the bench, as opposed to the unit."""
        self.reports: list[pytest.TestReport] = []
        self._findings: list[tuple[Finding, str]] = []
        self._pending: list[tuple[BaseException, bool]] = []
        self._weighed: list[BaseException] = []
        self._function: object = None
        self._began = self._returned = self._torn_down = False

    def expect_body(self, item: pytest.Item) -> None:
        """Note the step's function as it is collected, before a hook can swap it for another."""
        self._function = self._function or _function_of(item)

    def step(self) -> Step:
        self._weigh_pending()
        for finding in _GRAVEST_FIRST:
            if messages := [text for kind, text in self._findings if kind == finding]:
                message = "\n".join(dict.fromkeys(filter(None, messages)))
                return Step(name=self.name, title=self._title, outcome=finding, message=message)
        # A plugin may change a report at any time, or log one of its own.
        for report in self.reports:
            if not report.passed:
                self._findings.append(("skipped" if report.skipped else "failed", _text(report)))
                return self.step()
        whole = self._returned and self._torn_down
        return Step(name=self.name, title=self._title, outcome="passed" if whole else "not run")

    def raised(self, error: BaseException, in_body: bool) -> None:
        """Any thread may call it. It is weighed later, once an `xfail` mark has had its say."""
        self._pending.append((error, in_body))

    def measured(self, entries: Iterable[Measurement]) -> None:
        self._findings += [
            (_OF_VERDICT[e.verdict], "") for e in entries if e.verdict in _OF_VERDICT
        ]

    def reported(self, report: pytest.TestReport, error: BaseException | None) -> None:
        self._torn_down |= report.when == "teardown"
        if error is not None:
            self.raised(error, report.when == "call" and self._began)
        elif report.failed:
            self._findings.append(("failed", _text(report)))
        self._weigh_pending(expected=report.skipped and hasattr(report, "wasxfail"))
        self.reports.append(report)

    @contextmanager
    def watching_body(self, item: pytest.Item) -> Iterator[None]:
        """Stand between pytest and the step's function, where no hook can hide what it does."""
        if not isinstance(item, pytest.Function):
            self._began = True
            yield
            self._returned = True
            return
        if _function_of(item) != self._function:
            self._fault(f"a plugin or hook replaced the function of {self.name}")
        body = item.obj
        item.obj = self._watched(body)
        if isinstance(item.instance, unittest.TestCase):
            setattr(item.instance, item.name, item.obj)  # unittest looks an async step up itself
        try:
            yield
        finally:
            item.obj = body

    def _watched(self, body: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(body)
        def call(*args: Any, **kwargs: Any) -> None:
            __tracebackhide__ = True
            self._began = True
            try:
                self._weigh_result(body(*args, **kwargs))
            except BaseException as error:
                self.raised(error, in_body=True)
                raise

        @wraps(body)
        async def wait(*args: Any, **kwargs: Any) -> None:
            __tracebackhide__ = True
            self._began = True
            try:
                self._weigh_result(await body(*args, **kwargs))
            except BaseException as error:
                self.raised(error, in_body=True)
                raise

        return wait if inspect.iscoroutinefunction(body) else call

    def _weigh_result(self, result: object) -> None:
        self._returned = True
        if isinstance(result, bool | np.bool_):
            if not result:
                self._findings.append(("failed", "the step returned False"))
        elif result is not None and not isinstance(result, Measurement):
            # It may be a list of failures, or a generator or coroutine that never ran.
            kind = type(result).__name__
            self._fault(f"{self.name} returned a value of type {kind}; use `assert` or `check`")

    def _weigh_pending(self, expected: bool = False) -> None:
        while self._pending:
            error, in_body = self._pending.pop(0)
            # An interrupt ends the run, and leaves the step without its evidence.
            if isinstance(error, StepNotPassed | KeyboardInterrupt | pytest.exit.Exception):
                continue
            if any(error is other for other in self._weighed):
                continue
            self._weighed.append(error)
            if expected or isinstance(error, _SKIPS):
                self._findings.append(("skipped", str(error)))
            elif in_body and _is_plans_verdict(error, self._plans):
                self._findings.append(("failed", str(error) or "an assertion failed"))
            else:
                self._fault(explain(error))

    def _fault(self, message: str) -> None:
        self._findings.append(("error", message))
        self.faults.append(message)


def _function_of(item: pytest.Item) -> object:
    function = inspect.unwrap(item.obj) if isinstance(item, pytest.Function) else None
    return getattr(function, "__func__", function)


def _text(report: pytest.TestReport) -> str:
    return report.longreprtext or f"pytest reported it as {report.outcome}"


def _is_plans_verdict(error: BaseException, plans: Sequence[Path]) -> bool:
    """A failed `assert` is held against the unit, unless it is gyrobench's own or a family's."""
    if not isinstance(error, AssertionError | pytest.fail.Exception):
        return False
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if not frames or Path(frames[-1].f_code.co_filename).resolve() in plans:
        return True
    families = catalogue().families
    homes = [*families, *(each.fixtures for each in families.values() if each.fixtures)]
    packages = {re.split("[.:]", home)[0] + "." for home in homes} - {"bench."}
    return not f"{frames[-1].f_globals.get('__name__', '')}.".startswith((*_OWN_MODULES, *packages))
