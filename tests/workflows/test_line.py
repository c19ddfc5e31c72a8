import io

import pytest
from rich.console import Console

from bench.ui.terminal.banner import print_banner
from bench.workflows.line import loop
from tests.workflows.stand_in import StandIn
from validation.production_lot import PLAN, PRODUCT, run_lot


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(loop, "run_plan", stand_in := StandIn())
    return stand_in


@pytest.fixture
def line(cli, tmp_path, monkeypatch):
    product = tmp_path / "imu.toml"
    product.write_text('serial_pattern = "SN[0-9]+"' + PRODUCT)
    (tmp_path / "test_scale.py").write_text(PLAN)

    def run(typed, *options):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return cli("line", product, "--out", tmp_path / "out", *options)

    return run


def loads(bench):
    return [list(request.serials) for request in bench.requests]


def test_a_unit_is_tested_over_the_wire_and_a_retest_shows_it(line):
    code, out, _ = line("SN1\ny\nSN1\nn\nq\n", "--seed", 1)
    assert code == 0
    assert "SN1: PASS   (SIMULATED)" in out
    assert "RETEST: SN1 has 1 earlier attempt." in out
    assert out.endswith("End of shift: 1 PASS.\n")


def test_a_retest_shows_the_failure_and_does_not_clear_the_exit_code(line, bench):
    bench.script = [{"verdict": "FAIL", "reasons": ["[bold]bias too high"]}]
    code, out, _ = line("SN1\ny\n  SN1 \r\nY\n")
    assert "FAIL  A  simulated  [bold]bias too high" in out.partition("RETEST")[2]
    assert (code, loads(bench)) == (1, [["SN1"], ["SN1"]])
    assert out.endswith("End of shift: 1 PASS, 1 FAIL.\n")


@pytest.mark.parametrize("typed", ["", "SN1\n", "SN1\n\n", "SN1\nSN1\n", "SN1\nn\n", "y\ny\n"])
def test_nothing_moves_without_a_serial_and_a_yes(line, bench, typed):
    code, out, _ = line(typed)
    assert (code, loads(bench)) == (0, [])
    assert "nothing was tested" in out


def test_a_wrong_or_misread_serial_is_asked_for_again(line, bench):
    out = line("XSN1\nSN1\x1b[2J\n\nSN2\ny\n")[1]
    assert "XSN1: not a serial of imu, which must match SN[0-9]+" in out
    assert "\x1b" not in out
    assert loads(bench) == [["SN2"]]


def test_a_table_load_takes_a_serial_for_each_slot(line, bench):
    out = line("SN1\nSN1\nSN2\n\ny\n", "--slots", 3)[1]
    assert "already in slot 1" in out
    assert loads(bench) == [["SN1", "SN2"]]
    assert line("", "--slots", 99)[0] == 2


@pytest.mark.parametrize(
    "fields", [{"verdict": "ABORTED"}, {"verdict": "ERROR", "bench_safe": False}]
)
def test_a_stopped_run_or_an_unsafe_bench_ends_the_shift(line, bench, fields):
    is_safe = fields.get("bench_safe", True)
    bench.script = [dict(fields)]
    code, out, _ = line("SN1\ny\nSN2\ny\n")
    assert (code, loads(bench)) == (3, [["SN1"]])
    assert ("is at rest" in out, "Keep clear" in out) == (is_safe, not is_safe)


def test_ctrl_c_at_a_prompt_ends_the_shift_quietly(line, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr("builtins.input", interrupt)
    code, out, err = line("")
    assert (code, err, "End of shift" in out) == (0, "", True)


@pytest.mark.parametrize("size", [(20, 10), (80, 24), (200, 60)])
def test_each_banner_fits_its_terminal_and_differs_without_colour(size):
    shapes = set()
    for state in ("PASS", "FAIL", "INCONCLUSIVE", "ERROR", "ABORTED", "UNSAFE"):
        console = Console(file=io.StringIO(), width=size[0], height=size[1])
        print_banner(console, state, "")
        rows = console.file.getvalue().splitlines()
        assert max(map(len, rows)) < size[0]
        assert len(rows) < size[1]
        shapes.add(tuple(rows))
    assert len(shapes) == (6 if size[0] >= 80 else 1)


def test_a_small_lot_over_the_wire_gives_the_expected_yield_and_cpk(tmp_path):
    for what, shown, expected, tolerance in run_lot(tmp_path, units=4, seed=1):
        # Four units say little of a spread, so those rows are left to the whole campaign.
        if "pk, by the planted" not in what:
            assert shown == pytest.approx(expected, abs=tolerance), what
