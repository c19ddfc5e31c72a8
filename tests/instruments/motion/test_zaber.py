"""A Zaber stage's own ways: its second stop, and the flags that hide one another."""

import pytest
from pytest import approx

from instruments.errors import MotionError
from instruments.virtual.controllers import zaber
from tests.instruments.motion.rigs import Rig


@pytest.fixture
def stages(monkeypatch):
    """The emulated stages, as they are made."""
    made, make = [], zaber._ZaberStage
    monkeypatch.setattr(zaber, "_ZaberStage", lambda *a: made.append(make(*a)) or made[-1])
    return made


def twice(rig):
    rig.axis.stop()
    rig.axis.stop()


def with_a_lost_reply(rig):
    rig.port.garble_next_reply()
    rig.axis.stop()


def by_the_run_and_then_another_process(rig):
    rig.axis.stop()
    rig.connect().stop()


def by_another_process_and_then_the_run(rig):
    rig.connect().stop()
    rig.axis.stop()


def by_two_other_processes(rig):
    rig.connect().stop()
    rig.connect().stop()


@pytest.mark.parametrize(
    "stop",
    [
        twice,
        with_a_lost_reply,
        by_the_run_and_then_another_process,
        by_another_process_and_then_the_run,
        by_two_other_processes,
    ],
)
def test_however_often_it_is_stopped_it_keeps_to_its_ramp(stop):
    with Rig("zaber", timeout=0.3) as rig:
        rig.spin(100, acceleration=20)
        rig.clock.sleep(6)
        stop(rig)
        rig.clock.sleep(1)
        assert rig.shaft.rate() == approx(80, abs=1)
        rig.clock.sleep(4.5)
        assert not rig.shaft.is_moving()


def test_the_emulator_halts_on_a_second_stop():
    with Rig("zaber") as rig:
        rig.spin(100, acceleration=20)
        rig.clock.sleep(6)
        for _ in range(2):
            rig.axis._link.transact(lambda: rig.axis._command("stop"))
        rig.clock.sleep(0.3)
        assert not rig.shaft.is_moving()


def test_a_stage_that_turns_on_after_its_ramp_is_stopped_again():
    with Rig("zaber") as rig:
        rig.spin(100)
        rig.axis.stop()
        rig.shaft.jog(50, 100)
        rig.clock.sleep(6)  # as long as the bench waits for it
        rig.axis.stop()
        rig.clock.sleep(1)
        assert not rig.shaft.is_moving()


def test_another_process_stops_a_search_although_moves_are_refused():
    with Rig("zaber", servo={"initial_position": 170}) as rig:
        rig.axis.home()
        rig.clock.sleep(0.5)
        rig.connect().stop()
        with pytest.raises(MotionError, match=r"no reference position \(WR\)"):
            rig.wait()
        assert not rig.shaft.is_moving() and rig.shaft.position() > 100


@pytest.mark.parametrize("cover", [[], ["WT"], ["WV"], ["WV", "WT"]])
@pytest.mark.parametrize("fault", ["WS", "WR", "WM", "NC"])
def test_no_flag_hides_a_fault(stages, cover, fault):
    with Rig("zaber") as rig:
        rig.spin(10)
        stages[0].flags.update(cover)
        assert rig.axis.status().moving and rig.axis.status().moving
        assert len(rig.lines("!")) == len(cover)
        stages[0].flags.add(fault)
        with pytest.raises(MotionError, match=f"\\({fault}\\)"):
            rig.axis.status()


def test_a_reference_that_is_lost_after_homing_is_a_fault(stages):
    with Rig("zaber", servo={"initial_position": 20}) as rig:
        rig.axis.home()
        rig.wait()
        stages[0].flags.add("WR")
        with pytest.raises(MotionError, match="WR"):
            rig.axis.status()
