"""Runs that identify, start, poll and power their units."""

import json
import time
from contextlib import closing

import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.supply import lend_supply
from bench.config.virtual_units import load_virtual_unit
from bench.control import emulation
from bench.control.safety.shutdown import Shutdown, wiring_of
from bench.run import live_run
from bench.workflows.doctor import examination
from instruments.errors import InputError
from tests.support.files import with_plan, write
from validation.served_bench import ServedBench, ShaftProbe, wait_until, write_short_product

PLAN = """
import numpy as np
def test_gravity(rig, check):
    def rest(motion):
        motion.dwell("rest", 1.0)
        if rig.product.header.supply:
            motion.operate(lambda bench: bench.power_cycle())
        motion.goto(0.0, 0.3)
        motion.dwell("rest", 1.0)
    size = np.linalg.norm(rig.perform("rest", rest)[-1].samples.triad("accel").mean(axis=0))
    check("custom.a", Estimate(size / 9.81 - 1, 1e-4))
"""
OWN = """
[dialogue]
text_checksum = "xor8"
identify = { send = "$ID", reply = "$ID,{firmware},{serial}" }
self_test = { send = "$BIT", reply = "$BIT,{result:number}", passed_bits = 7 }
start = "$GO"
"""
SUPPLY = "[supply]\nvoltage = 5.0\nrated_voltage = [4.5, 5.5]\ncurrent_limit = 0.4\noff_time = 1\n"
MODBUS = """
[wire]
format = "modbus"
sample_rate = 20
address = 0x50
first_register = 0x34
fields = [
    { name = "accel.{x,y,z}", type = "int16", scale = 0.00048828125, unit = "g" },
    { name = "gyro.{x,y,z}", type = "int16", scale = 0.06103515625, unit = "deg/s" },
]
"""
TEXT_QUERY = """
[wire]
format = "text"
sample_rate = 20
fields = [{ name = "accel.{x,y,z}", unit = "g" }]
[dialogue]
poll = "READ?"
identify = { send = "SN?", reply = "{serial}" }
"""
RATES = {"vectornav": 100, "stim300": 125, "kvh1750": 100, "xsens": 100}


@pytest.fixture
def product(tmp_path):
    return lambda tables: with_plan(tmp_path, PLAN, '"custom.a" = { within = 0.01 }', tables)


@pytest.fixture
def unit(tmp_path):
    def make(tables, name="unit"):
        return write(tmp_path, f"{name}.toml", f'extends = "imu/good"\n{tables}')

    return make


@pytest.fixture
def benches(monkeypatch):
    """The virtual bench of each run."""
    started = []

    def start(*arguments):
        bench, station = emulation.start_virtual_bench(*arguments)
        bench.motions = ShaftProbe(bench).motions
        started.append(bench)
        return bench, station

    monkeypatch.setattr(live_run, "start_virtual_bench", start)
    monkeypatch.setattr(examination, "start_virtual_bench", start)
    return started


def supply_station(tmp_path, driver="rigol-dp800", options="outputs = [2]"):
    address = "" if "manual" in driver else 'address = "virtual"\ncalibration_due = 2999-01-01'
    table = f'[auxiliary.supply]\ndriver = "{driver}"\n{address}\noptions = {{ {options} }}'
    return write(tmp_path, "station.toml", f'extends = "virtual"\n{table}')


def clean(record):
    return record.link.frames and not (record.link.lost or record.link.corrupt or record.events)


def test_a_product_without_a_dialogue_is_only_listened_to(run_unit, product, benches):
    record = run_unit(product(""))
    assert record.verdict == "PASS" and not record.unit_identity and benches[0].motions
    assert not benches[0].units[0].commands and not benches[0].models


@pytest.mark.slow
@pytest.mark.parametrize("preset", RATES)
def test_each_shipped_dialogue_identifies_and_restarts_its_unit(run_unit, product, unit, preset):
    wire = f'[wire]\nformat = "{preset}"\nsample_rate = {RATES[preset]}\n'
    tables = f'{wire}[dialogue]\npreset = "{preset}"\nfirmware = "2.*.1"\n{SUPPLY}'
    record = run_unit(product(tables), unit(""), ["0370a1b2"])
    assert record.verdict == "PASS" and clean(record), record.reasons
    said = record.unit_identity
    assert (said["serial"].lower(), said["firmware"]) == ("0370a1b2", "2.0.1")
    assert said.get("self_test", "")[:6] == "passed" * (preset in ("kvh1750", "xsens"))
    assert "2.0.1" in (run_unit.outcome.folder / "certificate.html").read_text("utf-8")


def test_a_unit_that_waits_is_started_again_after_each_power_cycle(run_unit, product, unit):
    waits = unit("firmware = { waits_for_start = true }")
    record = run_unit(product(OWN + SUPPLY), waits)
    assert record.verdict == "PASS" and clean(record), record.reasons


def test_swapped_units_end_the_run_before_anything_moves(run_unit, product, unit, benches):
    units = [unit(f'firmware = {{ serial = "{name}" }}', name) for name in "BAC"]
    run_unit(product(OWN), units, "ABC")
    for outcome in run_unit.outcomes:
        assert outcome.record.verdict == "ERROR" and not benches[0].motions
        assert (
            'slot 1 holds "B", not the scanned "A", which is in slot 2' in outcome.record.reasons[0]
        )


@pytest.mark.parametrize(
    ("defect", "reason"),
    [('version = "1.1"', 'firmware "1.1", but'), ('self_test = "fails"', "self-test FAILED")],
)
def test_wrong_firmware_or_a_failed_self_test_fails_that_unit_alone(
    run_unit, product, unit, cli, defect, reason
):
    units = [unit(f"firmware = {{ {defect} }}", "bad"), unit("")]
    record = run_unit(product(f'{OWN}firmware = ["1.0", "1.2"]'), units, "AB")
    assert [each.record.verdict for each in run_unit.outcomes] == ["FAIL", "PASS"]
    assert reason in record.reasons[0]
    code, out, _ = cli("replay", run_unit.outcome.folder, "--stored-plans")
    assert code == 1 and reason in " ".join(out.split())


def test_a_reply_with_line_ends_and_markup_stays_text(run_unit, product, unit):
    odd = unit(r'firmware = { serial = "SN1\r\n<img src=x>", version = "<b>1\u001b[2J" }')
    record = run_unit(product(OWN), odd)
    folder = run_unit.outcome.folder
    assert record.verdict == "ERROR"
    assert record.unit_identity["serial"] == r"SN1\r\n<img src=x>"
    assert record.unit_identity["firmware"] == r"<b>1\x1b[2J"
    for name in ("certificate.html", "report.html", "junit.xml"):
        page = (folder / name).read_text("utf-8")
        assert "<img src=x" not in page and "<b>1" not in page and "\x1b" not in page
    for line in (folder / "capture/traffic.jsonl").read_text().splitlines():
        json.loads(line)


@pytest.mark.slow
@pytest.mark.parametrize("tables", [MODBUS, TEXT_QUERY])
def test_a_polled_unit_is_tested_and_examined(run_unit, product, unit, cli, tables):
    record = run_unit(product(tables + SUPPLY), unit(""))
    assert record.verdict == "PASS" and clean(record), record.reasons
    code, out, _ = cli("doctor", "--product", product(tables), "--sim-unit", unit(""))
    assert code == 0, out


@pytest.mark.slow
def test_pymodbus_reads_the_virtual_unit(product, unit):
    from pymodbus import FramerType
    from pymodbus.client import ModbusTcpClient

    tested = load_product(product(MODBUS))
    assert tested.wire.poll() == bytes.fromhex("50 03 00 34 00 06 89 87")
    station, units = emulation.in_real_time(load_station()), [load_virtual_unit(unit(""), tested)]
    bench, _ = emulation.start_virtual_bench(station, tested.wire, units, 0)
    port = bench.unit_ports[0].number
    with closing(bench), ModbusTcpClient("127.0.0.1", port=port, framer=FramerType.RTU) as client:
        time.sleep(0.2)
        for count in (3, 6):
            registers = client.read_holding_registers(0x34, count=count, device_id=0x50).registers
            assert len(registers) == count and registers[2] * 16 / 32768 == pytest.approx(1, 0.01)
        assert client.read_holding_registers(0x90, device_id=0x50).exception_code == 2


@pytest.mark.parametrize("driver", ["rigol-dp800", "siglent-spd", "manual-supply"])
def test_the_power_is_cycled_on_the_named_output_alone(
    run_unit, product, tmp_path, benches, driver
):
    record = run_unit(product(SUPPLY), station=supply_station(tmp_path, driver))
    assert record.verdict == "PASS" and clean(record), record.reasons
    supply = benches[0].models["supply"]
    assert [each.on for each in supply.outputs.values()] == [True, "manual" in driver, True]
    assert (supply.outputs[2].volts, supply.outputs[2].amps) == (5.0, 0.4)
    if driver == "rigol-dp800":
        on = supply.commands.index(":OUTP CH2,ON")
        assert supply.commands[on - 2 : on] == [":SOUR2:CURR?", ":SOUR2:VOLT?"]


@pytest.mark.parametrize("power", ["short_after = 0", "short_after = 11", "watts = 2.5"])
def test_over_current_cuts_the_power_and_fails_that_unit(
    run_unit, product, unit, tmp_path, benches, power
):
    station = supply_station(tmp_path, options='outputs = [1, 2], when_stopped = "leave"')
    units = [unit(f"power = {{ {power} }}", "bad"), unit("")]
    record = run_unit(product(SUPPLY), units, "AB", station=station)
    assert [each.record.verdict for each in run_unit.outcomes] == ["FAIL", "PASS"], record.reasons
    assert record.reasons[0].startswith("over-current")
    assert [benches[0].models["supply"].outputs[n].on for n in (1, 2)] == [False, True]


def test_a_lone_unit_that_shorts_in_mid_run_fails(run_unit, product, unit):
    for moment in (4.6, 9.8):
        record = run_unit(product(SUPPLY), unit(f"power = {{ short_after = {moment} }}"))
        assert record.verdict == "FAIL" and "over-current" in record.reasons[0], record.reasons


def test_over_current_on_a_shared_output_blames_no_unit(run_unit, product, unit, tmp_path):
    units = [unit("power = { short_after = 0 }", "bad"), unit("")]
    run_unit(
        product(SUPPLY), units, "AB", station=supply_station(tmp_path, options="outputs=[1,1]")
    )
    assert [each.record.verdict for each in run_unit.outcomes] == ["ERROR", "ERROR"]


def test_a_unit_that_outlives_its_supply_has_not_been_cycled(run_unit, product, unit):
    record = run_unit(product(SUPPLY), unit("power = { fed_by_signals = true }"))
    assert record.verdict == "ERROR" and "still sends with its supply off" in record.reasons[0]


@pytest.mark.parametrize(
    ("tables", "options", "cause"),
    [
        (SUPPLY.replace("5.0", "6.0"), "outputs = [1]", "6 V is outside `rated_voltage`"),
        (f"{SUPPLY}rated_current = 0.3", "outputs = [1]", "above `rated_current`"),
        (f"{SUPPLY}rated_current = 0.5", "outputs = [1, 1]", "0.8 A, above `rated_current`"),
        (SUPPLY, "outputs = [1, 2], max_voltage = 3.3", "above the supply's `max_voltage`"),
        (SUPPLY, "outputs = [1]", "feed 1 of the 2 units"),
    ],
)
def test_what_the_ratings_forbid_is_refused(run_unit, product, tmp_path, tables, options, cause):
    with pytest.raises(InputError, match=cause):
        run_unit(product(tables), serials="AB", station=supply_station(tmp_path, options=options))


def test_a_manual_supply_needs_an_operator(run_unit, product, tmp_path):
    with pytest.raises(InputError, match="needs an operator"):
        run_unit(
            product(SUPPLY), station=supply_station(tmp_path, "manual-supply"), unattended=True
        )


def test_a_stop_from_outside_switches_the_supply_off(product):
    tested = load_product(product(SUPPLY))
    station = emulation.in_real_time(lend_supply(load_station(), tested.header.supply))
    bench, wired = emulation.start_virtual_bench(station, tested.wire, [], 0)
    with closing(bench):
        assert Shutdown(wiring_of(wired)).carry_out() == []
        assert not any(each.on for each in bench.models["supply"].outputs.values())


@pytest.mark.slow
def test_the_doctor_asks_and_starts_but_sets_nothing(cli, product, unit, benches):
    waits = unit("firmware = { waits_for_start = true }")
    tables = f'{OWN}set_up = "$RATE,{{sample_rate}}"\n{SUPPLY}'
    code, out, _ = cli("doctor", "--product", product(tables), "--sim-unit", waits)
    assert code == 0 and "serial SN001" in out and "E36312A" in out, out
    assert [line[:3] for line in benches[0].units[0].commands] == ["$ID", "$GO"]
    assert all("?" in line for line in benches[0].models["supply"].commands)


@pytest.mark.slow
def test_the_watchdog_of_a_killed_run_switches_the_supply_off(tmp_path):
    short = write_short_product(tmp_path)
    short.write_text(short.read_text("utf-8") + OWN.replace("{serial}", "{tag}") + SUPPLY, "utf-8")
    with ServedBench(tmp_path, supply_station(tmp_path, "siglent-spd")) as served:
        supply, run = served.bench.models["supply"], served.launch()
        wait_until(lambda: served.probe.motions or run.poll() is not None)
        assert "OUTP CH2,ON" in supply.commands and supply.outputs[2].on, run.communicate()
        run.kill()
        run.communicate(timeout=60)
        assert [each.on for each in supply.outputs.values()] == [True, False, True]


@pytest.mark.slow
def test_plan_tries_a_manual_supply_on_its_virtual_copy(cli, product, tmp_path):
    station = supply_station(tmp_path, "manual-supply")
    code, out, err = cli("plan", product(OWN + SUPPLY), "--station", station)
    assert code == 0 and "custom.a" in out, err
