"""A chamber in a run: ramps, what is refused, a lost link, and what the operator is told."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from bench.capture.reader import read_journal
from bench.config.chamber import chamber_options
from bench.config.product import load_product
from bench.config.station import load_station
from bench.control.chamber import ChamberControl
from bench.control.emulation import start_virtual_bench
from bench.run import live_run
from bench.workflows.preview.simulated_station import simulated_copy
from instruments.auxiliary.chamber import Chamber, ChamberOptions, ChamberStatus
from instruments.clock import WallClock
from instruments.errors import BenchError
from instruments.links import Links
from validation.chamber_bench import write_chamber_product, write_chamber_station
from validation.served_bench import wait_until

K = 273.15
FAST = "heating_rate = 60\ncooling_rate = 60\nlag = 3"


class OwnChamber(Chamber):
    """The least that a user's driver needs. Its air is wherever it is set."""

    kelvin = K + 23

    def identify(self):
        return "Own chamber"

    def status(self):
        return ChamberStatus(self.kelvin, self.kelvin)

    def write_set_point(self, kelvin):
        self.kelvin = kelvin


@pytest.fixture
def in_chamber(run_unit, tmp_path, monkeypatch):
    """Runs the short plan, and leaves the virtual chamber in `.model`."""

    def start(*args):
        bench, station = start_virtual_bench(*args)
        run.model = bench.models.get("chamber")
        return bench, station

    def run(variant="simserv", options="", air="", edits=(), station="", **plan):
        product = write_chamber_product(tmp_path, **{"second": 40.0, "seconds": 1.0, **plan})
        for name, old, new in edits:
            (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        path = write_chamber_station(
            tmp_path, variant, f"interval = 2\n{options}", f"{FAST}\n{air}"
        )
        path.write_text(station + path.read_text())
        record = run_unit(product, station=path)
        run.outcome = run_unit.outcome
        run.journal = list(read_journal(run.outcome.folder))
        run.said = " ".join(each["message"] for each in run.journal if each["kind"] == "event")
        return record

    monkeypatch.setattr(live_run, "start_virtual_bench", start)
    return run


UNUSED = [("test_short.py", "motion.operate(go)", "")]


@pytest.mark.slow
def test_a_run_keeps_the_traffic_and_readings_and_leaves_a_warning(in_chamber):
    assert in_chamber("watlow-f4").verdict == "PASS"
    assert in_chamber.model.written == [60.0, 40.0, 23.0]
    readings = [each["values"] for each in in_chamber.journal if each["kind"] == "auxiliary"]
    assert max(each["temperature"] for each in readings) == pytest.approx(K + 60, abs=2)
    assert (
        "01 06 01 2C 02 58" in next(in_chamber.outcome.folder.glob("capture/traffic*")).read_text()
    )
    assert "DO NOT OPEN THE CHAMBER" in in_chamber.outcome.warnings[-1]


@pytest.mark.slow
def test_a_products_ramp_rating_is_kept_there_and_back(in_chamber):
    rated = [("short.toml", "85]", "85], max_ramp = 12")]
    assert in_chamber(edits=rated, first=35.0, second=40.0).verdict == "PASS"
    readings = [each for each in in_chamber.journal if each["kind"] == "auxiliary"]
    air = in_chamber.model.air.temperature(np.arange(0, readings[-1]["time"], 20.0))
    assert np.abs(np.diff(air)).max() * 3 == pytest.approx(12, rel=0.1)
    assert readings[-1]["values"]["temperature"] == pytest.approx(K + 23, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked", "why"),
    [({"first": 86.0}, "outside the product's"), ({"rate": 1.0}, "above the chamber's")],
)
def test_a_plans_own_set_point_is_refused_and_never_written(in_chamber, asked, why):
    record = in_chamber(options="max_ramp = 30", **asked)
    assert record.verdict == "ERROR" and why in record.reasons[0]
    assert in_chamber.model.written == [23.0]


@pytest.mark.slow
def test_a_chamber_that_never_arrives_is_an_error(in_chamber):
    record = in_chamber(options="stall_time = 10", air="coldest = 10", first=10.0)
    assert record.verdict == "ERROR" and "does not reach" in record.reasons[0]


@pytest.mark.slow
@pytest.mark.parametrize(("start", "verdict"), [(-40, "PASS"), (-50, "ERROR")])
def test_a_run_that_finds_the_chamber_cold_says_so(in_chamber, start, verdict):
    record = in_chamber(air=f"start = {start}", edits=UNUSED)
    assert record.verdict == verdict and in_chamber.model.in_force == 23
    if verdict == "PASS":
        certificate = (in_chamber.outcome.folder / "certificate.html").read_text("utf-8")
        assert "not measured at room temperature" in certificate
    else:
        assert "too hot or too cold" in record.reasons[0]


@pytest.mark.slow
def test_nobody_is_asked_to_turn_the_fixture_in_a_hot_chamber(in_chamber):
    turning = [("test_short.py", "motion.goto(0.0, tilt)", 'motion.place("+x up")')]
    record = in_chamber(edits=turning, station="fixture = { cube = true, squareness = 0.005 }")
    assert record.verdict == "ERROR" and "is not safe to open" in record.reasons[0]


@pytest.mark.slow
@pytest.mark.parametrize("second", [40.0, 90.0])
def test_a_manual_chamber_is_set_back_by_the_operator_or_raises_the_alarm(in_chamber, second):
    record = in_chamber("manual-chamber", second=second)
    if second == 40.0:
        assert record.verdict == "PASS" and in_chamber.model.written == [60.0, 40.0, 23.0]
    else:
        assert record.verdict == "ERROR" and not in_chamber.outcome.bench_safe
        assert "THE CHAMBER MAY NOT BE SAFE" in record.reasons[0]


@pytest.mark.slow
def test_a_users_own_driver_plugs_in(run_unit, tmp_path, monkeypatch):
    (tmp_path / "own_chamber.py").write_text(
        "from tests.control.test_chamber import OwnChamber as Driver"
    )
    monkeypatch.syspath_prepend(tmp_path)
    station = write_chamber_station(tmp_path, "own_chamber:Driver")
    station.write_text(station.read_text().replace('address = "virtual"', ""))
    assert chamber_options(simulated_copy(load_station(station))).rated_temperature == (-55, 125)
    record = run_unit(write_chamber_product(tmp_path, seconds=1.0), station=station)
    assert record.verdict == "PASS" and record.instruments[2].identity == "Own chamber"


def test_a_silent_chamber_holds_up_no_poll_and_gets_no_late_write(tmp_path):
    options = ChamberOptions(rated_temperature=(-55, 125), interval=0.1)
    driver, silent, answer = (
        OwnChamber("", options, Links(WallClock())),
        *(threading.Event() for _ in "ab"),
    )
    polls = []

    def wait(seconds):
        control.tick()
        polls.append(silent.is_set())
        if sum(polls) == 3:
            raise BenchError("stopped")
        driver.links.clock.sleep(0.01)

    control = ChamberControl(
        load_product(write_chamber_product(tmp_path)),
        load_station("virtual-thermal"),
        driver,
        SimpleNamespace(publish=lambda event: None),
        wait,
        lambda *reading: None,
    )
    control.start()
    control.set(K + 85, 5 / 60)

    def hanging():
        if threading.current_thread().name == "chamber":
            silent.set()
            answer.wait(30)
        return OwnChamber.status(driver)

    driver.status = hanging
    with pytest.raises(BenchError, match="stopped"):
        control.await_arrival()
    control.finish()
    driver.make_safe()
    answer.set()
    wait_until(lambda: all(each.name != "chamber" for each in threading.enumerate()))
    assert driver.kelvin == K + 23


@pytest.mark.slow
def test_the_doctor_gives_degrees_celsius_and_warns_of_a_hot_chamber(cli, tmp_path):
    station = write_chamber_station(tmp_path, "watlow-f4t", air="start = 85\nfahrenheit = true")
    said = " ".join(cli("doctor", "--station", station)[1].split())
    assert "set_point = 85.0 °C" in said and "Do not open it" in said
