"""GPIB, serial and socket resources, through PyVISA.

`clear()` and `flush()` are never used: with PyVISA-py they hang once the peer has closed.
"""

import os
import select
import socket
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import constants, rname

from instruments.links.serial_port import drop_held_output
from instruments.links.transport import Disconnected, Transport


def check_visa_address(address: str) -> None:
    """Raise ValueError unless `address` has the form of a VISA resource name."""
    with suppress(ValueError, IndexError):
        name = rname.parse_resource_name(address)
        if not isinstance(name, rname.TCPIPSocket) or 0 < int(name.port) < 65536:
            return
    raise ValueError(
        f"{address!r} is not a VISA resource such as GPIB0::1::INSTR, ASRL3::INSTR, "
        "ASRL/dev/ttyUSB0::INSTR or TCPIP::HOST::PORT::SOCKET"
    )


def preload(library: str) -> None:
    """Load the back end now, so that a first call which is a stop does not wait for it."""
    with suppress(Exception):  # opening will report it
        pyvisa.ResourceManager(library)


class VisaTransport(Transport):
    """A connection through PyVISA."""

    def __init__(self, address: str, library: str, baud: int, rtscts: bool, timeout: float) -> None:
        super().__init__()
        self._timeout = timeout
        self._socket: socket.socket | None = None
        self._resource: Any = None
        milliseconds = max(round(timeout * 1000), 1)
        try:
            # PyVISA keeps one manager per library for the whole process: it is not ours to close.
            manager: Any = pyvisa.ResourceManager(library)
            self._resource = manager.open_resource(address, open_timeout=milliseconds)
            self._resource.timeout = milliseconds
            self._resource.read_termination = "\n"
            if isinstance(self._resource, pyvisa.resources.SerialInstrument):
                self._resource.baud_rate = baud
                if rtscts:
                    self._resource.flow_control = constants.ControlFlow.rts_cts
            elif isinstance(self._resource, pyvisa.resources.TCPIPSocket):
                self._tune_socket()
        except Exception as error:  # PyVISA-py raises even the bare class
            self.close()
            raise Disconnected(f"cannot open {address}: {error}") from error

    def _interface(self) -> Any:
        """The socket or serial port beneath PyVISA-py; None with another library."""
        sessions = getattr(self._resource.visalib, "sessions", {})
        return getattr(sessions.get(self._resource.session), "interface", None)

    def _tune_socket(self) -> None:
        self.network = True
        raw = self._interface()
        if not isinstance(raw, socket.socket):
            self._resource.set_visa_attribute(constants.VI_ATTR_TCPIP_NODELAY, True)
            return
        # PyVISA-py opens a refused connection without complaint, and cannot set TCP_NODELAY,
        # without which a query after a write takes 44 ms.
        if code := raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        raw.settimeout(self._timeout)
        self._resource.read_termination = None
        self._socket = raw

    def write(self, data: bytes) -> None:
        try:
            if self._socket and not select.select([], [self._socket], [], self._timeout)[1]:
                raise TimeoutError("the peer takes no data")
            if self._resource.write_raw(data) < len(data):
                raise TimeoutError("the write timed out")
        except Exception as error:  # a session closed by another thread fails in many ways
            raise Disconnected(f"cannot write: {error}") from error

    def _receive(self, missing: int | None) -> bytes:
        try:
            if self._socket:
                # PyVISA-py would take a closed peer for a slow one, and spin until its timeout.
                missing = len(self._socket.recv(4096, socket.MSG_PEEK))
                if not missing:
                    raise ConnectionError("the peer closed the connection")
            return bytes(self._resource.read_bytes(missing or 256, break_on_termchar=not missing))
        except TimeoutError:
            return b""
        except Exception as error:
            if getattr(error, "error_code", None) == constants.StatusCode.error_timeout:
                return b""
            raise Disconnected(f"cannot read: {error}") from error

    def close(self) -> None:
        with suppress(Exception):
            drop_held_output(self._interface())
        with suppress(Exception):
            self._resource.close()
