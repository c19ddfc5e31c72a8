"""Turning the fixture: the lock-out, the check of the position, and replay."""

import pytest

from bench import InputError
from bench.core.event_stream import EventStream
from bench.core.events import PromptEvent
from bench.run import live_run
from bench.storage.records import read_record
from tests.support.files import by_name, with_plan, with_verdict, write
from validation.served_bench import ShaftProbe

ON_ITS_SIDE = """
import builtins
def test_a(rig, check):
    def on_its_side(motion):
        builtins.motion_under_test = motion
        BODY
    (rest,) = rig.perform("side", on_its_side)
    check("custom.a", Estimate(rest.samples["accel.x"].mean() / 9.81 - 1, 0.01))
"""
TURN = 'motion.place("+x up"); motion.dwell("rest", 0.2)'
LINEAR = """
extends = "triaxial"
plans = ["test_triaxial.py"]
tumble = { nonlinear = false, rounds = 1, dwell = 0.2 }
[limits]
inherit = false
"accel.scale.{x,y,z}" = { lower = 0.99, upper = 1.01 }
"accel.misalignment.{x,y,z}" = { within = 2.5, unit = "deg" }
"accel.nonorthogonality.{xy,xz,yz}" = { within = 0.1, unit = "deg" }
"""


def station(tmp_path, text="", extends="virtual-single-axis"):
    return write(
        tmp_path, "s.toml", f'extends = "{extends}"\n[virtual.fixture]\nchange_time = 2\n{text}'
    )


def plan(tmp_path, body=TURN):
    return with_plan(tmp_path, ON_ITS_SIDE.replace("BODY", body), '"custom.a" = { within = 0.1 }')


@pytest.fixture
def attended(run_unit, monkeypatch):
    """Runs with a front end that gives `answer(prompt)`. It keeps the prompts and motions."""
    monkeypatch.setattr("builtins.motion_under_test", None, raising=False)
    start = live_run.start_virtual_bench

    def probed(*args):
        bench, wired = start(*args)
        run.probe = ShaftProbe(bench)
        return bench, wired

    def run(product, station, answer=lambda prompt: "", **request):
        def front_end(event):
            if isinstance(event, PromptEvent):
                run.prompts.append(event)
                run.motions_when_asked = len(run.probe.motions)
                assert not any(axis.is_moving() for axis in run.probe.bench.axes.values())
                events.answer(event.id, answer(event))

        run.prompts = []
        with EventStream() as events:
            events.subscribe_inline(front_end)
            return run_unit(
                product, station=station, events=events, prompt_when_virtual=True, **request
            )

    monkeypatch.setattr(live_run, "start_virtual_bench", probed)
    return run


def test_the_prompt_has_plain_words_and_a_rotation(attended, tmp_path):
    assert attended(plan(tmp_path), station(tmp_path)).verdict == "PASS"
    (prompt,) = attended.prompts
    assert "its +x face on top and its +y face towards the table's x mark" in prompt.text
    assert prompt.fixture.rotation == ((0, 1, 0), (0, 0, 1), (1, 0, 0))
    assert prompt.fixture.previous == ((1, 0, 0), (0, 1, 0), (0, 0, 1))


@pytest.mark.slow
@pytest.mark.parametrize("mistake", ["unturned", "wrong-face", "upside-down"])
def test_a_wrong_position_is_asked_for_again(attended, tmp_path, mistake):
    record = attended(plan(tmp_path), station(tmp_path, f'mistakes = ["{mistake}"]'))
    assert record.verdict == "PASS"
    assert [each.fixture.attempt for each in attended.prompts] == [1, 2]
    assert any("asked for again" in event.message for event in record.events)


@pytest.mark.slow
def test_a_fixture_that_was_left_turned_is_first_put_back(attended, tmp_path):
    assert attended(plan(tmp_path), station(tmp_path, "left = [180, 0, 0]")).verdict == "PASS"
    assert [each.fixture.position for each in attended.prompts] == ["+z up", "+x up"]


@pytest.mark.slow
def test_an_operator_who_is_always_wrong_gives_an_error_and_no_fail(attended, tmp_path):
    record = attended(plan(tmp_path), station(tmp_path, f"mistakes = {['unturned'] * 9}"))
    assert (record.verdict, len(attended.prompts)) == ("ERROR", 3)
    assert "still did not read as in position +x up" in record.reasons[0]
    assert not with_verdict(record, "FAIL")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extends", "product", "asked_again"),
    [
        ("virtual-single-axis", "triaxial", False),  # harmless, once it is allowed for
        ("virtual-single-axis", "magnetometer", True),
        ("virtual-tilt-90", "triaxial", True),
    ],
)
def test_a_quarter_turn_is_never_blamed_on_the_unit(
    attended, tmp_path, extends, product, asked_again
):
    mistakes = 'mistakes = ["quarter-turn", "none", "quarter-turn"]'
    record = attended(product, station(tmp_path, mistakes, extends))
    assert record.verdict == "PASS", record.reasons
    assert any(each.fixture.attempt > 1 for each in attended.prompts) == asked_again
    sensor = "mag" if product == "magnetometer" else "accel"
    assert by_name(record)[f"{sensor}.model_error"].value < 1000


@pytest.mark.slow
def test_miswired_and_dead_units_fail_beside_a_good_one_and_replay_alike(
    attended, run_unit, cli, tmp_path
):
    faults = {"reversed": "[1, 1, -1]", "dead": "[0, 1, 1]", "silent": "0"}
    units = [
        write(tmp_path, f"{name}.toml", f'extends = "triaxial/good"\naccel.scale = {scale}')
        for name, scale in faults.items()
    ]
    units.append(write(tmp_path, "turned.toml", 'extends = "triaxial/good"\nmounting = [90, 0, 0]'))
    attended(
        write(tmp_path, "linear.toml", LINEAR),
        station(tmp_path, 'mistakes = ["none", "none", "none", "none", "wrong-face"]'),
        unit=[*units, "good"],
        serials=list("ABCDE"),
    )
    assert [each.record.verdict for each in run_unit.outcomes] == ["FAIL"] * 4 + ["PASS"]
    assert len(attended.prompts) < 20
    good = run_unit.outcomes[-1]
    assert "fixture seating" in by_name(good.record)["accel.misalignment.x"].budget
    assert cli("replay", good.folder, "--out", tmp_path / "again")[0] == 0
    (replayed,) = (tmp_path / "again").glob("*/record.json")
    assert read_record(replayed).measurements == good.record.measurements


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [
        lambda motion: motion.goto(table=1.0),
        lambda motion: motion.spin("spin", 1.0, 1.0),
        lambda motion: motion._stage.move({"table": 1.0}),
        lambda motion: motion._stage.table.axis.home(),
        lambda motion: motion._stage.table.axis.enable(),
    ],
    ids=["goto", "spin", "stage", "home", "enable"],
)
def test_no_motor_starts_while_the_operator_is_asked(attended, tmp_path, start):
    import builtins

    def meddle(prompt):
        with pytest.raises(Exception, match="hands are clear"):
            start(builtins.motion_under_test)
        refused.append(len(attended.probe.motions))
        return "q"

    refused = []
    assert attended(plan(tmp_path), station(tmp_path), meddle).verdict == "ERROR"
    assert refused == [attended.motions_when_asked] == [len(attended.probe.motions)]


@pytest.mark.parametrize("answer", ["q", None, "SN0042"], ids=["refused", "no input", "a scan"])
def test_without_a_confirmation_nothing_moves_again(attended, tmp_path, answer):
    body = "\n        ".join(
        ["try: motion.place('+x up')", "except Exception: pass", "motion._stage.move({'table': 1})"]
    )
    assert attended(plan(tmp_path, body), station(tmp_path), lambda _: answer).verdict == "ERROR"
    assert len(attended.probe.motions) == attended.motions_when_asked


def test_nobody_is_asked_while_the_table_spins(attended, tmp_path):
    body = "with motion.spinning(1.0, 5.0): motion.place('+x up')"
    record = attended(plan(tmp_path, body), station(tmp_path))
    assert (record.verdict, attended.prompts) == ("ERROR", [])
    assert "cannot be turned during a spin" in record.reasons[0]


def test_an_unattended_run_is_refused_before_it_moves(run_unit):
    with pytest.raises(InputError, match="needs an operator to turn the fixture"):
        run_unit("triaxial", station="virtual-tilt-90", unattended=True)


@pytest.mark.slow
def test_the_check_of_the_position_is_not_taken_for_a_slow_start(run_unit, tmp_path):
    text = 'extends = "imu-power"\npower.starts = 3'
    record = run_unit(write(tmp_path, "p.toml", text), station=station(tmp_path))
    # The virtual unit is right from 0.5 s on.
    assert by_name(record)["power.turn_on_time"].value == pytest.approx(0.5, abs=0.15)


@pytest.mark.slow
def test_a_unit_is_calibrated_on_one_axis(run_unit, tmp_path):
    text = """extends = "imu-calibrate"
navigation.manoeuvres = ["level", "yaw"]
[limits]
"navigation.{roll,pitch}.{velocity,attitude,unexplained_velocity,unexplained_attitude}" = false
"navigation.misalignment.{XY,YX,YZ,ZY}" = false
"""
    record = run_unit(write(tmp_path, "p.toml", text), station=station(tmp_path))
    assert (record.verdict, record.reasons) == ("PASS", [])
