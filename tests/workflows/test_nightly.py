import socket
from xml.etree import ElementTree as xml

import pytest

from bench.storage.records import read_record
from bench.workflows.nightly import runner
from instruments.errors import InputError
from tests.history.factory import measured, shelve
from tests.workflows.stand_in import StandIn
from validation import nightly_drift

UNIT = '[[run]]\nproduct = "triaxial"\nserial = "SN1"\n'
REFERENCE = '[[run]]\nproduct = "imu"\nserial = "REF"\nreference = true\nwatch = "gyro.scale.z"\n'
REAL_STATION = """
extends = "virtual"
virtual = false
fault_switch = false
slots = [{ port = "socket://127.0.0.1:2" }]
table.address = "TCPIP::127.0.0.1::1::SOCKET"
tilt.address = "socket://127.0.0.1:3"
"""


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(runner, "run_plan", stand_in := StandIn())
    return stand_in


@pytest.fixture
def nightly(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "night.toml").write_text(text, encoding="utf-8")
        return cli("nightly", tmp_path / "night.toml", "--out", tmp_path / "out", *options)

    return run


def cases(out):
    """Each JUnit case's mark, in order."""
    found = xml.parse(out / "nightly" / "latest.xml").iter("testcase")
    return [next((mark.tag for mark in case if mark.get("message")), "ok") for case in found]


def lay_baseline(out, nights=10, **fields):
    """Nights that scatter by 0.01 about zero."""
    for night in range(nights):
        usual = {"values": [0.01 * (-1) ** night], "purpose": "reference", "simulated": True}
        shelve(out, "REF", night - 90_000, **usual | fields)


@pytest.mark.parametrize(
    ("first", "code", "marks"),
    [
        ({}, 0, ["ok", "ok", "ok"]),
        ({"verdict": "FAIL"}, 1, ["failure", "ok", "ok"]),
        ({"verdict": "INCONCLUSIVE"}, 4, ["failure", "ok", "ok"]),
        ({"verdict": "ERROR"}, 3, ["error", "ok", "ok"]),
        (InputError("the station is in use"), 3, ["error", "ok", "ok"]),
        ({"verdict": "ERROR", "bench_failed": True}, 3, ["error", "skipped", "error"]),
        ({"verdict": "ERROR", "bench_safe": False}, 6, ["error", "skipped", "error"]),
        ({"verdict": "ABORTED"}, 3, ["error", "skipped", "error"]),
        (KeyboardInterrupt(), 3, ["skipped", "skipped", "error"]),
        (RuntimeError("a bug"), 3, ["skipped", "skipped", "error"]),
    ],
)
def test_a_night_goes_on_past_a_bad_unit_but_not_past_a_bad_bench(
    tmp_path, bench, nightly, first, code, marks
):
    bench.script = [first]
    assert nightly(UNIT * 2)[0] == code
    assert cases(tmp_path / "out") == marks
    assert len(bench.requests) == (1 if "skipped" in marks else 2)
    assert all(request.unattended for request in bench.requests)


def test_a_night_that_is_killed_leaves_no_green_summary(tmp_path, bench, nightly):
    assert nightly(UNIT)[0] == 0
    bench.script = [{}, SystemExit(9)]
    nightly(UNIT * 2)
    assert cases(tmp_path / "out") == ["ok", "skipped", "error"]
    assert "has not finished" in (tmp_path / "out/nightly/latest.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (UNIT + UNIT.replace("triaxial", "nothing"), "run[2]: nothing: no such file"),
        (UNIT + "referense = true", "did you mean 'reference'"),
        (UNIT + 'watch = "accel.*"', "need `reference = true`"),
        (REFERENCE.replace("scale.z", "scael.*"), "matches no limit"),
        (REFERENCE + "baseline_from = 2999-01-01", "baseline_from"),
        ("title = 'empty'", "run: this is required"),
        ('station = "real.toml"\n' + UNIT + UNIT.replace("SN1", "SN2"), "an earlier run has SN1"),
    ],
)
def test_everything_is_checked_before_anything_moves(tmp_path, bench, nightly, text, cause):
    (tmp_path / "real.toml").write_text(REAL_STATION)
    code, _, err = nightly(text)
    assert (code, bench.requests, (tmp_path / "out").exists()) == (2, [], False)
    assert "night.toml" in err
    assert cause in err


def test_the_shipped_example_is_valid(cli, bench):
    assert cli("nightly", "example", "--check")[0] == 0
    assert bench.requests == []


@pytest.mark.parametrize(
    ("rule", "marks"),
    [
        ("", ["ok", "failure", "ok", "ok"]),
        ("drift.stop = true\n", ["ok", "failure", "skipped", "failure"]),
    ],
)
def test_a_reference_within_its_limits_can_still_show_drift(tmp_path, bench, nightly, rule, marks):
    lay_baseline(tmp_path / "out")
    bench.script = [{"values": [0.1]}]
    code, out, _ = nightly(rule + REFERENCE + UNIT)
    assert (code, cases(tmp_path / "out")) == (5, marks)
    assert "gyro.scale.z is +0.1 % from its baseline tonight" in out


@pytest.mark.parametrize(
    "other", [{"station": "B"}, {"simulated": False}, {"kind": "replay"}, {"verdict": "FAIL"}]
)
def test_a_baseline_holds_only_good_nights_of_the_same_bench(tmp_path, bench, nightly, other):
    lay_baseline(tmp_path / "out", **other)
    assert "baseline has 1 of 10" in nightly(REFERENCE)[1]
    assert cases(tmp_path / "out") == ["ok", "skipped", "ok"]


def test_a_baseline_can_be_started_anew_and_survives_a_change_of_unit(tmp_path, bench, nightly):
    lay_baseline(tmp_path / "out")
    bench.script = [{"values": [measured(150, unit="ppm", lower=-1e4, upper=1e4)]}]
    assert "steady in 1 of 1" in nightly(REFERENCE)[1]
    assert "baseline has 2 of 10" in nightly(REFERENCE + "baseline_from = 2020-01-01")[1]


def test_drift_is_caught_while_the_server_is_down(tmp_path, bench, nightly, drawn):
    lay_baseline(tmp_path / "out")
    bench.script = [{"values": [0.1]}]
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"postgresql://me:hunter2@127.0.0.1:{reserved.getsockname()[1]}/line"
        code, out, err = nightly(REFERENCE, "--history", url)
    page = (tmp_path / "out/nightly/latest.html").read_text(encoding="utf-8")
    assert (code, "history is unavailable" in page, "hunter2" in page + out + err) == (
        5,
        True,
        False,
    )


def test_users_text_stays_text(tmp_path, bench, nightly):
    bench.script = [{"verdict": "FAIL", "reasons": ["<script>\x00]]>"]}]
    nightly('title = "<script>"\n' + UNIT.replace("SN1", "<script>../1"))
    assert "<script" not in (tmp_path / "out/nightly/latest.html").read_text(encoding="utf-8")
    assert cases(tmp_path / "out") == ["failure", "ok"]


@pytest.mark.slow
def test_a_planted_rate_error_is_flagged_over_the_wire(tmp_path):
    out = tmp_path / "reports"
    assert nightly_drift.run_night(tmp_path, 0.0, seed=1) == 0
    first = read_record(next(out.glob("*/record.json")))
    # The rest of the baseline is that night again, give or take the noise that it states.
    for night in range(9):
        copies = [
            entry.model_copy(
                update={"value": entry.value + (-1) ** night * entry.budget.get("noise", 0) / 2}
            )
            for entry in first.measurements
        ]
        same = first.model_dump(include={"product", "station", "purpose", "simulated"})
        shelve(out, first.serial, night - 90_000, copies, **same)
    assert nightly_drift.run_night(tmp_path, 0.0, seed=2) == 0
    assert cases(out) == ["ok", "ok", "ok"]
    assert nightly_drift.run_night(tmp_path, 2.5e-4, seed=3) == 5
    assert "gyro.scale.z is +0.0002" in (out / "nightly/latest.xml").read_text(encoding="utf-8")
