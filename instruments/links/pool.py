"""The links of one station."""

import threading
from collections.abc import Callable
from typing import Self, TypeVar

from instruments.clock import Clock
from instruments.errors import InputError
from instruments.links.link import Link, LinkOptions, Traffic

L = TypeVar("L", bound=Link)


class Links:
    """What a driver is given: shared links, the clock, and a way to ask the operator.

    `prompt` shows a message and returns the operator's answer. None means unattended.
    """

    def __init__(
        self,
        clock: Clock,
        traffic: Traffic | None = None,
        prompt: Callable[[str], str] | None = None,
    ) -> None:
        self.clock, self.traffic, self.prompt = clock, traffic, prompt
        self._links: dict[str, Link] = {}
        self._lock = threading.Lock()

    def open(self, protocol: type[L], address: str, options: LinkOptions) -> L:
        """The link to `address`, shared with any other axis there. Pair it with `release`."""
        with self._lock:
            link = self._links.get(address)
            if link is None or link.users <= 0:
                link = self._links[address] = protocol(address, options, self.clock, self.traffic)
            if type(link) is not protocol:
                raise InputError(f"{address} is given to two different drivers")
            if (link.options.baud or link.baud) != (options.baud or link.baud):
                raise InputError(f"{address} is given two different baud rates")
            link.users += 1
            return link

    def close(self) -> None:
        with self._lock:
            links, self._links = self._links, {}
        for link in links.values():
            link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
