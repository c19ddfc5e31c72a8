"""`pytest --product`, and the plugin's silence in everybody else's runs."""

import json

import pytest

from bench.config.workspace import write_workspace
from bench.reports import charts
from bench.run import live_run
from tests.support.files import with_plan, write

STEPS = """
def test_a(check): check('custom.a', GOOD)
@pytest.mark.parametrize('n', [1, 2])
def test_b(n): pass
"""


@pytest.fixture
def run_pytest(pytester, monkeypatch):
    monkeypatch.setattr(live_run, "file_run", lambda folder, url: None)
    monkeypatch.setattr(charts, "_drawn", lambda chart: "")
    # pytester forgets modules that were first imported inside it, and C extensions resent that.
    monkeypatch.setattr("_pytest.pytester.SysModulesSnapshot.restore", lambda self: None)
    return lambda *args: pytester.runpytest_inprocess("--import-mode=importlib", *args)


def records(pytester):
    return [json.loads(p.read_text()) for p in pytester.path.glob("reports/*/record.json")]


@pytest.mark.parametrize("plans", ["testplans", "testplans/test_triaxial.py"])
def test_a_workspace_runs_just_the_products_plans(pytester, run_pytest, plans):
    write_workspace(pytester.path)
    result = run_pytest(plans, "--product", "triaxial", "--serial", "A1", "--sim-unit", "bias")
    assert result.ret == 1
    result.assert_outcomes(passed=6 + 3, failed=1)  # the plans' steps, and the bench's own
    result.stdout.fnmatch_lines(["*accel.bias.z*above its limit of 5 mg*", "Certificate: *"])
    (folder,) = pytester.path.glob("reports/*A1*")
    expected = {"certificate.html", "record.json", "report.html", "junit.xml", "capture"}
    assert expected <= {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["{plan}"], 0),
        (["{plan}", "-k", "test_a"], 3),
        (["{plan}::test_a", "{plan}::test_b[1]"], 3),
        (["{plan}", "--deselect", "{plan}::test_b[2]"], 3),
        ([".", "--ignore", "{plan}"], 3),
        (["{plan}", "--setup-only"], 3),
        ([], 0),
    ],
)
def test_only_the_whole_plan_passes(pytester, run_pytest, arguments, code):
    folder = pytester.path.name
    product = with_plan(pytester.path / folder, STEPS)
    arguments = [argument.format(plan=f"{folder}/test_own.py") for argument in arguments]
    assert run_pytest(*arguments, f"--product={product}", "--serial=A1").ret == code
    assert [record["verdict"] for record in records(pytester)] == ["ERROR" if code else "PASS"]


@pytest.mark.parametrize(
    "arguments",
    [[], ["--serial=A", "--seed=x"], ["--serial=A", "--station=none"], ["--serial=A", "-n2"]],
)
def test_bad_arguments_exit_with_2(pytester, arguments):
    assert pytest.main(["--product=triaxial", *arguments]) == 2
    assert not records(pytester)


def test_a_misspelt_option_is_not_taken_for_inconclusive(capsys):
    with pytest.raises(SystemExit) as ending:
        pytest.main(["--product=triaxial", "--seral", "A"])
    assert ending.value.code == 2
    assert "no such option: --seral" in capsys.readouterr().err


@pytest.mark.parametrize("plan", ["testplans/test_hrg.py", "testplans/none.py", "fixtures"])
def test_a_plan_that_is_not_the_products_moves_nothing(pytester, plan):
    write_workspace(pytester.path)
    assert pytest.main([plan, "--product=triaxial", "--serial=A"]) == 2
    assert not records(pytester)


def test_the_named_plans_bring_their_own_workspaces_product(pytester, run_pytest):
    plans = pytester.path / "elsewhere" / "testplans"
    product = with_plan(plans, STEPS)
    write(plans.parent, "fixtures/products/own.toml", product.read_text())
    assert run_pytest(plans, "--product=own", "--serial=A").ret == 0


def test_listing_the_steps_starts_no_run(pytester, run_pytest):
    write_workspace(pytester.path)
    result = run_pytest("testplans/test_clock.py", "--product=triaxial", "--collect-only", "-q")
    result.stdout.fnmatch_lines(["*test_sample_clock"])
    assert not records(pytester)


def test_a_plan_without_a_product_is_refused(pytester, run_pytest):
    write_workspace(pytester.path)
    assert run_pytest("testplans/test_clock.py").ret == 2


def test_another_project_keeps_its_own_options_and_imports_nothing_of_ours(pytester):
    pytester.makeconftest(
        """
        def pytest_addoption(parser):
            for name in ("--product", "--serial", "--seed", "--out"):
                parser.addoption(name)
        """
    )
    pytester.makepyfile(
        """
        import sys
        def test_it(request):
            assert request.config.getoption("--product") == "soap"
            ours = {name for name in sys.modules if name.startswith(("bench.", "instruments"))}
            assert ours == {"bench.ui", "bench.ui.pytest_plugin"}
        """
    )
    pytester.runpytest_subprocess("--product", "soap", "--seed", "1").assert_outcomes(passed=1)
    assert not (pytester.path / "reports").exists()
