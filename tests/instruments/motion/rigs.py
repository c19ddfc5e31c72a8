"""A driver joined to its emulator through a real port, on a clock that the test advances."""

import sys
import time
from contextlib import ExitStack
from math import degrees, radians

import pytest

from instruments.links import Links
from instruments.motion import open_axis
from instruments.virtual.axis import ServoSpec, VirtualAxis
from instruments.virtual.controllers import serve

VARIANTS = {
    "esp30x": ("esp30x", {}),
    "zaber": ("zaber", {}),
    "acutrol-tcp": ("acutrol3000", {}),
    "acutrol-gpib": ("acutrol3000", {"framing": "gpib"}),
    "aerosmith": ("aerosmith", {"servo_command": True}),
}
WRAPPING = {
    "zaber-wraps": ("zaber", {"wraps": True}),
    "aerosmith-wraps": ("aerosmith", {"wraps": True, "rate_unit": "deg/min"}),
}
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
every_driver = pytest.mark.parametrize("variant", VARIANTS)
every_transport = pytest.mark.parametrize(
    "transport", ["tcp", pytest.param("pty", marks=needs_pty)]
)


class SteppedClock:
    def __init__(self):
        self.time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


class Rig(ExitStack):
    """Works in degrees."""

    def __init__(self, variant, transport="tcp", servo=None, enable=True, **options):
        super().__init__()
        self.driver, preset = (VARIANTS | WRAPPING)[variant]
        self.options = {"timeout": 5.0, **preset, **options}
        self.clock = SteppedClock()
        self.shaft = VirtualAxis(self.clock, ServoSpec(**(servo or {})))
        self.port = self.enter_context(serve(self.driver, self.options, self.shaft, transport))
        self.traffic = []
        self.on_traffic = lambda direction, text: None
        self.axis = self.connect()
        if enable:
            self.axis.enable()

    def connect(self):
        links = self.enter_context(Links(self.clock, self._note))
        return open_axis(self.driver, self.port.address, self.options, links)

    def _note(self, address, direction, text):
        self.traffic.append((direction, text))
        self.on_traffic(direction, text)

    def lines(self, direction):
        return [text for way, text in self.traffic if way == direction]

    def move_to(self, position, rate=100, acceleration=200):
        self.axis.move_to(radians(position), radians(rate), radians(acceleration))

    def spin(self, rate, acceleration=200):
        self.axis.spin(radians(rate), radians(acceleration))

    def position(self):
        return degrees(self.axis.status().position)

    def wait(self, step=0.25):
        for _ in range(1000):
            if not (status := self.axis.status()).moving:
                return degrees(status.position)
            self.clock.sleep(step)
        raise AssertionError("the axis never came to rest")
