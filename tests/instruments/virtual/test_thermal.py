from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from instruments.virtual.bench import Place, build_world
from instruments.virtual.sensors import Stimulus
from instruments.virtual.sensors.hrg import HrgSpec
from instruments.virtual.sensors.triad import AccelerometerSpec
from instruments.virtual.spec import VirtualSpec
from instruments.virtual.thermal import BodySpec, Room, ThermalBody
from instruments.virtual.unit import UnitHeader, UnitSpec, VirtualUnit
from instruments.wire import parse_wire

G = 9.80665


def air(times, kelvins):
    return SimpleNamespace(temperature=lambda at: np.interp(at, times, kelvins))


STEP = air([0, 0.5, 1], [300, 300, 340])


def test_a_step_comes_through_both_time_constants():
    spec = BodySpec(time_constant=200, slow_share=0.1, slow_ratio=4, self_heating=3)
    since = np.array([0.0, 100, 700, 3000])
    left = 0.9 * np.exp(-since / 200) + 0.1 * np.exp(-since / 800)
    assert ThermalBody(spec, STEP).at(since + 1).sensor == pytest.approx(343 - 40 * left)


def test_on_a_ramp_the_thermometer_trails_by_its_lag():
    spec = BodySpec(time_constant=100, thermometer={"lag": 30})
    state = ThermalBody(spec, air([0, 4000], [250, 450])).at(np.array([3000.0]))
    assert state.ramp == pytest.approx(0.05)
    assert state.sensor - state.thermometer == pytest.approx(1.5, rel=1e-3)


def test_self_heating_dies_away_without_power():
    body = ThermalBody(BodySpec(self_heating=4, self_heating_time=50), Room(300))
    body.switch(False, 10)
    assert body.at(np.array([5.0, 60])).sensor == pytest.approx([304, 300 + 4 / np.e])


def test_batches_and_their_order_change_nothing():
    spec = BodySpec(slow_share=0.1, thermometer={"lag": 0.2})
    cycle, times = air([0, 3000, 9000], [300, 360, 230]), np.arange(0, 12000, 0.37)
    whole, body = ThermalBody(spec, cycle).at(times), ThermalBody(spec, cycle)
    for part in [*np.array_split(np.arange(len(times)), 97), np.arange(50, 90)]:
        for name, values in vars(body.at(times[part])).items():
            np.testing.assert_allclose(values, getattr(whole, name)[part], atol=1e-9)


@pytest.mark.parametrize("leg", [1000, 10000])
def test_hysteresis_does_not_depend_on_the_rate(leg):
    cycle = air(np.arange(5) * leg, [300, 340, 340, 332, 332])
    state = ThermalBody(BodySpec(time_constant=20), cycle).at(np.array([2.0, 4.0]) * leg)
    top = 1 - np.exp(-5)
    assert state.branch == pytest.approx([top, -1 + (top + 1) / np.e])


def felt(kelvin, rate=(0, 0, 0), force=(0, 0, 0), count=200):
    times = np.arange(1, count + 1) / 100
    state = ThermalBody(BodySpec(), Room(kelvin)).at(times)
    rate, force = np.tile(rate, (count, 1)), np.tile(force, (count, 1))
    return Stimulus(times, 0.01, rate, force, 0 * force, state)


def sampled(spec, stimulus):
    return spec.build(np.random.default_rng(0), 100).sample(stimulus)


def test_a_warm_triad_is_one_with_those_errors_planted():
    slopes = {"bias": [1e-4, 1e-6], "scale": [2e-5], "nonorthogonality": [[1e-4, -2e-4, 3e-4]]}
    same = AccelerometerSpec(bias=0.0075, scale=1.001, nonorthogonality=(0.005, -0.01, 0.015))
    stimulus = felt(348.15, force=(3.0, -5.0, 7.0))
    for name, values in sampled(AccelerometerSpec(thermal=slopes), stimulus).items():
        assert values == pytest.approx(sampled(same, stimulus)[name], abs=1e-6)


def test_the_ramp_and_the_branch_add_to_the_bias():
    stimulus = felt(298.15)
    heating = replace(stimulus.thermal, ramp=np.full(200, 2 / 60), branch=np.ones(200))
    spec = AccelerometerSpec(thermal={"ramp": 1e-3, "hysteresis": 6e-4, "wiggle": 1e-3})
    assert sampled(spec, replace(stimulus, thermal=heating))["accel.y"] == pytest.approx(2.3e-3 * G)


def test_an_hrg_s_k_moves_its_wave_and_its_scale_does_not():
    spec = HrgSpec(k=0.3, thermal={"k": [1e-4], "scale": [2e-4], "bias": [36.0]})
    out = sampled(spec, felt(308.15, rate=(0, 0, 1.0)))
    rate = 1 + np.radians(0.1)
    assert out["hrg.z"].mean() == pytest.approx(rate * 1.001 * 1.002, rel=1e-5)
    angle = np.unwrap(np.arctan2(out["hrg.z.sin"], out["hrg.z.cos"]))
    assert np.diff(angle).mean() * 100 == pytest.approx(-2 * 0.3 * 1.001 * rate, rel=1e-5)


def test_the_table_leans_as_it_warms():
    spec = VirtualSpec(thermal={"lean": (0.001, 0), "time_constant": 500})
    world = build_world(spec, Place(0, 90, G), {}, STEP)
    force = world.stimulus(np.array([500.99, 501.01]), np.eye(3), np.zeros(3)).specific_force[0]
    assert force[:2] == pytest.approx([0, G * np.radians(0.04 * (1 - 1 / np.e))], abs=1e-7)


@pytest.mark.parametrize(("unit", "shown"), [("degC", 52.5), ("degF", 126.5), ("K", 325.65)])
def test_a_temperature_column_is_sent_in_its_own_unit(unit, shown):
    fields = [{"name": "board", "type": "float32", "unit": unit}]
    wire = parse_wire({"format": "binary", "sample_rate": 10, "sync": "AA", "fields": fields})
    errors = {"offset": 2, "gain_error": 0.024, "resolution": 0.5}
    header = UnitHeader(thermal={"self_heating": 5, "thermometer": errors})
    spec, rng = UnitSpec("warm", header, {}), np.random.default_rng(0)
    virtual = VirtualUnit(spec, wire, np.eye(3), np.zeros(3), rng, Room(318.15))
    sent = virtual.frames_until(2.0, build_world(VirtualSpec(), Place(0, 0, G), {}))
    assert wire.decoder().read(sent).column("board")[5] == pytest.approx(shown)
