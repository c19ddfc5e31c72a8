"""The chambers' drivers and emulators, against known traffic and other people's clients."""

import struct
import sys
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest

from instruments.auxiliary import chamber as base
from instruments.auxiliary import chamber_modbus, open_auxiliary
from instruments.auxiliary.drivers import auxiliary_class
from instruments.errors import BenchError
from instruments.links import Links
from instruments.virtual.chamber import VirtualChamber
from instruments.virtual.chamber_registers import F4Registers, F4tRegisters
from instruments.virtual.clock import SteppedClock
from instruments.virtual.ports import PtyPort, TcpPort
from instruments.virtual.spec import VirtualSpec

K = 273.15
VARIANTS = {
    "f4": ("watlow-f4", {"run_event": 2}),
    "f4t": ("watlow-f4t", {"word_order": "low-first", "run_event": 5}),
    "f4t-rtu": ("watlow-f4t", {"word_order": "high-first", "modbus": "rtu", "run_event": 1}),
    "espec": ("espec", {}),
    "espec-485": ("espec", {"device": 3}),
    "simserv": ("simserv", {}),
}
each_variant = pytest.mark.parametrize("variant", VARIANTS)
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")


def stand_in(**air):
    clock = SteppedClock(lambda end: None)
    return SimpleNamespace(spec=VirtualSpec(chamber=air), clock=clock, models={})


@pytest.fixture
def served(monkeypatch):
    """Gives an emulator, with its `model`, `port`, `traffic`, and `driver()` to make a driver."""
    monkeypatch.setattr(base, "RETRY_TIME", 0.0)
    with ExitStack() as stack:

        def serve(variant, kind=TcpPort, **air):
            name, own = VARIANTS.get(variant) if isinstance(variant, str) else variant
            own = {"rated_temperature": [-55, 125], "timeout": 0.3, **own}
            cls, bench, traffic = auxiliary_class(name), stand_in(**air), []
            port = stack.enter_context(kind(cls.emulator(cls.Options(**own), bench)))

            def driver(**changes):
                links = Links(bench.clock, lambda _, way, text: traffic.append(f"{way} {text}"))
                address = port.visa_address if cls.visa else port.serial_url
                return open_auxiliary(name, address, own | changes, stack.enter_context(links))

            model, clock = bench.models["chamber"], bench.clock
            return SimpleNamespace(
                model=model, port=port, traffic=traffic, driver=driver, clock=clock
            )

        yield serve


@each_variant
@pytest.mark.parametrize("fahrenheit", [False, True])
def test_it_goes_where_it_is_sent_and_another_process_sends_it_back(served, variant, fahrenheit):
    at = served(variant, fahrenheit=fahrenheit)
    own = at.driver()
    assert own.identify() and not own.status().running
    own.set(K - 37.5)
    at.clock.sleep(3600)
    assert at.model.written == [pytest.approx(-37.5, abs=0.03)]
    assert own.read() == pytest.approx({"temperature": K - 37.5, "set_point": K - 37.5}, abs=0.15)
    (other := at.driver()).make_safe()
    assert at.model.running and at.model.in_force == pytest.approx(23, abs=0.03)
    assert other.caution.startswith("DO NOT OPEN THE CHAMBER: it is at -37.")
    at.clock.sleep(3600)
    other.make_safe()
    assert other.caution == ""


@pytest.mark.parametrize("elsewhere", [{}, dict.fromkeys((101, 200, 1356, 16568, 27588), 0)])
@pytest.mark.parametrize(("variant", "kind"), [("f4", F4Registers), ("f4t", F4tRegisters)])
def test_a_watlow_needs_only_the_confirmed_registers(served, monkeypatch, variant, kind, elsewhere):
    words, unsure = kind.words, (101, 200, 1356, 16568, 27588)
    monkeypatch.setattr(
        kind,
        "words",
        lambda own: {n: w for n, w in words(own).items() if n not in unsure} | elsewhere,
    )
    at = served(variant)
    at.driver().set(K - 40)
    at.driver().make_safe()
    assert at.model.written == pytest.approx([-40, 23])
    with pytest.raises(BenchError, match="register 999: no such register"):
        at.driver(healthy={999: [0]}).status()


def test_an_f4_sends_the_known_frames(served):
    at = served("f4", start=23.4, ripple=0, sensor_offset=0)
    at.driver().set(K - 40)
    reading = at.traffic.index("> 01 03 00 64 00 01 C5 D5")
    assert at.traffic[reading + 1] == "< 01 03 02 00 EA 39 CB"
    write = at.traffic.index("> 01 06 01 2C FE 70 08 7B")
    asked = [int("".join(line.split()[3:5]), 16) for line in at.traffic[write - 4 : write : 2]]
    assert asked == [901, 606]


def test_an_f4t_sends_the_known_frames(served):
    at = served("f4t", start=23.4, ripple=0, sensor_offset=0)
    at.driver().set(K - 40)
    unnumbered = [line[:2] + line[8:] for line in at.traffic]
    reading = unnumbered.index("> 00 00 00 06 01 03 6B C2 00 02")
    assert unnumbered[reading + 1] == "< 00 00 00 07 01 03 04 33 33 41 BB"
    assert "> 00 00 00 0B 01 10 0A DE 00 02 04 00 00 C2 20" in unnumbered


@pytest.mark.parametrize(
    ("variant", "settings"),
    [
        ("espec", ["TEMP, S-40.0", "MODE, CONSTANT"]),
        ("espec-485", ["3,TEMP, S-40.0", "3,MODE, CONSTANT"]),
        ("simserv", ["11001¶1¶1¶-40.0", "14001¶1¶1¶1"]),
    ],
)
def test_the_set_point_is_sent_before_the_start_in_the_known_words(served, variant, settings):
    at = served(variant)
    at.driver().set(K - 40)
    queries = ("?", "11004¶1¶1", "11002¶1¶1", "10012¶1")
    sent = [line[2:] for line in at.traffic if line[0] == ">" and not line.endswith(queries)]
    assert sent == settings


def test_simservs_separator_is_one_byte():
    heard = []
    replies = iter([b"1\xb6-12.3400\r\n", b"1\xb625.0000\r\n", b"1\xb62\r\n"])
    with (
        TcpPort(lambda: lambda data: heard.append(data) or next(replies)) as port,
        Links(stand_in().clock) as links,
    ):
        own = open_auxiliary("simserv", port.serial_url, {"rated_temperature": [0, 50]}, links)
        status = own.status()
    assert heard == [b"11004\xb61\xb61\r", b"11002\xb61\xb61\r", b"10012\xb61\r"]
    assert (status.temperature, status.running) == (pytest.approx(K - 12.34), True)


@pytest.mark.parametrize(("decimals", "counts"), [(0, 0xFFD8), (1, 0xFE70), (2, 0xF060)])
def test_an_f4s_decimal_places_are_heeded(served, decimals, counts):
    at = served("f4", decimals=decimals)
    at.driver().set(K - 40)
    assert any(
        line.startswith(f"> 01 06 01 2C {counts.to_bytes(2).hex(' ').upper()}")
        for line in at.traffic
    )


# Its two words are the same, and so are those of 0.
BOTH_WAYS = struct.unpack(">f", bytes.fromhex("41B841B8"))[0]


@pytest.mark.parametrize("act", [lambda own: own.set(K + 50), lambda own: own.make_safe()])
@pytest.mark.parametrize("celsius", [23.0, -40.0, 85.0, 23.4])
def test_nothing_is_written_in_a_wrong_word_order(served, act, celsius):
    at = served("f4t", start=celsius)
    with pytest.raises(BenchError, match="`word_order` is not high-first"):
        act(at.driver(word_order="high-first"))
    assert at.model.written == []


@pytest.mark.parametrize("air", [0.0, BOTH_WAYS, struct.unpack(">f", b"\x41\xb8\x42\x20")[0]])
def test_readings_that_are_plausible_both_ways_confirm_nothing(served, air):
    at = served("f4t", start=0.0)
    at.model.air.reading = lambda: air + K
    with pytest.raises(BenchError, match="cannot be confirmed"):
        at.driver(word_order="high-first").set(K + 50)
    assert at.model.written == []


def test_the_word_order_is_confirmed_at_a_plateau_of_zero(served):
    at = served("f4t", start=0.0)
    at.clock.sleep(600)
    at.driver().make_safe()
    assert at.model.written == [23.0]


def test_an_f4_that_gives_no_known_unit_is_not_written_to(served, monkeypatch):
    at, words = served("f4"), F4Registers.words
    monkeypatch.setattr(F4Registers, "words", lambda self: words(self) | {901: 15})
    with pytest.raises(BenchError, match="register 901 holds 15"):
        at.driver().make_safe()
    assert at.model.written == []


@each_variant
def test_a_set_point_is_refused_by_the_rating_or_by_the_controller(served, variant):
    at = served(variant)
    own = at.driver()
    for kelvin in (K + 125.1, K - 55.1, float("nan")):
        with pytest.raises(BenchError, match="rated_temperature"):
            own.set(kelvin)
    assert at.model.written == []
    at.model.limits = (0.0, 50.0)
    with pytest.raises(BenchError, match="refused"):
        own.set(K + 85)
    at.model.write = lambda celsius: at.model.change(set_point=min(celsius, 50.0)) or True
    with pytest.raises(BenchError, match=r"set to 85.0 °C, but holds 50.0"):
        own.set(K + 85)
    assert not at.model.running


@each_variant
@pytest.mark.parametrize("fault", ["alarm", "sensor_broken"])
def test_a_faulty_chamber_is_not_set_but_is_sent_back_with_an_alarm(served, variant, fault):
    at = served(variant, start=85.0)
    at.model.change(**{fault: True})
    with pytest.raises(BenchError, match=r"alarm|sensor"):
        at.driver().set(K + 50)
    with pytest.raises(BenchError, match="by hand"):
        at.driver().make_safe()
    assert at.model.written == [23.0]


@pytest.mark.parametrize("variant", ["f4", "f4t", "espec"])
def test_a_programme_is_not_overridden_by_a_run_but_is_ended_to_be_safe(served, variant):
    at = served(variant, start=30.0)
    at.model.change(programme=100.0)
    with pytest.raises(BenchError, match="programme"):
        at.driver().set(K + 50)
    at.driver().make_safe()
    assert (at.model.in_force, at.model.running) == (23.0, True)


@each_variant
def test_a_chamber_that_somebody_stopped_is_not_started_to_be_safe(served, variant):
    at = served(variant, start=85.0)
    at.model.change(running=False)
    (own := at.driver()).make_safe()
    assert (at.model.set_point, at.model.running) == (23.0, False) and "standing by" in own.caution


@posix
@pytest.mark.slow
@pytest.mark.parametrize("variant", ["f4", "f4t-rtu", "espec"])
def test_a_late_or_garbled_reply_on_a_serial_line_is_not_taken_for_the_next(served, variant):
    at = served(variant, PtyPort, start=60.0, ripple=0, sensor_offset=0)
    at.model.change(set_point=-20.0)
    own = at.driver()
    for spoil in (lambda: at.port.delay_next_reply(0.45), at.port.garble_next_reply):
        spoil()
        assert own.read() == pytest.approx({"temperature": K + 60, "set_point": K - 20}, abs=0.3)


def test_without_pymodbus_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(chamber_modbus, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"pip install 'gyrobench\[modbus\]'"):
        auxiliary_class("watlow-f4").Options(rated_temperature=[0, 50])


@pytest.mark.parametrize("order", ["low-first", "high-first"])
def test_pymodbus_drives_the_f4t(served, order):
    from pymodbus.client import ModbusTcpClient

    at = served(("watlow-f4t", {"word_order": order, "run_event": 1}), start=-12.5, sensor_offset=0)
    kind = ModbusTcpClient.DATATYPE.FLOAT32, "little" if order == "low-first" else "big"
    with ModbusTcpClient("127.0.0.1", port=at.port.number) as client:
        words = client.read_holding_registers(27586, count=2).registers
        assert client.convert_from_registers(words, *kind) == pytest.approx(-12.5, abs=0.01)
        client.write_registers(2782, client.convert_to_registers(-40.0, *kind))
        client.write_register(16594, 62)
        assert client.read_holding_registers(9).exception_code == 2
    assert (at.model.set_point, at.model.running) == (-40.0, False)


@posix
def test_watlow_f4_drives_the_f4(served):
    from watlow_f4 import WatlowF4

    at = served("f4", PtyPort, start=-12.3, sensor_offset=0)
    client = WatlowF4(at.port.serial_url)
    with closing(client.instrument.serial):
        assert client.temperature == -12.3
        client.temperature_setpoint = -40
    assert at.model.set_point == -40.0


@pytest.mark.slow
def test_espec_pr3j_drives_the_espec(served):
    import pyvisa
    from espec_pr3j import EspecPr3j, OperationMode

    at = served("espec", sensor_offset=0)
    manager = pyvisa.ResourceManager("@py")
    client = EspecPr3j(resource_path=at.port.visa_address, resource_manager=manager)
    with closing(client):
        client.set_temperature_limits(100.0, 0.0)  # it cannot read a negative limit
        client.set_target_temperature(40.0)
        client.set_mode(OperationMode.CONSTANT)
        at.clock.sleep(1800)
        status = client.get_temperature_status()
        assert client.get_test_area_state().operation_state == OperationMode.CONSTANT
    assert (status.target_temperature, status.upper_limit) == (40.0, 100.0)
    assert status.current_temperature == pytest.approx(40.0, abs=0.2)


@pytest.mark.parametrize("unit", ["degC", "degF", "K"])
def test_a_probe_reads_the_air_in_kelvin(unit):
    VirtualChamber(bench := stand_in(start=-40.5))
    cls, options = auxiliary_class("scpi-probe"), {"unit": unit, "query": "MEAS:TEMP? FRTD"}
    with TcpPort(cls.emulator(cls.Options(**options), bench)) as port, Links(bench.clock) as links:
        probe = open_auxiliary("scpi-probe", port.visa_address, options, links)
        assert probe.read() == {"temperature": pytest.approx(K - 40.5)}
        bench.air = SimpleNamespace(temperature=lambda times: [9.9e37])
        with pytest.raises(BenchError, match="check its sensor"):
            probe.read()


def test_the_air_is_limited_in_rate_overshoots_ripples_and_keeps_its_past():
    chamber = VirtualChamber(bench := stand_in())
    chamber.change(running=True, set_point=85.0)
    bench.clock.sleep(3600)
    up = bench.air.temperature(np.arange(0.0, 3600, 60)) - K
    chamber.change(set_point=-55.0)
    bench.clock.sleep(7200)
    down = bench.air.temperature(np.arange(3600.0, 10800, 60)) - K
    assert np.diff(up).max() == pytest.approx(5.0, abs=0.01) and 0.3 < up.max() - 84.8 < 2
    assert up[-20:].mean() == pytest.approx(84.8, abs=0.02) and 0.02 < np.ptp(up[-20:]) < 0.2
    assert np.diff(down).min() == pytest.approx(-4.0, abs=0.01)
    assert np.diff(down)[np.argmax(down < -40)] == pytest.approx(-2.0, abs=0.2)
    assert np.array_equal(up, bench.air.temperature(np.arange(0.0, 3600, 60)) - K)
