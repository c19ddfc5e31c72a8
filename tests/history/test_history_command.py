import csv
import io
import re
import shutil
import statistics
from itertools import pairwise

import numpy as np
import pytest

from bench.history import dashboard, plots
from bench.history.database import connect
from bench.history.indexing import RunIndexer
from bench.history.location import locate
from bench.history.lot import STEP_FAILED, survey
from bench.history.queries import Filter
from bench.run.run_markers import RunMarker
from tests.history.factory import START, measured, shelve

HOSTILE = "=cmd|'<script>alert(1)</script>'!A1 [red]\x1b[2J%"


@pytest.fixture
def history(cli, tmp_path):
    return lambda *args: cli("history", *args, "--out", tmp_path)


def surveyed(out, simulated=False, **filters):
    with connect(locate(None, out)) as engine:
        RunIndexer(engine, out).catch_up()
        return survey(engine, Filter(**filters), simulated)


def test_yield_is_by_first_real_attempts(tmp_path):
    shelve(tmp_path, "retested", 0, [2.0])
    shelve(tmp_path, "retested", 30, [0.5], station="B")
    shelve(tmp_path, "interrupted", 1, verdict="ABORTED")
    shelve(tmp_path, "interrupted", 2, verdict="ERROR")
    shelve(tmp_path, "interrupted", 3, [0.1])
    shelve(tmp_path, "doubtful", 4, [measured(1.0, verdict="INCONCLUSIVE")], verdict="INCONCLUSIVE")
    shelve(tmp_path, "doubtful", 5, kind="replay")
    shelve(tmp_path, "asserted", 6, verdict="FAIL")
    shelve(tmp_path, "dead", 7, verdict="ERROR")
    shelve(tmp_path, "killed", 8, finished=None)
    shelve(tmp_path, "golden", 9, purpose="reference")
    shelve(tmp_path, "virtual", 10, simulated=True)
    found = surveyed(tmp_path)
    (lot,) = found.lots
    assert (lot.first_pass_yield, lot.final_yield, lot.retested) == (1 / 4, 2 / 4, 1)
    assert found.left_out == {
        "aborted": 2,
        "error": 2,
        "replayed": 1,
        "reference": 1,
        "simulated": 1,
    }
    assert found.unjudged == 2
    assert (lot.failed, lot.inconclusive) == (
        {"gyro.scale.z": 1, STEP_FAILED: 1},
        {"gyro.scale.z": 1},
    )
    assert lot.characteristics[0].values.tolist() == [2.0, 0.1, 1.0, 0.0]
    assert [run.serial for run in surveyed(tmp_path, simulated=True).lots[0].firsts] == ["virtual"]
    # No filter turns the retest into a first pass.
    assert surveyed(tmp_path, station="B").lots == []
    assert surveyed(tmp_path, since=START.replace(day=3)).lots == []


def test_the_page_states_the_yield_and_cpk_of_an_independent_calculation(tmp_path, history):
    values = np.random.default_rng(5).normal(0.3, 0.4, 200).tolist()
    for number, value in enumerate(values):
        shelve(tmp_path, f"SN{number}", number, [value])
    assert history("dashboard", tmp_path / "page.html")[0] == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    margin = 1 - statistics.mean(values)
    within = statistics.mean(abs(b - a) for a, b in pairwise(values)) / 1.128
    overall = statistics.stdev(values)
    cells = re.findall(r'<td class="number[^>]*>([^<]*)', page.partition('class="capability"')[2])
    expected = [1 / 3 / within, margin / 3 / within, 1 / 3 / overall, margin / 3 / overall]
    assert list(map(float, cells[3:7])) == pytest.approx(expected, abs=0.0055)
    assert f"yield<b>{sum(abs(value) <= 1 for value in values) / 2:.1f} %" in page


def test_changed_limits_and_upper_bounds_are_kept_apart(tmp_path, history):
    for hour in range(6):
        shelve(tmp_path, f"SN{hour}", hour, [measured(hour / 10, upper=1 if hour < 4 else 2)])
    shelve(tmp_path, "SN6", 6, [measured(0, upper=2, is_bound=True)])
    old, new = surveyed(tmp_path).lots[0].characteristics
    assert (len(old.values), new.values.tolist(), new.bounds) == (4, [0.4, 0.5], 1)
    history("dashboard", tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text(encoding="utf-8").count("Limits changed") == 2


def test_the_pareto_ranks_causes_and_folds_its_tail(tmp_path):
    shelve(tmp_path, "SN0", 0, [measured(2, f"q{number:02d}") for number in range(15)])
    shelve(tmp_path, "SN1", 1, [measured(2, "q14")])
    causes = plots.pareto(surveyed(tmp_path).lots[0])
    assert (causes[0].name, causes[0].cumulative) == ("q14", 2 / 16)
    assert (causes[-1].name, causes[-1].failed, causes[-1].cumulative) == ("(3 others)", 3, 1)


def test_a_large_lot_gets_pages_that_hold_every_unit(tmp_path, history, monkeypatch):
    monkeypatch.setattr(dashboard, "UNITS_ON_THE_PAGE", 2)
    monkeypatch.setattr(dashboard, "UNITS_PER_ANNEX", 2)
    for hour in range(5):
        folder = shelve(tmp_path, f"SN{hour}", hour, [], verdict="FAIL" if hour == 3 else "PASS")
        (folder / "certificate.html").touch()
    history("dashboard", tmp_path / "my lot.html")
    page = (tmp_path / "my lot.html").read_text(encoding="utf-8")
    annexes = sorted((tmp_path / "my lot-units").iterdir())
    text = "".join(annex.read_text(encoding="utf-8") for annex in annexes)
    assert re.findall(r"<b>(SN\d)", page) == ["SN3"]
    assert re.findall(r"<b>(SN\d)", text) == [f"SN{number}" for number in range(5)]
    assert 'href="my%20lot-units/units-0003.html"' in page
    assert f'href="../{folder.name}/certificate.html"' in text


def test_a_simulated_lot_is_shown_only_on_request_and_is_marked(tmp_path, history):
    shelve(tmp_path, simulated=True)
    assert "--simulated shows" in history("dashboard", tmp_path / "page.html")[1]
    assert "SIMULATED imu" in history("dashboard", tmp_path / "page.html", "--simulated")[1]
    assert "<h1>SIMULATED" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_users_text_stays_text(tmp_path, history, drawn):
    texts = dict.fromkeys(("product", "station", "operator"), HOSTILE)
    for hour in range(2):
        entry = measured(-2.0 - hour, HOSTILE, unit=HOSTILE)
        shelve(tmp_path, HOSTILE + "x" * hour, hour, [entry], reasons=[HOSTILE], **texts)
    listed = history("--serial", HOSTILE)[1]
    assert "[red]\\x1b[2J" in listed
    assert listed.endswith("1 run\n")
    assert history("--serial", "%")[1] == history("--station", "' OR ''='")[1] == "0 runs\n"
    history("dashboard", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    history("export", tmp_path / "all.csv", "--measurements")
    row, _ = csv.DictReader(io.StringIO((tmp_path / "all.csv").read_text(encoding="utf-8-sig")))
    assert [cell for cell in row.values() if "cmd" in cell] == ["'" + HOSTILE] * 7
    assert row["measurement_value"] == "-2.0"


def test_listing_filters(tmp_path, history):
    shelve(tmp_path, "A1", 0, [2.0])
    shelve(tmp_path, "A1", 72)
    shelve(tmp_path, "B1", 144, product="hrg", simulated=True)

    def serials(*args):
        return re.findall(r" ([AB]1) ", history(*args)[1])

    assert serials() == serials("list") == ["A1", "A1", "B1"]
    assert serials("--verdict", "fail") == serials("--until", "2026-03-03") == ["A1"]
    assert serials("--product", "hrg") == serials("--simulated") == serials("--limit", 1) == ["B1"]
    assert serials("--serial", "a*") == serials("--real") == ["A1", "A1"]
    rows = csv.DictReader(io.StringIO(history("export", "-", "--since", "2026-03-04")[1]))
    assert [(row["serial"], row["first_attempt"]) for row in rows] == [
        ("A1", "false"),
        ("B1", "true"),
    ]


def test_rebuild_repairs_a_damaged_file_and_forgets_only_on_request(tmp_path, history):
    failed, _ = shelve(tmp_path, values=[2.0]), shelve(tmp_path, hour=1)
    (tmp_path / "history.sqlite").write_bytes(b"not a database" * 100)
    code, _, err = history()
    assert (code, "rebuild" in err) == (3, True)
    assert "2 runs read" in history("rebuild")[1]
    shutil.rmtree(failed)
    assert "kept" in history("rebuild")[1]
    assert "FAIL" in history()[1]
    history("rebuild", "--prune")
    assert history()[1].endswith("1 run\n")


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--since", "2026-03-02", "--until", "2026-03-01"], "is after"),
        (["export", "{run}/../history.sqlite"], "ends in .csv"),
        (["dashboard", "{run}/page.html"], "sealed"),
        (["dashboard", "{run}.html", "--chart", "nothing.*"], "nothing.*"),
        (["rebuild", "--history", "{run}/record.json"], "move it away"),
        (["postgresql://me:hunter2@127.0.0.1/line"], "after --history"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, history, args, cause):
    run = shelve(tmp_path)
    code, out, err = history(*(arg.format(run=run) for arg in args))
    assert (code, cause in err, "hunter2" in out + err) == (2, True, False)


def test_an_empty_folder_gets_a_message_and_no_database(tmp_path, history):
    assert "no runs in" in history()[2]
    assert list(tmp_path.iterdir()) == []


def test_a_live_run_is_told_from_a_killed_one(tmp_path, history):
    marker = RunMarker(shelve(tmp_path, finished=None))
    assert re.search(r"SN1 +- +A +running or killed ", history()[1])
    marker.take()
    assert re.search(r"SN1 +- +A +running  ", history()[1])
    marker.release(finished=False)
    assert re.search(r"SN1 +ABORTED +A +killed ", history()[1])
    assert marker.mark.exists()


def test_a_replay_shows_when_it_was_made(tmp_path, history):
    made = START.replace(year=2027)
    shelve(tmp_path, kind="replay", finished=made)
    assert f"replay made {made.astimezone():%Y-%m-%d %H:%M}" in history()[1]


def test_an_empty_list_says_where_it_looked(tmp_path, history):
    shelve(tmp_path)
    _, out, err = history("--serial", "other")
    assert out == "0 runs\n"
    assert str(tmp_path / "history.sqlite") in err and "--out" in err
