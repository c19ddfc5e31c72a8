"""Loopback sockets and ptys, behind which virtual instruments are reached like real ones.

Every time here is wall-clock time, since it is the host's real timeouts that are put to the test.
"""

import os
import select
import socket
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Any, Self

Handler = Callable[[bytes], bytes]
"""Takes bytes as they arrive on one connection, and returns the bytes to answer with."""

_TIMEOUT = 2.0
"""How long a write waits for a client that has stopped reading."""


class _Client:
    """One connection, on a socket or a pty's master."""

    def __init__(self, handle: Any, handler: Handler) -> None:
        self.handle, self.handler = handle, handler
        self.replies: deque[tuple[float, bytes]] = deque()
        self._writing = threading.Lock()
        self._deaf = False

    def write(self, data: bytes) -> int:
        sent, view = 0, memoryview(data)
        with self._writing, suppress(OSError, ValueError):
            while sent < len(data):
                try:
                    sent += self._write(view[sent:])
                except BlockingIOError:
                    # Wait once for a client that does not read; after that, overrun like a UART.
                    if self._deaf or not select.select([], [self.handle], [], _TIMEOUT)[1]:
                        self._deaf = True
                        return sent
            self._deaf = False
        return sent

    def _write(self, data: memoryview) -> int:
        if isinstance(self.handle, socket.socket):
            return self.handle.send(data)
        return os.write(self.handle.fileno(), data)


class Port(ABC):
    """The connection point of a virtual instrument, on which faults can be planted."""

    visa_address: str
    serial_url: str
    address: str
    """Whichever of the two suits the instrument behind the port."""

    def __init__(self, receive: Callable[[], Handler]) -> None:
        self._receive = receive
        self._clients: list[_Client] = []
        self._lock = threading.RLock()
        self._down_until = -inf
        self._delays: deque[float] = deque()
        self._garbles = 0
        self._closed = False
        self._bell, self._ear = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, name="virtual port", daemon=True)

    @property
    def connected(self) -> bool:
        return bool(self._listeners())

    def send(self, data: bytes) -> int:
        """Push bytes to every client. Gives how many were delivered: 0 with no client."""
        return max((client.write(data) for client in self._listeners()), default=0)

    def drop(self, seconds: float | None = None) -> None:
        """Cut every connection, and take no new one for `seconds`, or for good."""
        with self._lock:
            self._down_until = inf if seconds is None else time.monotonic() + seconds
            for client in self._clients:
                client.replies.clear()
                self._cut(client)

    def delay_next_reply(self, seconds: float) -> None:
        """Hold back one reply, and those behind it. Commands are still obeyed meanwhile."""
        self._delays.append(seconds)

    def garble_next_reply(self) -> None:
        """Spoil one reply as line noise would, leaving its line endings."""
        self._garbles += 1

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
        self.drop()
        self._bell.send(b".")
        self._thread.join(2 * _TIMEOUT)
        for handle in (*self._handles(), self._bell, self._ear):
            handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _listeners(self) -> list[_Client]:
        """The clients that are there to be written to."""

    @abstractmethod
    def _handles(self) -> list[Any]:
        """Everything that is open."""

    @abstractmethod
    def _attend(self, timeout: float | None) -> None:
        """Wait for input, and pass it to `_answer`."""

    @abstractmethod
    def _cut(self, client: _Client) -> None: ...

    @property
    def _down(self) -> bool:
        return time.monotonic() < self._down_until

    def _serve(self) -> None:
        while not self._closed:
            self._attend(self._flush())

    def _wait(self, handles: list[Any], timeout: float | None) -> list[Any]:
        ready = select.select([self._ear, *handles], [], [], timeout)[0]
        if self._ear in ready:
            self._ear.recv(4096)
        return ready

    def _answer(self, client: _Client, data: bytes) -> None:
        reply = b"" if self._down else client.handler(data)
        if reply and self._garbles:
            self._garbles -= 1
            reply = bytes(byte if byte in b"\r\n" else byte | 0x80 for byte in reply)
        if reply:
            due = time.monotonic() + (self._delays.popleft() if self._delays else 0.0)
            client.replies.append((due, reply))

    def _flush(self) -> float | None:
        """Write the replies that are due, in order. Gives the time until the next."""
        waits = []
        for client in list(self._clients):
            with suppress(IndexError):  # no reply is left
                while (wait := client.replies[0][0] - time.monotonic()) <= 0:
                    client.write(client.replies.popleft()[1])
                waits.append(wait)
        return min(waits, default=None)


class TcpPort(Port):
    """A server on loopback. While it is dropped it hangs up on every caller at once."""

    def __init__(self, receive: Callable[[], Handler]) -> None:
        super().__init__(receive)
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self.number: int = self._server.getsockname()[1]
        self.visa_address = f"TCPIP::127.0.0.1::{self.number}::SOCKET"
        self.address = self.serial_url = f"socket://127.0.0.1:{self.number}"
        self._thread.start()

    def drop(self, seconds: float | None = None) -> None:
        self._accept()
        super().drop(seconds)

    def _listeners(self) -> list[_Client]:
        # A client that has just connected counts, whether or not our thread has run since.
        if self._accept():
            self._bell.send(b".")
        return [] if self._down else list(self._clients)

    def _handles(self) -> list[Any]:
        return [self._server, *(client.handle for client in self._clients)]

    def _accept(self) -> bool:
        accepted = False
        with self._lock, suppress(OSError):
            while True:
                connection = self._server.accept()[0]
                if self._down:
                    connection.close()
                    continue
                connection.setblocking(False)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._clients.append(_Client(connection, self._receive()))
                accepted = True
        return accepted

    def _attend(self, timeout: float | None) -> None:
        ready = self._wait(self._handles(), timeout)
        for client in [client for client in self._clients if client.handle in ready]:
            try:
                data = client.handle.recv(65536)
            except OSError:
                data = b""
            if data:
                self._answer(client, data)
            else:
                with self._lock:
                    self._clients.remove(client)
                client.handle.close()
        if self._server in ready:
            self._accept()

    def _cut(self, client: _Client) -> None:
        with suppress(OSError):
            client.handle.shutdown(socket.SHUT_RDWR)


class PtyPort(Port):
    """A pseudo-terminal (POSIX only). Dropping it is pulling the cable: it just goes silent."""

    def __init__(self, receive: Callable[[], Handler]) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no ptys: use the TCP transport")
        import tty

        super().__init__(receive)
        master, slave = os.openpty()
        tty.setraw(slave)
        self.address = self.serial_url = os.ttyname(slave)
        self.visa_address = f"ASRL{self.serial_url}::INSTR"
        # With our own slave end closed, the master can tell whether anyone has the port open.
        os.close(slave)
        os.set_blocking(master, False)
        self._master = os.fdopen(master, "r+b", buffering=0)
        self._clients.append(_Client(self._master, receive()))
        self._thread.start()

    def _listeners(self) -> list[_Client]:
        if self._down:
            return []
        poll = select.poll()
        poll.register(self._master, select.POLLHUP)
        return [] if poll.poll(0) else self._clients

    def _handles(self) -> list[Any]:
        return [self._master]

    def _attend(self, timeout: float | None) -> None:
        if self._master in self._wait([self._master], timeout):
            try:
                data = os.read(self._master.fileno(), 65536)
            except OSError:
                data = b""
            if data:
                self._answer(self._clients[0], data)
            else:  # nobody has the port open, and there is no event for when somebody does
                self._wait([], 0.01)

    def _cut(self, client: _Client) -> None:
        client.handler = self._receive()
