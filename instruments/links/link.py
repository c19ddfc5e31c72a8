"""A conversation with one controller, which survives late, garbled and lost replies."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, ClassVar, NamedTuple, TypeVar

from pydantic import Field

from instruments.clock import Clock
from instruments.errors import LinkError
from instruments.links.serial_port import SerialTransport, check_serial_address
from instruments.links.transport import Disconnected, Transport
from instruments.schema import Section

T = TypeVar("T")

Traffic = Callable[[str, str, str], None]
"""Told of every line: the address, `>` (sent), `<` (received) or `!` (an error), and the text."""

ATTEMPTS = 3
_OVERTAKES = 20
_RECONNECT_PAUSE = 0.25


class LinkOptions(Section):
    """The connection's keys in an instrument's `options` table."""

    timeout: Annotated[float, Field(ge=0.01, le=60)] = 1.0
    """Wall-clock seconds to wait for one reply."""
    baud: Annotated[int, Field(gt=0)] | None = None
    """None takes the controller's usual rate."""
    rtscts: bool | None = None
    """The hardware handshake of a serial port. None takes the controller's usual setting."""
    visa_library: str = "@py"


class Marker(NamedTuple):
    """A harmless query, and a pattern that its reply fits and the other marker's does not."""

    query: str
    reply: str


class Link:
    """A conversation with one controller.

    Shared by the axes of one controller, and by threads. A subclass adds the protocol.

    It connects on first use. `send`, `receive` and `ask` belong inside `transact`.
    """

    visa: ClassVar[bool] = False
    baud: ClassVar[int] = 9600
    rtscts: ClassVar[bool] = False
    terminator: ClassVar[str] = "\r\n"
    markers: tuple[Marker, Marker] | None = None
    """How to get back in step. None where replies carry ids."""

    def __init__(
        self, address: str, options: LinkOptions, clock: Clock, traffic: Traffic | None
    ) -> None:
        self.address, self.options = address, options
        self.users = 0
        self._clock, self._traffic = clock, traffic
        self._transport: Transport | None = None
        self._closed = False
        self._turn = threading.RLock()  # held for a whole conversation
        self._wire = threading.RLock()  # held for one write, so that a stop can cut in
        self._local = threading.local()
        self._interruptions = 0
        self._in_step_at: int | None = None  # the count of interruptions when last in step
        self._phase = self._marker_sends = 0
        if self.visa:
            from instruments.links.visa import preload

            preload(options.visa_library)

    @classmethod
    def check_address(cls, address: str) -> None:
        if cls.visa:
            from instruments.links.visa import check_visa_address

            check_visa_address(address)
        else:
            check_serial_address(address)

    def connect(self) -> None:
        """Open the connection now, and send nothing."""
        self._connected()

    def transact(self, conversation: Callable[[], T]) -> T:
        """Hold a conversation, and repeat it if the link fails. It must be safe to repeat."""
        for attempt in range(1, ATTEMPTS + 1):
            try:
                return self._converse(conversation)
            except LinkError as error:
                self._failed(attempt, error)
                if isinstance(error, Disconnected) and attempt > 1:
                    self._clock.sleep(_RECONNECT_PAUSE)
        raise AssertionError("unreachable")

    def interrupt(self, command: Callable[[], str], confirm: Callable[[], object]) -> None:
        """Send a command ahead of any conversation or recovery; only then `confirm` it."""

        def confirm_on_same_connection() -> None:
            if self._transport is not used:
                raise LinkError("the connection was lost behind the stop")
            confirm()

        self._local.urgent = True
        try:
            for attempt in range(1, ATTEMPTS + 1):
                try:
                    with self._wire:
                        self._interruptions += 1
                        self._write(text := command())
                        used = self._transport
                    self.note(">", text.strip())
                    self._converse(confirm_on_same_connection)
                    return
                except LinkError as error:
                    self._failed(attempt, error)
        finally:
            self._local.urgent = False

    def send(self, text: str) -> None:
        with self._wire:
            if self._local.began_at != self._interruptions:
                raise _Overtaken("a stop cut in")
            self._write(text)
        self.note(">", text)

    def receive(self, deadline: float) -> str:
        """The next reply, whatever it answers. Bytes that are not ASCII become U+FFFD."""
        raw = self._connected().read_line(deadline)
        self.note("<", raw.decode("ascii", "backslashreplace"))
        return raw.decode("ascii", "replace").strip()

    def ask(self, query: str, shape: str = r"[ -~]*") -> str:
        """Send a query and return its reply, which must fit the pattern `shape`."""
        self.send(query)
        reply = self.receive(self.deadline())
        if not re.fullmatch(shape, reply):
            raise LinkError(f"{reply!r} is no answer to {query}")
        return reply

    def deadline(self) -> float:
        return time.monotonic() + self.options.timeout

    def note(self, direction: str, text: str) -> None:
        try:
            if self._traffic:
                self._traffic(self.address, direction, text)
        except Exception:
            # A journal on a full disk must not get in the way of a stop.
            if not getattr(self._local, "urgent", False):
                raise

    def release(self) -> None:
        """One axis has finished with the link. The last one closes it."""
        self.users -= 1
        if self.users <= 0:
            self.close()

    def close(self) -> None:
        self._closed = True
        self._disconnect()

    def _converse(self, conversation: Callable[[], T]) -> T:
        try:
            if not self._turn.acquire(timeout=5 * self.options.timeout + 2):
                raise LinkError("another thread is holding the link")
            # Being overtaken is no failure. Were it one, two axes' stops would defeat each other.
            for _ in range(_OVERTAKES):
                with suppress(_Overtaken):
                    return self._converse_in_step(conversation)
            raise LinkError("stops keep cutting in")
        finally:
            # Acquired inside the `try`, and released by the first call here, so that Ctrl-C
            # cannot land in between and leave it held.
            try:  # noqa: SIM105
                self._turn.release()
            except RuntimeError:
                pass

    def _converse_in_step(self, conversation: Callable[[], T]) -> T:
        began_at = self._local.began_at = self._interruptions
        # Whatever ends this early, Ctrl-C included, leaves the link marked as out of step.
        in_step, self._in_step_at = self._in_step_at == began_at, None
        try:
            if not in_step:
                self._resynchronise()
            result = conversation()
        except _Overtaken:
            raise
        except LinkError as error:
            self._in_step_at = None
            if isinstance(error, Disconnected) or getattr(self._transport, "network", False):
                self._disconnect()
            raise
        self._in_step_at = began_at
        return result

    def _resynchronise(self) -> None:
        """Discard every reply that is still on its way.

        One marker is not enough: its own late reply would pass for the next one's. So two take
        turns, as in the alternating-bit protocol. Once one is answered, only replies to that one
        can be outstanding; if the other is then answered at the first asking, none is.
        """
        while self.markers:
            marker = self.markers[self._phase % 2]
            self._marker_sends += 1
            self.send(marker.query)
            deadline = self.deadline()
            while not re.fullmatch(marker.reply, self.receive(deadline)):
                pass
            clean = self._phase > 0 and self._marker_sends == 1
            self._phase, self._marker_sends = 0 if clean else self._phase + 1, 0
            if clean:
                return

    def _failed(self, attempt: int, error: LinkError) -> None:
        self.note("!", f"{error} (attempt {attempt} of {ATTEMPTS})")
        if attempt == ATTEMPTS or self._closed:
            where = "" if self.address in str(error) else f"{self.address}: "
            raise LinkError(f"{where}{error}, after {attempt} attempts") from error

    def _write(self, text: str) -> None:
        try:
            self._connected().write((text + self.terminator).encode("ascii"))
        except Disconnected:
            self._disconnect()
            raise

    def _connected(self) -> Transport:
        if transport := self._transport:
            return transport
        with self._wire:
            if self._closed:
                raise LinkError("the link has been closed")
            transport = self._transport = self._transport or self._open()
            return transport

    def _open(self) -> Transport:
        options, baud = self.options, self.options.baud or self.baud
        rtscts = self.rtscts if options.rtscts is None else options.rtscts
        if not self.visa:
            return SerialTransport(self.address, baud, rtscts, options.timeout)
        from instruments.links.visa import VisaTransport

        return VisaTransport(self.address, options.visa_library, baud, rtscts, options.timeout)

    def _disconnect(self) -> None:
        transport, self._transport = self._transport, None
        if transport:
            transport.close()


class _Overtaken(LinkError):
    """A stop went out in mid-conversation. The connection itself is sound."""
