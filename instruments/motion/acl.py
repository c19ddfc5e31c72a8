"""The two framings of Acutronic's command language, ACL."""

from abc import ABC, abstractmethod

from instruments.errors import LinkError
from instruments.links import Link, Marker

IDENTITY = r"[ -~]*(?i:acutrol)[ -~]*"
_FINE = ("", "OK")
_HEADER = 8
_LONGEST_BODY = 4096


class AclLink(Link, ABC):
    """A conversation in Acutronic's command language."""

    visa = True
    markers = (Marker("*IDN?", IDENTITY), Marker(":Query:System?", r"\d[\d,; ]*"))

    @abstractmethod
    def order(self, command: str) -> str:
        """Send a setting. Gives the controller's objection, or "" if it was accepted."""

    def forget_errors(self) -> None:
        """Make sure that no earlier error is taken for an objection."""


class AclOverGpib(AclLink):
    """ACL as framed on GPIB.

    Only queries are answered, so the error queue has to be asked.
    """

    terminator = "\n"

    def order(self, command: str) -> str:
        self.send(command)
        return self._errors()

    def forget_errors(self) -> None:
        self._errors()

    def _errors(self) -> str:
        errors: list[str] = []
        while (error := self.ask(":Status:MSG? QERROR", r"[ -~\0]*").strip('" \0')) not in _FINE:
            errors.append(error)
            if len(errors) > 100:
                raise LinkError("the error queue never empties")
        return "; ".join(errors)


class AclOverTcp(AclLink):
    """ACL as framed on TCP.

    Every command is answered: a 32-bit error word, a 32-bit length, then text.

    The byte order and the error words are unconfirmed. So the order is whichever gives a
    plausible length, and success is told from the text. The sources differ on an accepted
    setting's reply: `OK`, or only CR LF. That is taken with or without a header.
    """

    trailer = 0
    """Bytes that follow the text and are not counted in its length."""
    _error_word = b""

    def order(self, command: str) -> str:
        reply = self.ask(command)
        if reply == "" and any(self._error_word):
            return f"error word {self._error_word.hex()}"
        return "" if reply in _FINE else reply

    def receive(self, deadline: float) -> str:
        transport = self._connected()
        # Behind a serial converter no new connection can mark the start of a reply: hunt for it.
        while self._marker_sends and not _begins_text(transport.peek(_HEADER + 1, deadline)):
            transport.take(1)
        if transport.peek(2, deadline)[:2] == b"\r\n":
            transport.take(2)
            self._error_word = b""
            self.note("<", "")
            return ""
        if (length := _length(transport.peek(_HEADER, deadline))) > _LONGEST_BODY:
            raise LinkError("garbled reply header")
        frame = transport.peek(_HEADER + length + self.trailer, deadline)
        transport.take(len(frame))
        text = frame[_HEADER : _HEADER + length].strip(b"\0\r\n ")
        self._error_word = frame[:4]
        word = f"[{frame[:4].hex()}] " if any(frame[:4]) else ""
        self.note("<", word + text.decode("ascii", "backslashreplace"))
        return text.decode("ascii", "replace")


def _length(header: bytes) -> int:
    return min(int.from_bytes(header[4:8], "big"), int.from_bytes(header[4:8], "little"))


def _begins_text(start: bytes) -> bool:
    return 0 < _length(start) < 256 and 0x20 <= start[_HEADER] < 0x7F
