"""Clients that other people wrote drive our emulators."""

import pytest
from pytest import approx

from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.controllers import serve, serve_axes
from tests.instruments.motion.rigs import SteppedClock, every_transport


class EagerClock(SteppedClock):
    """Runs on whenever it is read, since these clients wait in real time."""

    def now(self):
        self.time += 0.1
        return self.time


@every_transport
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_drives_the_esp(transport):
    from pymeasure.instruments.newport import ESP300

    clock = EagerClock()
    table = VirtualAxis(clock, ServoSpec(initial_position=20))
    tilt = VirtualAxis(clock, ServoSpec(travel=(-95, 95)))
    with serve_axes("esp30x", [({"axis": 1}, table), ({"axis": 2}, tilt)], transport) as port:
        esp = ESP300(
            port.address, visa_library="@py", write_termination="\r", read_termination="\r\n"
        )
        try:
            esp.x.position = 10
            assert [str(error) for error in esp.errors] == [
                "Newport ESP300 axis 1 reported the error: MOTOR NOT ENABLED"
            ]
            esp.x.enable()
            esp.y.enable()
            assert (esp.x.enabled, esp.x.units, esp.y.left_limit) == (True, "degree", -95)
            esp.x.home()
            esp.x.wait_for_stop(interval=0)
            assert table.position() == 0
            esp.x.position = 123.456789
            esp.x.wait_for_stop(interval=0)
            assert (esp.x.position, table.position()) == approx((123.457, 123.457))
            esp.x.zero()
            assert esp.x.position == 0
            esp.y.position = 100
            esp.write("*OPC?")
            assert [esp.error, esp.error, esp.error] == [206, 6, 0]
            esp.x.disable()
            assert not esp.x.enabled
            assert tilt.position() == 0
        finally:
            esp.adapter.close()


@every_transport
def test_zabers_own_library_drives_the_zaber(transport, tmp_path):
    import zaber_motion as zaber
    from zaber_motion.ascii import Connection

    # Without this the library would look devices up on the web.
    zaber.Library.set_device_db_source(zaber.DeviceDbSourceType.FILE, str(tmp_path / "none.sqlite"))
    shaft = VirtualAxis(EagerClock(), ServoSpec(max_rate=100, initial_position=5))
    with serve("zaber", {}, shaft, transport) as port:
        if transport == "tcp":
            connection = Connection.open_tcp("127.0.0.1", port.number)
        else:
            connection = Connection.open_serial_port(port.address, direct=True)
        with connection:
            (device,) = connection.detect_devices(identify_devices=False)
            axis = device.get_axis(1)
            assert axis.warnings.get_flags() == {"WR"}
            axis.home()
            axis.move_absolute(64000)
            axis.move_relative(-6400)
            assert (axis.get_position(), shaft.position()) == approx((57600, 9))
            with pytest.raises(zaber.BadDataException):
                axis.move_absolute(2e9)
            axis.move_velocity(-104858)
            assert axis.is_busy()
            assert shaft.rate() == approx(-10, rel=1e-5)
            axis.stop()
            assert not shaft.is_moving()
            shaft.stall()
            with pytest.raises(zaber.MovementFailedException):
                axis.move_absolute(0)
