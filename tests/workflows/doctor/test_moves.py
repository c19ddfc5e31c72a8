"""The trial moves, on emulated controllers that differ from what the station file says."""

import io
import signal
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from bench.workflows.doctor import direction_prompt, examination
from bench.workflows.doctor.jog import Jog
from instruments.clock import WallClock
from instruments.virtual import bench as virtual
from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.controllers import serve
from instruments.virtual.controllers.controller import Shaft
from tests.instruments.motion.rigs import eventually
from tests.workflows.doctor.stations import real_station, virtual_station


@pytest.fixture
def trial(doctor, monkeypatch, tmp_path):
    """`real` gives the options that a role's controller really has. Sets `.axes` to the shafts."""

    def run(*lines, extends="virtual", args=("--move",), product=None, real=None):
        run.axes = {}

        def serve_really(driver, options, axis, transport):
            role = "tilt" if run.axes else "table"
            run.axes[role] = axis
            return serve(driver, (real or {}).get(role, options), axis, transport)

        monkeypatch.setattr(virtual, "serve", serve_really)
        # Few, long bursts keep the virtual unit cheap.
        station = virtual_station(tmp_path, "virtual.burst = 0.1", *lines, extends=extends)
        listening = ["--product", product, "--seconds", 1] if product else []
        return doctor("--station", station, *listening, *args)

    return run


def path_of(axis):
    """Every angle that the shaft took, and its highest rate, in degrees."""
    times = np.arange(0, axis.clock.now() + 1, 0.005)
    angles = np.degrees(axis.angle(times))
    return angles, np.abs(np.diff(angles)).max() / 0.005


def test_nothing_moves_unless_asked(trial):
    assert trial(args=(), product="imu").code == 0
    assert not any(path_of(axis)[0].any() for axis in trial.axes.values())


@pytest.mark.parametrize("name", ["", "-acutrol3000", "-aerosmith", "-manual"])
def test_a_sound_station_makes_one_slow_small_move_an_axis(trial, name):
    advice = trial(extends=f"virtual{name}")
    assert advice.code == 0, advice
    for axis in trial.axes.values():
        angles, fastest = path_of(axis)
        assert (angles.min(), angles[-1], angles.max()) == approx((0, 5, 5), abs=0.02)
        assert fastest < 2.5


def test_the_move_keeps_within_a_short_travel_and_the_products_envelope(trial, tmp_path):
    product = tmp_path / "frail.toml"
    product.write_text('extends = "triaxial"\nenvelope.max_rate = 60')
    advice = trial("tilt.travel = [-2, 1]", product=product)
    assert "No run can PASS" in str(advice) and "1 problem." in str(advice), advice
    angles, fastest = path_of(trial.axes["tilt"])
    assert (angles[-1], angles.max()) == approx((-2, 0), abs=0.02)
    assert fastest < 1.5


@pytest.mark.parametrize(
    ("product", "role", "probe"),
    [
        ("imu", "table", "gyro saw -5.0"),
        ("triaxial", "tilt", "accel saw -"),
        (None, "tilt", "word"),
    ],
)
def test_an_axis_that_counts_backwards_is_found(trial, product, role, probe):
    advice = trial(product=product, real={role: {"reverse": True}})
    assert (advice.problems, advice.keys(f"[{role}]")) == (1, {"options": {"reverse": True}})
    assert probe in advice.text


def test_a_default_of_reverse_is_turned_off(trial):
    advice = trial(extends="virtual-aerosmith", real={"table": {"reverse": False}})
    assert advice.keys("[table]") == {"options": {"reverse": False}}


def test_the_tilt_is_judged_where_the_table_stands_and_as_the_unit_is_mounted(trial):
    lines = ["virtual.table.initial_position = 120"]
    lines += ['slots = [{ port = "virtual", mounting = [0, 90, 0] }]']
    advice = trial(*lines, product="imu")
    assert advice.code == 0, advice
    assert advice.text.count("the direction is right") == 2


def test_a_unit_upside_down_gets_its_mounting_and_accuses_no_axis(trial, tmp_path):
    unit = tmp_path / "inverted.toml"
    unit.write_text('extends = "imu/good"\nmounting = [180, 0, 0]')
    advice = trial(product="imu", args=("--move", "--sim-unit", unit))
    assert (advice.problems, advice.keys("slot 1")) == (1, {"mounting": [180, 0, 0]}), advice


def test_a_table_that_runs_sixty_times_too_fast_is_stopped_at_once(trial):
    lines = ['table.options = { rate_unit = "deg/min" }', "table.max_rate = 120"]
    advice = trial(*lines, extends="virtual-aerosmith", real={"table": {}})
    assert advice.keys("[table]") == {"options": {"rate_unit": "deg/s"}}
    angles, fastest = path_of(trial.axes["table"])
    assert (angles.max() < 1, fastest < 20) == (True, True)
    assert not path_of(trial.axes["tilt"])[0].any()


def test_a_table_that_runs_sixty_times_too_slowly_is_not_waited_for(trial):
    advice = trial(extends="virtual-aerosmith", real={"table": {"rate_unit": "deg/min"}})
    assert advice.keys("[table]") == {"options": {"rate_unit": "deg/min"}}
    assert trial.axes["table"].clock.now() < 10


def test_the_gyro_stops_a_controller_that_does_not_count_in_degrees(trial, monkeypatch):
    """Its read-back agrees with its demand, so only the unit can tell."""

    def move_to(self, position, rate, acceleration):
        self._axis.move_to(10 * position, 10 * rate, acceleration)

    monkeypatch.setattr(Shaft, "move_to", move_to)
    monkeypatch.setattr(Shaft, "position", lambda self: self._axis.position() / 10)
    advice = trial(product="imu")
    assert (advice.code, "gyro saw it run FAR FASTER" in advice.text) == (3, True), advice
    assert path_of(trial.axes["table"])[0].max() < 6  # of 50


def test_a_rate_a_fifth_off_is_a_problem(trial, monkeypatch):
    move_to = Shaft.move_to
    monkeypatch.setattr(Shaft, "move_to", lambda s, to, rate, a: move_to(s, to, 0.8 * rate, a))
    advice = trial("tilt = false")
    assert (advice.problems, "at 1.6 deg/s, for 2" in advice.text) == (1, True), advice


def test_an_axis_is_homed_only_when_asked(trial):
    unhomed = "virtual.tilt.initial_position = 40"
    advice = trial(unhomed)
    assert (advice.code, "add --home" in advice.text) == (3, True), advice
    assert trial.axes["tilt"].position() == approx(40)
    assert trial(unhomed, args=("--move", "--home")).code == 0
    assert trial.axes["tilt"].position() == approx(5, abs=0.02)


@pytest.mark.parametrize(
    ("typed", "code", "said"),
    [
        ("\nwhat\na\n", 0, "the right way"),
        ("\nc\n", 3, "reverse = true"),
        ("\n?\n", 3, "unchecked"),
        ("", 3, "unchecked"),
    ],
)
def test_the_operator_is_asked_where_no_unit_can_tell(trial, monkeypatch, typed, code, said):
    asking, prompt = [], direction_prompt.DirectionPrompt
    monkeypatch.setattr(examination, "DirectionPrompt", lambda to: asking.append(prompt(to)))
    monkeypatch.setattr(examination, "VirtualObserver", lambda axes: asking[0])
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    advice = trial("tilt = false")
    assert (advice.code, said in advice.text) == (code, True), advice


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "an exception"])
def test_the_move_is_stopped_however_the_doctor_is_ended(trial, monkeypatch, name):
    pause = Jog.pause

    def interrupted(self):
        if trial.axes["table"].position() > 1:
            if name == "an exception":
                raise OSError("the terminal has gone")
            signal.raise_signal(getattr(signal, name))
        pause(self)

    monkeypatch.setattr(Jog, "pause", interrupted)
    assert trial().code == 3
    assert path_of(trial.axes["table"])[0][-1] == approx(1, abs=0.1)
    assert not trial.axes["table"].is_moving()


def test_the_guard_stops_the_move_of_a_doctor_that_is_killed(tmp_path):
    shaft = VirtualAxis(WallClock(), ServoSpec())
    with serve("zaber", {}, shaft) as port:
        # At a sixtieth of this, the least move of half a degree would last a minute.
        station = real_station(tmp_path, "zaber", port.address, max_rate=0.5)
        command = [sys.executable, "-m", "bench", "doctor", "--station", station, "--move"]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as doctor:
            try:
                while b"Trial move" not in (line := doctor.stdout.readline()):
                    assert line
                eventually(shaft.is_moving)
            finally:
                doctor.kill()
        eventually(lambda: not shaft.is_moving())
    assert 0 < shaft.position() < 0.4
