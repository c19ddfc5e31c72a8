"""A small pytest session with the report plugin, and no bench."""

from tests.reports.records import MARKUP

_CONFTEST = f"""
import pytest
from bench.core.checks import Checks
from bench.core.limits import Limit
from bench.run.session.html_report import HtmlReport
from bench.core.verdict import conclude
from tests.reports.records import full_record

checks = Checks({{"custom.angle": Limit(within=0.1, unit="deg")}})
record = full_record(serial={MARKUP!r}, simulated=True, steps=[])

def pytest_configure(config):
    config.pluginmanager.register(HtmlReport(checks, record))

@pytest.fixture
def check(request):
    checks.step = request.node.name
    return checks

@pytest.hookimpl(tryfirst=True)
def pytest_sessionfinish(exitstatus):
    checks.fill(record)
    conclude(record, aborted="stopped" if exitstatus == pytest.ExitCode.INTERRUPTED else "")
"""

_PLAN = """
import pytest
from bench import Estimate
from tests.reports.records import MARKUP, chart

@pytest.mark.parametrize("label", ["<u>id</u>"])
def test_angle(check, label):
    check("custom.angle", Estimate(0.062, 0.004, "deg", note=MARKUP))
    check.chart(chart(MARKUP))
"""


def run_plan(pytester, more=""):
    pytester.makeconftest(_CONFTEST)
    pytester.makepyfile(test_plan=_PLAN + more)
    options = ["--html=report.html", "--self-contained-html", "--junitxml=junit.xml"]
    return pytester.runpytest_inprocess(*options, no_reraise_ctrlc=True)
