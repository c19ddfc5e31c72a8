"""Puts a run's verdict, measurements and plots into pytest-html's report and the JUnit file.

pytest-html escapes neither test ids, metadata nor extras, so all of them are escaped here.
"""

import os
import sys
from collections.abc import Generator
from html import escape
from pathlib import Path
from typing import Any

import pytest
from pytest_html import extras
from pytest_metadata.plugin import metadata_key

import bench
from bench.core.checks import Checks
from bench.core.record import Record
from bench.core.text import printable
from bench.reports import wording
from bench.reports.junit import complete_junit
from bench.reports.pages import macro
from bench.reports.rows import ResultSection, column_widths, row
from bench.reports.sync_verdict import banner


class HtmlReport:
    """The pytest plugin that adds a run's results to `report.html` and `junit.xml`.

    Register it before the session starts, and conclude the record before it finishes.
    """

    def __init__(self, checks: Checks, record: Record) -> None:
        self._checks = checks
        self._record = record
        self._page: Any = None
        self._folders: list[str] = []
        self._extras: list[tuple[str, dict[str, Any]]] = []

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        # pytest-metadata copies in CI variables, which can hold paths and credentials.
        session.config.stash.get(metadata_key, {}).clear()
        roots = [session.config.rootpath, Path(bench.__file__).parents[1], Path.cwd()]
        roots += [Path(sys.prefix), Path(sys.base_prefix)]
        folders = {f"{root}{os.sep}" for root in roots if root.name}
        self._folders = sorted(folders, key=len, reverse=True)

    @pytest.hookimpl(optionalhook=True)
    def pytest_html_report_title(self, report: Any) -> None:
        self._page = report
        report.set_data("renderCollapsed", [])
        report.set_data("initialSort", "original")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, Any]:
        report = yield
        self.reserve(item.name, report)
        return report

    def reserve(self, step: str, report: Any) -> None:
        """Keep a place in a step's last report for its results."""
        if report.when == "teardown":
            # Filled in at the end: no plot is drawn while the table may be moving.
            extra = extras.html("")
            self._extras.append((step, extra))
            report.extras = [*getattr(report, "extras", []), extra]

    @pytest.hookimpl(optionalhook=True)
    def pytest_html_results_table_row(self, report: pytest.TestReport, cells: list[str]) -> None:
        name = report.nodeid + ("" if report.when == "call" else f"::{report.when}")
        start = '<td class="col-testId">'
        cells[:] = [
            f"{start}{_escaped(name)}</td>" if cell.startswith(start) else cell for cell in cells
        ]

    @pytest.hookimpl(optionalhook=True)
    def pytest_html_results_table_html(self, data: list[str]) -> None:
        data[:] = [self._scrub(text) for text in data if text != "No log output captured."]

    @pytest.hookimpl(optionalhook=True)
    def pytest_html_results_summary(self, prefix: list[str], postfix: list[str]) -> None:
        record = self._record
        # The page's own template escapes the title.
        self._page.title = printable(wording.subject(record)) + " · SIMULATED" * record.simulated
        facts = {name: _escaped(value) for name, value in wording.identity(record).items()}
        del facts["verdict"]  # It stands in the banner alone, where it can be replaced.
        self._page.set_data("environment", facts)
        prefix += [macro("engineer.html", "style")(), banner(record)]
        for step, extra in self._extras:
            extra["content"] = self._results(step)
        # pytest-html has no row for a step that was interrupted.
        measured = dict.fromkeys(entry.step for entry in self._checks.measurements.values())
        for step in measured.keys() - {step for step, _ in self._extras}:
            postfix.append(f"<h3>Interrupted: {_escaped(step)}</h3>{self._results(step)}")

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        path = session.config.getoption("xmlpath", None)
        if path and Path(path).is_file():
            complete_junit(Path(path), self._record, self._scrub)

    def _scrub(self, text: str) -> str:
        """Make a traceback's paths relative: a report is sent to people outside."""
        for folder in self._folders:
            text = text.replace(folder, "")
        return text

    def _results(self, step: str) -> str:
        checks = self._checks
        section = ResultSection(
            title=step,
            rows=[row(entry) for entry in checks.measurements.values() if entry.step == step],
            tables=[table for table in checks.tables if table.step == step],
            charts=[chart for chart in checks.charts if chart.step == step],
        )
        body = macro("parts.html", "results")(section, column_widths(section.rows))
        return f'<div class="step">{body}</div>'


def _escaped(text: str) -> str:
    return escape(printable(text))
