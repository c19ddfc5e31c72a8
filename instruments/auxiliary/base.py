"""What every auxiliary instrument can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from instruments.errors import BenchError
from instruments.links import LinkOptions, Links
from instruments.schema import Section

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench
    from instruments.virtual.ports import Handler


class Auxiliary(ABC):
    """The driver of a named instrument beside the axes, such as a fault switch or a supply.

    Making one must connect to nothing. The watchdog and `gyrobench stop` make their own, in
    another process. Raise `LinkError` or `BenchError` when something fails.
    """

    Options: ClassVar[type[Section]] = LinkOptions
    """The keys of its `options` in the station file."""
    visa: ClassVar[bool] = True
    """Whether its address is a VISA resource. If not, it is one of pyserial's."""
    measures: ClassVar[bool] = False
    """Whether results rest on it, so that no run can PASS once its calibration has run out."""
    manual: ClassVar[bool] = False
    """Whether a person works it through `links.prompt`, so that a run needs an operator."""
    written = 0
    """Bytes sent to the units through it. A stepped virtual bench waits for them to arrive."""
    caution = ""
    """What `make_safe` has left the operator to know, although nothing has gone wrong."""

    def __init__(self, address: str, options: Any, links: Links) -> None:
        self.address, self.options, self.links = address, options, links

    @classmethod  # noqa: B027
    def check_address(cls, address: str) -> None:
        """Raise ValueError if this cannot be its address."""

    @classmethod
    def emulator(cls, options: Any, bench: "VirtualBench") -> "Callable[[], Handler]":
        """For a virtual station: makes, for each connection, a function from bytes to a reply."""
        raise NotImplementedError

    @classmethod
    def virtual_operator(cls, options: Any, bench: "VirtualBench") -> Callable[[str], bool | str]:
        """For a manual one on a virtual station: does as a prompt says, if it is one of its own.

        It then gives True, or the text to answer with.
        """
        return lambda prompt: False

    @classmethod
    def has_emulator(cls) -> bool:
        return any("emulator" in vars(each) for each in cls.__mro__ if each is not Auxiliary)

    def open(self) -> None:  # noqa: B027
        """Connect now, and change nothing. Other calls connect when they need to."""

    @abstractmethod
    def identify(self) -> str:
        """What it says it is, for the certificate."""

    def read(self) -> Mapping[str, float]:
        """Its present readings by name, in SI units. They go into the capture."""
        return {}

    def send(self, line: str) -> None:
        """Carry out a procedure's `motion.send(line, route=NAME)`."""
        raise BenchError(f"{type(self).__name__} takes no commands from a procedure")

    @abstractmethod
    def make_safe(self) -> None:
        """Leave it so that nobody need watch it. This is called however a run ends."""
