"""The mechanics that no read-back shows, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from instruments.links import Links
from instruments.motion import open_axis
from instruments.virtual.axis import VirtualAxis
from instruments.virtual.bench import Place, build_world
from instruments.virtual.clock import SteppedClock
from instruments.virtual.controllers import serve
from instruments.virtual.physics import about
from instruments.virtual.sensors import Stimulus
from instruments.virtual.sensors.triad import GyroSpec
from instruments.virtual.spec import VirtualSpec


class Mechanism:
    def __init__(self, **keys):
        self.clock, spec = SteppedClock(lambda _: None), VirtualSpec(**keys)
        self.axes = {r: VirtualAxis(self.clock, getattr(spec, r)) for r in ("table", "tilt")}
        self.world = build_world(spec, Place(90.0, 90.0, 9.8, 50.0), self.axes)

    def go(self, role, angle):
        self.axes[role].move_to(angle, 90, 300)
        self.clock.sleep(8)
        return np.degrees(getattr(self.world, f"{role}_angle")(np.array([self.clock.now()])))[0]

    def felt(self, start, end):
        return self.world.stimulus(np.arange(start, end, 0.002), np.eye(3), np.zeros(3))


def test_a_load_lags_by_half_the_backlash_and_the_encoder_does_not():
    rig = Mechanism(tilt={"backlash": 0.05})
    reached = [rig.go("tilt", angle) for angle in (30, 10, 10.02, 60)]
    assert reached == pytest.approx([29.975, 10.025, 10.025, 59.975])
    assert rig.axes["tilt"].position() == 60


def test_a_fixture_rings_where_the_encoder_is_still():
    rig = Mechanism(table={"ring_amplitude": 0.03})
    rig.go("table", 90)
    stopped = 90 / 90 + 90 / 300
    crests = stopped + (np.array([0, 3]) + 0.25) / 6
    swing = np.degrees(rig.world.table_angle(crests)) - 90
    # The run-up ended six cycles earlier, with a jolt the other way.
    assert swing == pytest.approx(0.03 * np.exp((stopped - crests) / 0.5) * (1 - np.exp(-2)))
    assert np.degrees(rig.axes["table"].angle(crests)) == pytest.approx(90)


@pytest.mark.parametrize("flaw", ["wobble", "sag"])
def test_a_bent_bench_turns_gravity_and_its_gyros_agree(flaw):
    rig = Mechanism(table={flaw: 0.02}, tilt={flaw: 0.02})
    rig.axes["table"].move_to(200, 90, 300)
    rig.go("tilt", 100)
    felt = rig.felt(-0.1, 3)
    first, last = felt.specific_force[[0, -1]] / 9.8
    rigid = (about(0, np.radians(100)) @ about(2, np.radians(200)))[2]
    assert np.linalg.norm(last) == pytest.approx(1, abs=1e-6)
    assert 0.002 < np.degrees(np.linalg.norm(last - rigid)) <= 0.04
    turned = Rotation.identity()
    for step in Rotation.from_rotvec(felt.rate * felt.period):
        turned = turned * step
    # At the pole the Earth turns about the vertical, which leaves gravity alone.
    assert turned.inv().apply(first) == pytest.approx(last, abs=3e-6)


def test_the_floor_shakes_and_rocks_as_declared():
    felt = Mechanism(floor_vibration=1e-3).felt(0, 20)
    assert np.linalg.norm(felt.specific_force.std(axis=0)) == pytest.approx(9.8e-3, rel=0.03)
    angles = np.cumsum(Mechanism(floor_rocking=1e-3).felt(0, 20).rate, axis=0) * 0.002
    angles[:, 2] -= 7.292115e-5 * np.arange(len(angles)) * 0.002
    assert np.degrees(np.linalg.norm(angles.std(axis=0))) == pytest.approx(1e-3, rel=0.03)


def test_slow_replies_take_their_time_on_the_stepped_clock():
    rig = Mechanism(table={"reply_time": [0.03, 0.1], "dither": 0.002})
    with serve("zaber", {}, rig.axes["table"]) as port, Links(rig.clock) as links:
        axis, times, angles = open_axis("zaber", port.address, {}, links), [], []
        for _ in range(30):
            angles.append(np.degrees(axis.status().position))
            times.append(rig.clock.now())
    assert 0.03 <= np.diff(times).min() < 0.05 and 0.08 < np.diff(times).max() <= 0.1
    assert 0.001 < np.abs(angles).max() < 0.0025


def test_a_unit_filters_its_output_and_warms_up_from_its_first_sample():
    def output(rate, **keys):
        sensor = GyroSpec(**keys).build(np.random.default_rng(0), 100)
        times, rates = 7 + np.arange(len(rate)) / 100, np.outer(rate, [1, 0, 0])
        parts = (Stimulus(times[p], 0.01, *[rates[p]] * 3) for p in (slice(3), slice(3, None)))
        return np.concatenate([sensor.sample(part)["gyro.x"] for part in parts])

    steps = np.arange(20)
    assert output(steps > 0, filter_ms=40) == pytest.approx(1 - np.exp(-steps / 4))
    warming = output(0 * steps, warm_up=2, warm_up_time=0.1)
    assert np.degrees(warming) == pytest.approx(2 * np.exp(-steps / 10))
