"""Emulated motion controllers. They share no parsing code with the drivers that they test."""

from collections.abc import Mapping
from typing import Any, Literal

from instruments.virtual.axis import VirtualAxis
from instruments.virtual.controllers.acutrol3000 import AcutrolController
from instruments.virtual.controllers.aerosmith import AerosmithTable
from instruments.virtual.controllers.controller import Controller
from instruments.virtual.controllers.esp30x import EspController
from instruments.virtual.controllers.operator import virtual_operator
from instruments.virtual.controllers.zaber import ZaberChain
from instruments.virtual.ports import Port, PtyPort, TcpPort
from instruments.virtual.slow_link import ReplyTimes

__all__ = ["EMULATORS", "serve", "serve_axes", "virtual_operator"]

EMULATORS: dict[str, type[Controller]] = {
    "esp30x": EspController,
    "zaber": ZaberChain,
    "acutrol3000": AcutrolController,
    "aerosmith": AerosmithTable,
}


def serve(
    driver: str,
    options: Mapping[str, Any],
    axis: VirtualAxis,
    transport: Literal["tcp", "pty"] = "tcp",
) -> Port:
    """Put an axis behind the controller that `driver` expects with these `options`."""
    return serve_axes(driver, [(options, axis)], transport)


def serve_axes(
    driver: str,
    axes: list[tuple[Mapping[str, Any], VirtualAxis]],
    transport: Literal["tcp", "pty"] = "tcp",
) -> Port:
    """Put several axes, each with its driver options, behind one controller or chain."""
    if driver not in EMULATORS:
        raise ValueError(f"driver {driver!r} has no emulator: use {', '.join(EMULATORS)}")
    controller = EMULATORS[driver](axes)
    connect, first = controller.connect, axes[0][1]
    if any(first.servo.reply_time):
        connect = ReplyTimes(first.clock, first.servo.reply_time).slowed(connect)
    port = {"tcp": TcpPort, "pty": PtyPort}[transport](connect)
    port.address = port.visa_address if controller.visa else port.serial_url
    return port
