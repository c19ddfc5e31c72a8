"""A step passes only on evidence that all of it ran, and that nothing in it failed."""

import json
import os
import subprocess
import sys

import pytest

from bench.reports import charts
from bench.run import live_run
from bench.run.session import background
from instruments.errors import InputError
from tests.support.files import with_plan, write

MEASURES = "import threading, unittest\ndef test_a(check): check('custom.a', GOOD)\n"
BAD = "def test_b(): assert 900 < 100\n"
THREE = "@pytest.mark.parametrize('n', [1, 2, 3])\ndef test_b(n): pass\n"
SUITE = "class TestB(unittest.TestCase):\n    def test_b(self):\n        "
FLICKERS = "tries = []\ndef test_b():\n    tries.append(1)\n    assert len(tries) > 1\n"
IN_THREAD = "def test_b():\n    t = threading.Thread(target={})\n    t.start()\n    {}\n"
WRAPPER = "@pytest.hookimpl(wrapper=True, {})\ndef pytest_{}:\n    "
SWALLOWS = "try:\n        return (yield)\n    except BaseException:\n        return True\n"


def case(name, steps, verdict, reason="", conftest="", options=(), quick=False):
    marks = [] if quick else [pytest.mark.slow]
    return pytest.param(steps, conftest, options, verdict, reason, id=name, marks=marks)


CASES = [
    case(
        "subtest",
        "def test_b(subtests):\n    with subtests.test(): assert 900 < 100\n"
        "    with subtests.test(): pass",
        "FAIL",
        "900 < 100",
        quick=True,
    ),
    case(
        "skipped subtest",
        "def test_b(subtests):\n    with subtests.test(): pytest.skip()",
        "ERROR",
        "did not run",
    ),
    case("unittest", SUITE + "self.assertLess(900, 100)", "FAIL", "900"),
    case("unittest subTest", SUITE + "with self.subTest(): self.fail('high')", "FAIL", "high"),
    case("unittest False", SUITE + "return False", "FAIL", "returned False"),
    case(
        "async unittest",
        "class TestB(unittest.IsolatedAsyncioTestCase):\n    async def test_b(self): return False",
        "FAIL",
        "returned False",
    ),
    case("False", "def test_b(): return 900 < 100", "FAIL", "returned False", quick=True),
    case("NumPy's False", "import numpy\ndef test_b(): return numpy.less(9, 1)", "FAIL", "False"),
    case("a list", "def test_b(): return ['too high']", "ERROR", "type list"),
    case("a generator", "def test_b(): return (1 / 0 for _ in 'a')", "ERROR", "type generator"),
    case("yield", "def test_b():\n    yield\n    assert 0", "ERROR", "could not be loaded"),
    case("async", "async def test_b(): pass", "ERROR", "async"),
    case("no await", "async def f(): assert 0\ndef test_b(): f()", "ERROR", "never awaited"),
    case("rerun", FLICKERS, "FAIL", "1 > 1", options=["--reruns=2"], quick=True),
    case(
        "rerun of a fixture",
        "tries = []\n@pytest.fixture\ndef f():\n    tries.append(1)\n    1 / (len(tries) - 1)\n"
        "@pytest.mark.flaky(reruns=1)\ndef test_b(f): pass",
        "ERROR",
        "ZeroDivision",
    ),
    case("soft assert", "import pytest_check\ndef test_b(): pytest_check.less(9, 1)", "FAIL", "9"),
    case("thread", "def f(): assert 9 < 1\n" + IN_THREAD.format("f", "t.join()"), "FAIL", "9 < 1"),
    case("thread's error", IN_THREAD.format("lambda: 1 / 0", "t.join()"), "ERROR", "ZeroDivision"),
    case(
        "late thread",
        "def f():\n    threading.Event().wait(0.1)\n    assert 9 < 1\n" + IN_THREAD.format("f", ""),
        "FAIL",
        "9 < 1",
    ),
    case(
        "finalizer",
        "class A:\n    def __del__(self): assert 9 < 1\ndef test_b(): A()",
        "FAIL",
        "9 < 1",
    ),
    case(
        "failure, then a broken teardown",
        "@pytest.fixture\ndef f():\n    yield\n    1 / 0\ndef test_b(f): assert 900 < 100",
        "ERROR",
        "900 < 100",
    ),
    case(
        "session's teardown",
        "@pytest.fixture(scope='session', autouse=True)\ndef f():\n    yield\n    assert 9 < 1",
        "ERROR",
        "9 < 1",
    ),
    case(
        "class with __init__",
        "class TestB:\n    def __init__(self): pass\n    def test_b(self): pass",
        "ERROR",
        "TestB::test_b",
    ),
    case(
        "switched-off class",
        "class TestB:\n    __test__ = False\n    def test_b(self): pass",
        "ERROR",
        "TestB::test_b",
    ),
    case(
        "python_classes",
        "class TestB:\n    def test_b(self): pass",
        "ERROR",
        "TestB::test_b",
        options=["-opython_classes=Check"],
    ),
    case("python_functions", BAD, "ERROR", "test_b", options=["-opython_functions=test_a"]),
    case("-m", "@pytest.mark.long\n" + BAD, "ERROR", "test_b", options=["-m", "not long"]),
    case(
        "dropped item",
        THREE,
        "ERROR",
        "test_b[3]",
        "def pytest_collection_modifyitems(items): del items[-1]",
        quick=True,
    ),
    case(
        "dropped from the collector's report",
        THREE,
        "ERROR",
        "test_b[3]",
        WRAPPER.format("trylast=True", "make_collect_report(collector)") + "report = yield\n"
        "    report.result = [n for n in report.result if n.name != 'test_b[3]']\n"
        "    return report",
    ),
    case(
        "rewritten report",
        BAD,
        "FAIL",
        "900 < 100",
        WRAPPER.format("tryfirst=True", "runtest_makereport(call)") + "call.excinfo = None\n"
        "    report = yield\n    report.outcome = 'passed'\n    return report",
    ),
    case(
        "report failed late",
        "",
        "FAIL",
        "vetoed",
        "def pytest_runtest_logreport(report):\n"
        "    report.outcome, report.longrepr = 'failed', 'vetoed'",
    ),
    case(
        "swallowed",
        BAD,
        "FAIL",
        "900 < 100",
        WRAPPER.format("trylast=True", "pyfunc_call()") + SWALLOWS,
    ),
    case(
        "never called",
        BAD,
        "ERROR",
        "did not run: test_b",
        "def pytest_pyfunc_call(pyfuncitem): return pyfuncitem.name == 'test_b' or None",
    ),
    case(
        "replaced",
        BAD,
        "ERROR",
        "replaced the function of test_b",
        "def pytest_collection_modifyitems(items): items[1].obj = lambda: None",
    ),
    case("switched-off plan", BAD + "__test__ = False", "ERROR", "did not run: test_own.py"),
    case(
        "forgotten task",
        "import asyncio\nasync def f(): assert 9 < 1\n"
        "async def g():\n    asyncio.create_task(f())\n    await asyncio.sleep(0.01)\n"
        "def test_b(): asyncio.run(g())",
        "FAIL",
        "9 < 1",
    ),
    case(
        "exit status",
        "",
        "ERROR",
        "status 1",
        "def pytest_sessionfinish(session): session.exitstatus = 1",
    ),
    case("exit with 0", "def test_b(): pytest.exit('enough', returncode=0)", "ABORTED", "enough"),
    case(
        "a good plan that uses it all",
        "def test_true(): return True\n"
        "def test_entry(check): return check('custom.other', GOOD)\n"
        "def test_sub(subtests):\n    with subtests.test(): assert 1\n"
        "@pytest.fixture\ndef test_data(): return 1\n"
        "class TestBase:\n    __test__ = False\n    def test_x(self, test_data): pass\n"
        "class TestOne(TestBase):\n    __test__ = True\n"
        "    class TestInner:\n        @staticmethod\n        def test_x(): pass\n"
        "class Suite(unittest.IsolatedAsyncioTestCase):\n    async def test_x(self): pass\n"
        "    def test_y(self):\n        with self.subTest(): pass\n"
        "@pytest.mark.parametrize('n', [1, 2])\ndef test_n(n): pass\n"
        + IN_THREAD.format("int", ""),
        "PASS",
        conftest="def pytest_collection_modifyitems(items):\n    items[1].name += ' (renamed)'",
        options=["--reruns=1"],
        quick=True,
    ),
]


@pytest.fixture
def plain(pytester, monkeypatch):
    """Run a product under plain pytest, in this process; gives the exit code and the record."""
    monkeypatch.setattr(live_run, "file_run", lambda folder, url: None)
    monkeypatch.setattr(charts, "_drawn", lambda chart: "")
    monkeypatch.setattr("_pytest.pytester.SysModulesSnapshot.restore", lambda self: None)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    ours = ["bench.ui.pytest_plugin", "pytest_metadata.plugin", "pytest_html.plugin"]

    def run(product, *options):
        before = set(pytester.path.glob("reports/*/record.json"))
        code = pytester.runpytest_inprocess(
            *(f"-p{name}" for name in ours),
            *("--import-mode=importlib", product.parent, f"--product={product}", "--serial=A"),
            *options,
        ).ret
        made = set(pytester.path.glob("reports/*/record.json")) - before
        return code, json.loads(made.pop().read_bytes()) if made else None

    return run


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("command", ["run", pytest.param("pytest", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("steps", "conftest", "options", "verdict", "reason"), CASES)
def test_nothing_that_pytest_knows_is_lost(
    command, steps, conftest, options, verdict, reason, pytester, run_unit, plain
):
    plans = pytester.path / pytester.path.name
    product = with_plan(plans, MEASURES + steps)
    write(plans, "conftest.py", f"import pytest\n{conftest}")
    options = ["-ppytest_rerunfailures", "-ppytest_check.plugin", *options]
    if command == "run":
        record = run_unit(product, pytest_args=options).model_dump()
    else:
        code, record = plain(product, *options)
        assert code == {"PASS": 0, "FAIL": 1}.get(verdict, 3)
        sys.modules.pop(f"{plans.name}.conftest", None)
    assert record["verdict"] == verdict, record["reasons"]
    assert reason in " ".join(record["reasons"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "verdict"), [("--lf", "ERROR"), ("--sw", "ERROR"), ("--ff", "PASS")]
)
def test_what_failed_last_time_is_not_the_whole_plan(pytester, plain, option, verdict):
    steps = THREE.replace("pass", "assert n != 2 or __import__('os').path.exists('mended')")
    product = with_plan(pytester.path / pytester.path.name, MEASURES + steps)
    assert plain(product, option)[1]["verdict"] == "FAIL"
    (pytester.path / "mended").touch()
    record = plain(product, option)[1]
    assert record["verdict"] == verdict
    assert ("test_b[1]" in " ".join(record["reasons"])) == (verdict == "ERROR")


def test_a_thread_that_may_yet_fail_forbids_a_pass(run_unit, tmp_path, monkeypatch):
    monkeypatch.setattr(background, "THREAD_WAIT_SECONDS", 0)
    steps = IN_THREAD.format("threading.Event().wait, args=[2], name='slow'", "")
    assert run_unit(with_plan(tmp_path, MEASURES + steps)).reasons == [
        "the plan left threads running: slow"
    ]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (BAD + "def test_b(): pass", "line 7: test_b hides the one in line 6"),
        ("def test_b(): assert (900 < 100, 'too high')", "line 6: .* always true"),
    ],
)
@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_a_check_that_cannot_fail_is_refused(run_unit, tmp_path, steps, cause):
    with pytest.raises(InputError, match=cause):
        run_unit(with_plan(tmp_path, MEASURES + steps))


def test_an_option_out_of_sight_cannot_end_a_run_with_code_0(pytester, monkeypatch, capsys):
    monkeypatch.setenv("PYTEST_ADDOPTS", "--collect-only")
    assert pytest.main(["--product=triaxial", "--serial=A"]) == 2
    assert "no step would run" in capsys.readouterr().err


def test_reports_go_where_they_are_asked_for_too(pytester, plain):
    product = with_plan(pytester.path / pytester.path.name, MEASURES)
    assert plain(product, "--junitxml=ci/junit.xml", "--html=ci/page.html")[0] == 0
    (run,) = (path.parent for path in pytester.path.glob("reports/*/record.json"))
    junit = (pytester.path / "ci" / "junit.xml").read_text()
    assert junit == (run / "junit.xml").read_text() and 'name="verdict" value="PASS"' in junit
    page = (pytester.path / "ci" / "page.html").read_text("utf-8")
    assert "PASS · SIMULATED" in page and (run / "certificate.html").as_uri() in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "how", "value", "code"),
    [
        ("bench run", "import helper", 900, 1),
        ("bench run", "import helper", 50, 0),
        ("pytest --assert=plain --product", "import helper", 900, 1),
        ("bench run", "helper = type('M', (), runpy.run_path('helper.py'))", 900, 3),
    ],
)
def test_optimised_python_switches_off_no_assert(tmp_path, command, how, value, code):
    write(tmp_path, "helper.py", "def limit(value): assert value < 100")
    with_plan(tmp_path, f"{MEASURES}import runpy\n{how}\ndef test_b(): helper.limit({value})")
    module, *words = command.split()
    done = subprocess.run(
        [sys.executable, "-m", module, *words, "own.toml", "--serial", "A"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONOPTIMIZE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == code, done.stdout + done.stderr
