"""No way of running less than the whole plan may end in PASS."""

import pytest

from bench import Estimate
from bench.core.checks import Checks
from bench.core.limits import Limit
from bench.core.verdict import describe
from tests.support.files import with_plan

MEASURES = "def test_a(check):\n    check('custom.a', GOOD)\n"


@pytest.mark.parametrize(
    ("estimate", "guarded", "simple"),
    [
        (Estimate(0.5, 0.5), "PASS", "PASS"),
        (Estimate(0.9, 0.2), "INCONCLUSIVE", "PASS"),
        (Estimate(-1.1, 0.2), "INCONCLUSIVE", "FAIL"),
        (Estimate(1.3, 0.2), "FAIL", "FAIL"),
        (Estimate(0, 5), "INCONCLUSIVE", "PASS"),
        (Estimate.between(0.5, 0.4, 1.2), "INCONCLUSIVE", "PASS"),
        (Estimate.upper_bound(2), "INCONCLUSIVE", "INCONCLUSIVE"),
        (Estimate(float("nan"), 0.1), "ERROR", "ERROR"),
        (Estimate(0, float("inf")), "ERROR", "ERROR"),
        (Estimate(3, -5), "ERROR", "ERROR"),
        (Estimate.unobservable("no motion"), "ERROR", "ERROR"),
    ],
)
def test_decision_rules(estimate, guarded, simple):
    for rule, verdict in {"guard-band": guarded, "simple": simple}.items():
        assert Checks({"a": Limit(within=1)}, rule)("a", estimate).verdict == verdict


def test_a_value_is_judged_in_the_limits_unit():
    entry = Checks({"a": Limit(within=1, unit="deg")})("a", Estimate(0.02, 0.001, "rad"))
    assert (entry.value, entry.unit, entry.verdict) == (pytest.approx(1.1459, 1e-4), "deg", "FAIL")


@pytest.mark.parametrize(
    ("more", "verdict", "reason"),
    [
        ("def test_b(): pass", "PASS", ""),
        ("def test_b(): pytest.skip('no time')", "ERROR", "did not run: test_b"),
        ("@pytest.mark.skip\ndef test_b(): pass", "ERROR", "did not run: test_b"),
        ("@pytest.mark.xfail\ndef test_b(): assert 0", "ERROR", "did not run: test_b"),
        ("@pytest.mark.parametrize('n', [])\ndef test_b(n): pass", "ERROR", "did not run"),
        ("def test_b(): assert 1 == 2, 'wrong label'", "FAIL", "wrong label"),
        ("def test_b(): 1 / 0", "ERROR", "ZeroDivisionError"),
        ("def test_b(): raise SystemExit(0)", "ERROR", "SystemExit"),
        ("def test_b(): pytest.exit('enough', 0)", "ABORTED", "enough"),
        ("def test_b(): raise KeyboardInterrupt", "ABORTED", "Ctrl-C"),
        ("def test_b(no_such_fixture): pass", "ERROR", "Fixture"),
        ("def test_b(check): check('custom.a', GOOD)", "ERROR", "checked twice"),
        ("def test_b(check): check('custom.b', 0.5)", "ERROR", "needs an Estimate"),
        ("@pytest.fixture\ndef f():\n    yield\n    1 / 0\ndef test_b(f): pass", "ERROR", "Zero"),
        ("import no_such_module", "ERROR", "could not be loaded"),
        ("pytest.importorskip('no_such_module')", "ERROR", "did not run"),
    ],
)
def test_how_a_step_ends(run_unit, tmp_path, more, verdict, reason):
    record = run_unit(with_plan(tmp_path, MEASURES + more))
    assert record.verdict == verdict
    assert reason in " ".join(record.reasons)


def test_a_limit_that_no_step_measures_is_an_error(run_unit, tmp_path):
    record = run_unit(with_plan(tmp_path, MEASURES, '"custom.{a,b}" = { within = 1 }'))
    assert (record.verdict, record.reasons) == ("ERROR", ["custom.b: not measured"])


def test_a_failure_says_by_how_much_and_outranks_a_skip(run_unit, tmp_path):
    steps = "def test_a(check): check('custom.a', Estimate(1.5, 0.1))\ndef test_b(): pytest.skip()"
    record = run_unit(with_plan(tmp_path, steps))
    assert record.verdict == "FAIL"
    assert record.reasons[0] == "custom.a = 1.50 ± 0.10 is above its limit of 1, by 0.5"
    assert "<failure" in (run_unit.outcome.folder / "junit.xml").read_text()


def test_an_excess_does_not_read_as_relative():
    check = Checks({"share": Limit(lower=95, unit="%"), "count": Limit(upper=0)})
    assert describe(check("share", Estimate(0.0, 0.0, "%"))) == (
        "share = 0 % is below its limit of 95 %, by 95 percentage points"
    )
    assert describe(check("count", Estimate(92, 0))) == "count = 92 is above its limit of 0, by 92"


def test_narrowing_never_passes_even_with_every_limit_measured(run_unit, tmp_path, monkeypatch):
    product = with_plan(tmp_path, MEASURES + "def test_b(): pass")
    assert run_unit(product, pytest_args=["-k", "test_a"]).verdict == "ERROR"
    monkeypatch.setenv("PYTEST_ADDOPTS", "-k test_a")
    assert run_unit(product).verdict == "ERROR"


def test_a_second_run_gets_its_own_plan_of_the_same_name(run_unit, tmp_path):
    failing = MEASURES.replace("GOOD", "Estimate(5, 0.1)")
    assert run_unit(with_plan(tmp_path / "a" / "plans", MEASURES)).verdict == "PASS"
    assert run_unit(with_plan(tmp_path / "b" / "plans", failing)).verdict == "FAIL"


def test_the_hash_follows_the_plan_and_the_limits(run_unit, tmp_path):
    hashes = [
        run_unit(with_plan(tmp_path / str(number), *each)).plan_hash
        for number, each in enumerate(
            [
                (MEASURES,),
                (MEASURES,),
                (MEASURES + "def test_b(): pass",),
                (MEASURES, '"custom.a" = { within = 2 }'),
            ]
        )
    ]
    assert hashes[0] == hashes[1]
    assert len(set(hashes)) == 3
