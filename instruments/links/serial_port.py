"""Serial ports and serial-over-TCP, through pyserial."""

import re
import socket
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import serial
from serial.urlhandler import protocol_socket

from instruments.links.transport import Disconnected, Transport

_WRITE_TIMEOUT = 2.0
"""Seconds allowed for connecting and writing, where the read timeout is shorter."""


class _SocketSerial(protocol_socket.Serial):
    """pyserial's `socket://`, without its pause on closing and with a true `in_waiting`."""

    _socket: socket.socket

    def open(self) -> None:
        self.logger = None
        url = urlsplit(self.portstr or "")
        self._socket = socket.create_connection((url.hostname, url.port or 0), self.write_timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        self.is_open = True

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
            self._socket.close()

    @property
    def in_waiting(self) -> int:
        try:
            # A closed peer counts as one byte, so that the read which follows reports it.
            return len(self._socket.recv(65536, socket.MSG_PEEK)) or 1
        except BlockingIOError:
            return 0
        except OSError as error:
            raise serial.SerialException(f"read failed: {error}") from error


def check_serial_address(address: str) -> None:
    """Raise ValueError unless `address` has the form of a serial port or a pyserial URL."""
    url = urlsplit(address)
    if url.scheme in ("socket", "rfc2217"):
        with suppress(ValueError):
            if url.hostname and url.port:
                return
        raise ValueError(f"{address!r} needs a host and a port: {url.scheme}://HOST:PORT")
    if not re.fullmatch(r"(\\\\\.\\)?COM\d+|/[^\0]+|hwgrep://.+", address, re.IGNORECASE):
        raise ValueError(
            f"{address!r} is not a serial port such as COM3, /dev/ttyUSB0 or socket://HOST:PORT"
        )


def open_serial(url: str, baud: int, timeout: float) -> serial.SerialBase:
    """Open a port or URL as 8N1. `timeout` bounds each read, in seconds.

    The port is not locked on POSIX, so that a second process can still send a stop.
    """
    write_timeout = max(timeout, _WRITE_TIMEOUT)
    try:
        if url.lower().startswith("socket://"):
            check_serial_address(url)
            return _SocketSerial(url, baud, timeout=timeout, write_timeout=write_timeout)
        if url.lower().startswith("rfc2217://"):  # which refuses a write timeout
            return serial.serial_for_url(url, baud, timeout=timeout)
        return serial.serial_for_url(url, baud, timeout=timeout, write_timeout=write_timeout)
    except Exception as error:  # pyserial lets OSError, ValueError and termios.error through
        raise Disconnected(f"cannot open {url}: {error}") from error


def drop_held_output(port: Any) -> None:
    """Before closing: Linux waits 30 s for bytes that the handshake holds back, and would still
    send a command that has been given up."""
    with suppress(Exception):
        if port.rtscts and not port.cts:
            port.reset_output_buffer()


class SerialTransport(Transport):
    """A connection through pyserial."""

    def __init__(self, url: str, baud: int, rtscts: bool, timeout: float) -> None:
        super().__init__()
        self._port = open_serial(url, baud, timeout)
        self.network = isinstance(self._port, _SocketSerial)
        if rtscts:
            try:
                self._port.rtscts = True
            except Exception as error:
                self.close()
                raise Disconnected(f"cannot open {url} with RTS/CTS: {error}") from error

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except Exception as error:  # a port closed by another thread fails in many ways
            raise Disconnected(f"cannot write: {error}") from error

    def _receive(self, missing: int | None) -> bytes:
        try:
            first = self._port.read(1)
            return first and first + self._port.read(self._port.in_waiting)  # type: ignore[attr-defined]
        except Exception as error:
            raise Disconnected(f"cannot read: {error}") from error

    def close(self) -> None:
        drop_held_output(self._port)
        with suppress(Exception):
            self._port.close()
