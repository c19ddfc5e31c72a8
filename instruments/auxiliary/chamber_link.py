"""A link for protocols that have neither ids on their replies nor queries to use as markers."""

from contextlib import suppress

from instruments.errors import LinkError
from instruments.links import Link


class DrainingLink(Link):
    """Gets back in step by reconnecting or, on a serial line, by waiting for silence."""

    _used = False

    def _resynchronise(self) -> None:
        used, self._used = self._used, True
        if used and (transport := self._transport):
            if transport.network:
                self._disconnect()
                return
            deadline = self.deadline()
            with suppress(LinkError):
                while True:
                    transport.take(len(transport.peek(1, deadline)))
