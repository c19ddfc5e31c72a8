"""Puts a run's verdict, measurements and plots into pytest-html's report and the JUnit file.

pytest-html escapes neither test ids, metadata nor extras, so all of them are escaped here.
"""

from collections.abc import Generator
from html import escape
from typing import Any

import pytest
from _pytest.junitxml import xml_key
from pytest_html import extras
from pytest_metadata.plugin import metadata_key

from bench.checks import Checks
from bench.record import Measurement, Record
from bench.reports import wording
from bench.reports.pages import environment
from bench.reports.rows import Section, row
from bench.reports.text import printable


class HtmlReport:
    """A pytest plugin. Register it before the session starts."""

    def __init__(self, checks: Checks, record: Record) -> None:
        self._checks = checks
        self._record = record
        self._page: Any = None
        self._steps: dict[str, str] = {}
        self._extras: dict[str, dict[str, Any]] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        # pytest-metadata copies in CI variables, which can hold paths and credentials.
        session.config.stash.get(metadata_key, {}).clear()

    @pytest.hookimpl(optionalhook=True)
    def pytest_html_report_title(self, report: Any) -> None:
        self._page = report
        report.set_data("renderCollapsed", [])
        report.set_data("initialSort", "original")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        if call.when == "teardown":
            for entry in self._measurements(item.name):
                item.user_properties.extend(_properties(entry))
        report = yield
        if call.when == "teardown":
            # Filled in at the end: no plot is drawn while the table may be moving.
            self._steps[item.nodeid] = item.name
            self._extras[item.nodeid] = extras.html("")
            report.extras = [*getattr(report, "extras", []), self._extras[item.nodeid]]  # type: ignore[attr-defined]
        return report

    @pytest.hookimpl(optionalhook=True)
    def pytest_html_results_table_row(self, report: pytest.TestReport, cells: list[str]) -> None:
        name = report.nodeid + ("" if report.when == "call" else f"::{report.when}")
        cells[:] = [
            f'<td class="col-testId">{_escaped(name)}</td>' if "col-testId" in cell[:30] else cell
            for cell in cells
        ]

    @pytest.hookimpl(optionalhook=True)
    def pytest_html_results_summary(self, prefix: list[str]) -> None:
        record = self._record
        marks = [record.verdict, "SIMULATED" if record.simulated else None]
        # The page's own template escapes the title.
        self._page.title = printable(
            " · ".join(filter(None, [f"{record.product} {record.serial}", *marks]))
        )
        self._page.set_data("environment", {k: _escaped(v) for k, v in _facts(record).items()})
        prefix.append(
            _macro("engineer.html", "banner")(
                record, wording.meaning(record), wording.tally(record)
            )
        )
        for nodeid, step in self._steps.items():
            self._extras[nodeid]["content"] = self._results(step)

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        junit = session.config.stash.get(xml_key, None)
        if junit is not None:
            # The JUnit file is written in a hook of its own, when the verdict may just be in.
            write_properties = junit._get_global_properties_node

            def with_verdict() -> Any:
                for name, value in _facts(self._record).items():
                    junit.add_global_property(name, value)
                return write_properties()

            junit._get_global_properties_node = with_verdict  # type: ignore[method-assign]

    def _measurements(self, step: str) -> list[Measurement]:
        return [entry for entry in self._checks.measurements.values() if entry.step == step]

    def _results(self, step: str) -> str:
        section = Section(
            title=step,
            rows=[row(entry) for entry in self._measurements(step)],
            tables=[table for table in self._checks.tables if table.step == step],
            charts=[chart for chart in self._checks.charts if chart.step == step],
        )
        return f'<div class="step">{_macro("parts.html", "results")(section)}</div>'


def _macro(template: str, name: str) -> Any:
    return getattr(environment().get_template(template).module, name)


def _escaped(text: str) -> str:
    return escape(printable(text))


def _facts(record: Record) -> dict[str, str]:
    facts = {
        "verdict": record.verdict or "ERROR",
        "simulated": str(record.simulated).lower(),
        "product": record.product,
        "serial": record.serial,
        "operator": record.operator,
        "station": record.station,
        "record": record.id,
        "replay_of": record.origin,
        "plan_hash": record.plan_hash,
        "software_version": record.software_version,
    }
    return {name: str(value) for name, value in facts.items() if value}


def _properties(entry: Measurement) -> list[tuple[str, object]]:
    fields = entry.model_dump(
        mode="json", include={"uncertainty", "unit", "lower", "upper", "verdict"}, exclude_none=True
    )
    value = entry.note if entry.value is None else entry.value
    return [(entry.name, value), *((f"{entry.name}:{key}", item) for key, item in fields.items())]
