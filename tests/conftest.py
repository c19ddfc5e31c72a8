import os
import shutil
from pathlib import Path

import pytest

# Two BLAS thread pools on a busy machine are far slower than none.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["pytester"]

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))


def _refuse_skip(report):
    """CI has the data, the browser and the server, so there a skip hides a test."""
    if report.skipped and os.environ.get("GYROBENCH_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings and captures, which is kept beside the checkout."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture
def cli(capsys):
    """Run `gyrobench ARGS` in this process; gives the exit code, output and error text."""
    from bench.ui.cli import main

    def run(*args):
        capsys.readouterr()
        code = main([str(arg) for arg in args])
        return (code, *capsys.readouterr())

    return run


@pytest.fixture
def run_unit(tmp_path, monkeypatch):
    """Run a plan on the virtual bench and give its record. For speed, no plot is drawn."""
    from bench.reports import charts
    from bench.run import RunRequest, live_run, run_plan

    monkeypatch.setattr(live_run, "file_run", lambda folder, url: None)
    monkeypatch.setattr(charts, "_drawn", lambda chart: "")

    def run(product, unit=None, serials=("SN1",), events=None, **request):
        request = {"out": tmp_path / "reports", **request}
        units = [unit] if isinstance(unit, str | Path) else unit or []
        run.outcomes = run_plan(RunRequest(product, serials, sim_units=units, **request), events)
        run.outcome = run.outcomes[0]
        return run.outcome.record

    return run


@pytest.fixture
def stored_run(tmp_path):
    """A copy of a passed run of `triaxial`, which a test may spoil."""
    from bench.core.record import FORMAT_VERSION

    archive = Path(__file__).parent / "stored_runs" / f"format-{FORMAT_VERSION}.zip"
    shutil.unpack_archive(archive, tmp_path / "stored")
    return tmp_path / "stored"
