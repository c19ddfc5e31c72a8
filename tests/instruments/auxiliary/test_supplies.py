"""The supplies' drivers and emulators, against their manuals and other people's clients."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from instruments.auxiliary import open_auxiliary
from instruments.clock import WallClock
from instruments.errors import BenchError
from instruments.links import Links
from instruments.virtual.ports import TcpPort
from instruments.virtual.power import PowerSpec
from instruments.virtual.supplies import SupplyOutput, VirtualSupply

AMPS = pytest.approx(0.6 / 4.8, abs=0.002)
SENT = {
    "keysight-e36300": ["CURR 0.5,(@2)", "VOLT 4.8,(@2)", "OUTP 1,(@2)", "OUTP 0,(@2)"],
    "keysight-e3631a": ["INST:NSEL 2;:CURR 0.5", "INST:NSEL 2;:VOLT 4.8", "OUTP ON", "OUTP OFF"],
    "rigol-dp800": [":SOUR2:CURR 0.5", ":SOUR2:VOLT 4.8", ":OUTP CH2,ON", ":OUTP CH2,OFF"],
    "siglent-spd": ["CH2:CURR 0.5", "CH2:VOLT 4.8", "OUTP CH2,ON", "OUTP CH2,OFF"],
}


@pytest.fixture
def served():
    """A supply that feeds a unit of 0.6 W from one output, and its port."""
    with ExitStack() as stack:

        def serve(dialect, output=1):
            unit = SimpleNamespace(feed=lambda *_: None)
            unit.load = lambda volts, amps, _: PowerSpec(watts=0.6).load(volts, amps, False)
            bench = SimpleNamespace(units=[unit], clock=WallClock(), models={})
            supply = VirtualSupply(dialect, [output], bench)
            supply.outputs[output].on = supply.needs_pauses = False
            return supply, stack.enter_context(TcpPort(supply.connect))

        yield serve


def driver(name, port, links, **options):
    options |= {"outputs": [2], "timeout": 0.3} | ({"switches_all": True} if "31a" in name else {})
    return open_auxiliary(name, port.visa_address, options, links)


def no_waiting():
    return Links(SimpleNamespace(now=lambda: 0.0, sleep=lambda seconds: None))


@pytest.mark.parametrize("name", SENT)
def test_a_driver_uses_its_manuals_words_and_only_its_own_output(served, name):
    supply, port = served(name, 2)
    with no_waiting() as links:
        own = driver(name, port, links)
        assert "SIMULATED" in own.identify()
        own.set_levels(2, 4.8, 0.5)
        own.switch(2, True)
        assert own.read() == {"voltage.2": 4.8, "current.2": AMPS}
        with pytest.raises(BenchError, match="does not name output 1"):
            own.switch(1, False)
        own.make_safe()
    assert [line for line in supply.commands if "?" not in line] == SENT[name]
    assert not supply.outputs[2].on
    assert supply.outputs[1] == supply.outputs[3] == SupplyOutput(on="31a" not in name)


def test_a_setting_that_does_not_read_back_and_another_make_are_refused(served):
    supply, port = served("keysight-e36300", 2)
    with no_waiting() as links:
        with pytest.raises(BenchError, match="set to 40 V, but holds 5 V"):
            driver("keysight-e36300", port, links).set_levels(2, 40, 0.5)
        with pytest.raises(BenchError, match=r"E36312A.*which this driver is not for"):
            driver("rigol-dp800", port, links).identify()
    assert not supply.outputs[2].on


@pytest.mark.parametrize(("when_stopped", "on"), [("off", False), ("leave", True)])
def test_it_is_left_as_the_station_asks_even_with_replies_garbled(served, when_stopped, on):
    supply, port = served("rigol-dp800", 2)
    supply.outputs[2].on = True
    port.garble_next_reply()
    with no_waiting() as links:
        driver("rigol-dp800", port, links, when_stopped=when_stopped).make_safe()
    assert supply.outputs[2].on == on


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("keysight-e3631a", {"outputs": [1]}, "three outputs together"),
        ("keysight-e3631a", {"outputs": [1, 2], "switches_all": True}, "one switch"),
        ("siglent-spd", {"outputs": [3]}, "only outputs 1 and 2"),
    ],
)
def test_an_output_that_cannot_be_switched_alone_is_refused(name, options, cause):
    with pytest.raises(ValueError, match=cause):
        open_auxiliary(name, "GPIB0::5::INSTR", options, no_waiting())


def pymeasure(kind, port):
    ends = {"read_termination": "\n", "write_termination": "\n"}
    return kind(port.visa_address, visa_library="@py", **ends)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_drives_the_keysights_and_the_siglent(served):
    from pymeasure.instruments.keysight import KeysightE3631A, KeysightE36312A
    from pymeasure.instruments.siglenttechnologies import SPD1305X

    supply, port = served("keysight-e36300")
    with closing((client := pymeasure(KeysightE36312A, port)).adapter):
        client.ch_1.voltage_setpoint, client.ch_1.current_limit = 4.8, 0.5
        assert client.ch_1.voltage == 0
        client.ch_1.output_enabled = True
        assert (client.ch_1.voltage, client.ch_1.current) == (4.8, AMPS)
        assert client.ch_1.output_enabled and client.check_errors() == []

    supply, port = served("keysight-e3631a")
    with closing((client := pymeasure(KeysightE3631A, port)).adapter):
        client.ch_1.voltage_setpoint = 4.8
        client.ch_1.output_enabled = True  # in a form that the E3631A's manual does not have
        assert len(client.check_errors()) == 1 and not supply.outputs[1].on
        client.write("OUTP ON")
        assert (client.ch_1.voltage, client.ch_1.current) == (4.8, AMPS)

    supply, port = served("siglent-spd")
    with closing((client := pymeasure(SPD1305X, port)).adapter):
        client.ch_1.voltage_setpoint, client.ch_1.current_limit = 4.8, 0.5
        client.ch_1.enable_output(True)
        assert (client.ch_1.voltage, client.ch_1.current) == (4.8, AMPS)
        assert "OUTPUT_ENABLED" in client.system_status_code.name


@pytest.mark.slow
def test_pydp832_drives_the_rigol(served):
    from dp832.dp832 import DP832LAN

    supply, port = served("rigol-dp800")
    with DP832LAN(address="127.0.0.1", port=port.number) as client:
        client.setVoltage(4.8, 1)
        client.setCurrent(0.5, 1)
        client.setChannelEnable(True, 1)
        assert supply.outputs[1] == SupplyOutput(4.8, 0.5, True)
        assert client.getCurrent(1)[0] == AMPS
