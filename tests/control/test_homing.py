"""No axis homes faster than the station allows, unless the operator is told first."""

import pytest

from bench.config.product import Envelope
from bench.config.station import load_station
from bench.control.drive import Drive
from instruments.motion import Axis
from tests.instruments.motion.rigs import Rig

FAR_FROM_HOME = {"initial_position": 170}


def slow_drive(axis, clock):
    config = (
        load_station().axes["table"].model_copy(update={"max_rate": 20, "max_acceleration": 40})
    )
    return Drive("table", axis, config, Envelope(), clock)


@pytest.mark.parametrize("variant", ["esp30x", "zaber"])
def test_the_search_keeps_to_the_limits(variant):
    with Rig(variant, servo=FAR_FROM_HOME) as rig:
        slow_drive(rig.axis, rig.clock).home(announce=pytest.fail)
        rig.clock.sleep(0.25)
        assert 9 < -rig.shaft.rate() <= 10
        rig.clock.sleep(2)
        assert -rig.shaft.rate() == pytest.approx(20, rel=1e-3)
        assert rig.wait() == pytest.approx(0)


def test_a_search_of_unknown_speed_is_announced_before_it_starts():
    said = []
    with Rig("aerosmith", servo=FAR_FROM_HOME, home=True) as rig:
        slow_drive(rig.axis, rig.clock).home(
            lambda text: said.append((text, rig.shaft.is_moving()))
        )
        assert rig.shaft.is_moving()
    ((text, moving),) = said
    assert "may exceed the limit of 20 deg/s" in text and not moving


@pytest.mark.parametrize("searches", [True, False])
def test_a_users_driver_is_announced_only_if_it_searches(searches):
    methods = dict.fromkeys([*Axis.__abstractmethods__, *["home"] * searches], lambda self: None)
    said = []
    slow_drive(type("Own", (Axis,), methods)(), None).home(said.append)
    assert len(said) == searches
