from xml.etree import ElementTree

import pytest

# Loaded before pytester, which unloads whatever a session imports.
import bench.run.session.html_report  # noqa: F401
from bench.core.verdict import conclude
from bench.reports.sync_verdict import banner, sync_verdict
from tests.reports.pages import Page
from tests.reports.plans import run_plan
from tests.reports.records import full_record

INTERRUPTED = """
def test_stopped(check):
    check("custom.early", Estimate(1.25, 0.5))
    raise KeyboardInterrupt
"""
CRASHED = """
def test_crashed():
    raise OSError(f"cannot read {__file__}")
"""


def junit(pytester):
    return ElementTree.parse(pytester.path / "junit.xml").find("testsuite")


def properties(element):
    return {each.get("name"): each.get("value") for each in element.find("properties")}


def test_junit_carries_the_measurements_and_the_verdict(pytester):
    run_plan(pytester).assert_outcomes(passed=1)
    suite = junit(pytester)
    assert properties(suite)["verdict"] == "PASS"
    assert properties(suite)["simulated"] == "true"
    assert properties(suite)["serial"].startswith("<b>../1</b>")
    assert properties(suite.find("testcase")) == {
        "custom.angle": "0.062",
        "custom.angle:uncertainty": "0.004",
        "custom.angle:unit": "deg",
        "custom.angle:lower": "-0.1",
        "custom.angle:upper": "0.1",
        "custom.angle:verdict": "PASS",
    }
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["2", "0", "0"]


def test_an_interrupted_run_is_green_in_neither_report(pytester):
    run_plan(pytester, INTERRUPTED)
    text = Page((pytester.path / "report.html").read_text("utf-8")).text
    assert text.index("ABORTED · SIMULATED") < text.index("1 Passed")
    assert "custom.early 1.25 ± 0.50" in text
    suite = junit(pytester)
    assert suite.get("errors") == "1"
    assert suite.find("testcase[@name='verdict']/error").get("message") == "ABORTED"


def test_the_machine_stays_out_of_the_reports(pytester, monkeypatch):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setenv("BUILD_URL", "private-build-server")
    run_plan(pytester, CRASHED).assert_outcomes(passed=1, failed=1)
    for name in ("report.html", "junit.xml"):
        content = (pytester.path / name).read_text("utf-8")
        assert "cannot read test_plan.py" in content
        assert str(pytester.path) not in content
        assert "private-build-server" not in content
        assert "hostname" not in content


def test_a_verdict_that_changes_after_the_session_reaches_both_reports(pytester):
    run_plan(pytester)
    record = full_record()
    conclude(record, faults=["the table did not park"])
    for _ in range(2):
        sync_verdict(pytester.path, record)
    text = Page((pytester.path / "report.html").read_text("utf-8")).text
    assert "ERROR" in text
    assert "the table did not park" in text
    assert "PASS" not in text
    suite = junit(pytester)
    assert (properties(suite)["verdict"], suite.get("errors")) == ("ERROR", "1")


def test_a_report_cut_off_by_a_full_disk_is_removed(tmp_path):
    (tmp_path / "junit.xml").write_text('<testsuites><testsuite failures="0"')
    sync_verdict(tmp_path, full_record())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kept", [0, 80])
def test_a_page_without_a_whole_banner_is_removed(tmp_path, kept):
    (tmp_path / "report.html").write_text(f"1 Passed {banner(full_record())[:kept]}", "utf-8")
    sync_verdict(tmp_path, full_record())
    assert not list(tmp_path.iterdir())


def test_a_page_of_the_first_release_takes_a_new_verdict(stored_run):
    record = full_record()
    conclude(record, aborted="the run was killed")
    sync_verdict(stored_run, record)
    text = Page((stored_run / "report.html").read_text("utf-8")).text
    assert "the run was killed" in text
    assert "PASS · SIMULATED" not in text
