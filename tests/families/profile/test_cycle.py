import subprocess
import sys

import pytest

from bench.capture.reader import read_journal
from bench.core.event_stream import EventStream
from bench.core.events import ProgressEvent
from bench.run import replay_run
from instruments.errors import InputError

pytestmark = pytest.mark.slow

ACROSS = """
"custom.lift@range" = { upper = 25, unit = "mg" }
"custom.lift@slope" = { within = 1.2, unit = "mg/K" }
"""


def test_a_plan_is_repeated_with_nothing_cached_and_replays(
    workspace, run_unit, measured, tmp_path, cli
):
    product, progress = workspace.write(limits=workspace.LIMIT + ACROSS), []
    with EventStream() as events:
        events.subscribe_inline(lambda e: isinstance(e, ProgressEvent) and progress.append(e))
        record = run_unit(product, events=events)
    found, folder = measured(record), run_unit.outcome.folder
    assert record.verdict == "PASS", record.reasons
    lifts = [found[f"custom.lift@{label}"].value for label in ("15C", "35C", "25C")]
    assert lifts == pytest.approx([-10, 10, 0], abs=1)
    assert found["custom.lift@range"].value == pytest.approx(20, abs=0.7)
    assert found["custom.lift@slope"].value == pytest.approx(1, abs=0.04)
    for report in ("report.html", "junit.xml", "certificate.html"):
        assert "@35C" in (folder / report).read_text("utf-8")
    air = [e["values"] for e in read_journal(folder) if e.get("name") == "chamber"][-1]
    assert air["temperature"] == pytest.approx(273.15 + 23, abs=2.1)
    assert progress[0].expected == pytest.approx(record.table_time_s, rel=0.35)
    assert progress[-1].expected == pytest.approx(record.table_time_s, rel=0.05)
    again = replay_run(folder, tmp_path / "again", EventStream(), stored_plans=True).record
    assert (again.verdict, again.measurements) == ("PASS", record.measurements)
    code, said, _ = cli("plan", product)
    assert code == 0 and "Expected chamber time" in said and "35C" in said


def test_a_limit_can_hold_at_one_plateau_or_across_them(workspace, run_unit):
    limits = workspace.LIMIT + '"custom.lift@15C" = { within = 5, unit = "mg" }'
    record = run_unit(workspace.write(limits=limits + ACROSS.replace("1.2", "0.8")))
    failed = [entry.name for entry in record.measurements if entry.verdict != "PASS"]
    assert "not run" not in {step.outcome for step in record.steps}
    assert (record.verdict, failed) == ("FAIL", ["custom.lift@15C", "custom.lift@slope"])


@pytest.mark.parametrize(
    ("body", "arguments", "reason"),
    [
        ("plateau.index == 1 or check('custom.lift', lift); return", [], "custom.lift@35C"),
        ("check('custom.lift', lift); plateau.index == 1 and pytest.skip()", [], "test_lift@35C"),
        ("check('custom.lift', lift); 1 / (plateau.index - 2)", [], "ZeroDivisionError"),
        ("check('custom.lift', lift)", ["-k", "not other"], "test_other@15C"),
    ],
)
def test_what_is_left_out_at_any_plateau_forbids_a_pass(
    workspace, run_unit, body, arguments, reason
):
    plan = workspace.PLAN.partition("def test_lift")[0]
    plan += f"def test_lift(lift, check, plateau):\n    {body}\ndef test_other(): pass\n"
    record = run_unit(workspace.write(plan=plan), pytest_args=arguments)
    assert record.verdict == "ERROR" and reason in " ".join(record.reasons)


def test_a_plateau_that_has_been_left_cannot_be_recorded_at(workspace, run_unit, measured):
    once = """
from bench.core.estimate import Estimate
def test_{0}(rig, check):
    rest = rig.perform("rest", lambda motion: motion.dwell("rest", 1.0))[0]
    check("custom.{0}", Estimate(float(rest.samples["temperature"].mean()), 0.1, "degC"))
"""
    late = """
def test_late(plateaus):
    assert [round(each.temperature - 273.15) for each in plateaus] == [15, 35]
    assert [each.direction for each in plateaus] == [-1, 1]
    plateaus[0].rig.perform("more", lambda motion: motion.dwell("rest", 1.0))
"""
    profile = "plateaus = [15, 35]\nsoak = 300"
    product = workspace.write(
        profile, before=once.format("first"), after=once.format("last") + late
    )
    record = run_unit(product)
    assert record.reasons == ["the capture does not hold all the motions of 'more'"]
    assert [measured(record)[f"custom.{n}"].value for n in ("first", "last")] == pytest.approx(
        [23, 23], abs=0.5
    )


def test_units_share_a_cycle_whatever_becomes_of_the_first(workspace, run_unit, measured):
    plan = workspace.PLAN.replace(
        "    RIGS.append", "    assert rig.capture.slot != 1\n    RIGS.append"
    )
    units = [workspace.unit("dies.toml", top="silent_after = 550"), *[workspace.unit()] * 2]
    run_unit(workspace.write(plan=plan), units, serials=["DIES", "RAISES", "GOOD"])
    dies, raises, good = (outcome.record for outcome in run_unit.outcomes)
    assert (dies.verdict, raises.verdict, good.verdict) == ("ERROR", "ERROR", "PASS")
    assert "stopped sending" in dies.reasons[0]
    assert measured(dies)["custom.lift@15C"].verdict == "PASS"
    assert measured(good)["custom.lift@35C"].value == pytest.approx(10, abs=1)


def test_a_unit_that_dies_on_the_way_back_to_ambient_does_not_pass(workspace, run_unit):
    product = workspace.write("plateaus = [25, 55]\nsoak = 200")
    good = run_unit(product)
    assert good.verdict == "PASS", good.reasons
    assert "Outputs on the way back to ambient" in [each.subject for each in good.not_tested]
    dies = workspace.unit("dies.toml", top=f"silent_after = {good.table_time_s - 60}")
    run_unit(product, [dies, workspace.unit()], serials=["DIES", "GOOD"])
    assert [each.record.verdict for each in run_unit.outcomes] == ["ERROR", "PASS"]
    assert "on the way back" in run_unit.outcomes[0].record.reasons[0]


def test_thermal_bias_is_no_drift_and_a_ramp_is_surveyed(workspace, run_unit, measured):
    limits = workspace.LIMIT + '"accel.bias_drift.z" = { within = 25, unit = "mg/h" }\n'
    limits += '"accel.freeze" = { upper = 200, unit = "ms" }'
    # Only the ramp to the second plateau is under way 400 s in. A cycle's change is 200 mg/h.
    freeze = 'defects = [{ kind = "freeze", column = "accel.x", size = 1, every = 400 }]'
    product = workspace.write("plateaus = [15, 35]\nsoak = 200", limits)
    product.write_text(product.read_text() + "\n[stability]\nrest = 20\n")
    found = measured(run_unit(product, workspace.unit(top=freeze)))
    assert [found[f"accel.bias_drift.z@{at}"].verdict for at in ("15C", "35C")] != ["FAIL"] * 2
    assert abs(found["accel.bias_drift.z@35C"].value) < 25
    assert found["accel.freeze@35C"].verdict == "FAIL"


def test_the_soak_follows_the_unit_and_the_limits(workspace, run_unit, measured):
    def cycle(time_constant, within):
        limit = f'"accel.bias.z" = {{ within = {within}, unit = "mg" }}'
        plan = workspace.PLAN.replace("custom.lift", "accel.bias.z")
        product = workspace.write("plateaus = [45]\ntolerance = 3", limit, plan)
        record = run_unit(product, workspace.unit(time_constant=time_constant))
        (mark,) = (e for e in read_journal(run_unit.outcome.folder) if e.get("name") == "at 45C")
        entry = measured(record)["accel.bias.z@45C"]
        assert abs(entry.value - 19.8) < mark["left"] + 0.4 < min(3, within / 5) + 0.4
        assert entry.budget["soak"] == pytest.approx(mark["left"], rel=0.2)
        return mark["soak"]

    assert cycle(180, 50) < cycle(180, 3) < cycle(600, 3)


@pytest.mark.parametrize("probe", [False, True])
def test_a_stuck_thermometer_never_ends_a_soak(workspace, run_unit, measured, tmp_path, probe):
    station = tmp_path / "station.toml"
    station.write_text(
        'extends = "virtual"\n[auxiliary.skin]\ndriver = "scpi-probe"\naddress = "virtual"\n'
        "calibration_due = 2099-01-01\noptions = { unit = 'degC' }\n"
    )
    product = workspace.write("plateaus = [45]\n" + 'probe = "skin"' * probe)
    unit = workspace.unit(time_constant=120, thermometer="gain_error = -1")
    record = run_unit(product, unit, station=station)
    if probe:
        assert measured(record)["custom.lift@45C"].value == pytest.approx(19.8, abs=1)
        assert "probe's temperature is used" in record.events[0].message
    else:
        assert record.verdict == "ERROR" and "does not follow the chamber" in record.reasons[0]


def test_the_longest_soak_ends_it_and_says_so(workspace, run_unit):
    product = workspace.write("plateaus = [30]\nlongest_soak = 900\ntolerance = 0.05")
    record = run_unit(product, workspace.unit(time_constant=300))
    assert record.verdict == "PASS" and "The longest soak ended" in record.events[0].message
    product = workspace.write("plateaus = [60]\nlongest_soak = 600")
    record = run_unit(product, workspace.unit(time_constant=1800))
    assert record.verdict == "ERROR" and "longest soak" in record.reasons[0]


def test_it_runs_under_the_users_own_pytest(workspace, tmp_path):
    options = ["--product", workspace.write(), "--serial", "S1", "--out", tmp_path / "out", "-v"]
    command = [sys.executable, "-m", "pytest", "test_each.py", *map(str, options)]
    done = subprocess.run(command, cwd=workspace.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "test_lift@35C PASSED" in done.stdout and "4 passed" in done.stdout


def test_a_replay_with_other_plateaus_cannot_pass(workspace, run_unit, tmp_path):
    run_unit(workspace.write("plateaus = [25]\nsoak = 10"))
    other = workspace.write("plateaus = [25, 30]\nsoak = 10")
    quiet = EventStream()
    assert replay_run(run_unit.outcome.folder, tmp_path, quiet, other).record.verdict == "ERROR"
    other.write_text(
        other.read_text().replace("[profile]\nplateaus = [25, 30]\nsoak = 10\nslowest = 30", "")
    )
    with pytest.raises(InputError, match=r"has no \[profile"):
        replay_run(run_unit.outcome.folder, tmp_path, quiet, other)
