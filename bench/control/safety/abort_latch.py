"""Why the bench must not move any more. Once set it stays set, whatever a plan catches."""

from collections.abc import Callable

from instruments.errors import BenchError


class AbortLatch:
    """The first reason to abort a run. It takes no lock, because a signal handler may set it."""

    def __init__(self) -> None:
        self.aborted = ""
        """Why the run was ended from outside."""
        self.faults: list[str] = []
        """Failures of the bench itself."""
        self.abort_sources: list[Callable[[], str]] = []
        self.fault_sources: list[Callable[[], str]] = []
        """Each is asked at every look, and answers with a reason or with nothing."""

    def abort(self, reason: str) -> None:
        self.aborted = self.aborted or reason

    def fail(self, *faults: str) -> None:
        self.faults += [fault for fault in faults if fault and fault not in self.faults]

    def blame(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            self.abort(explain(error))
        elif not (self.aborted and isinstance(error, BenchError)):
            # After an abort, a move that the stop overtook is no failure of the bench.
            self.fail(explain(error))

    def is_set(self) -> bool:
        for source in self.abort_sources:
            self.abort(source())
        self.fail(*(source() for source in self.fault_sources))
        return bool(self.aborted or self.faults)

    def check(self) -> None:
        if self.is_set():
            raise KeyboardInterrupt(self.aborted) if self.aborted else BenchError(self.faults[0])


def explain(error: BaseException) -> str:
    """An exception as a reason on the record."""
    if isinstance(error, BenchError) and str(error):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "the run was stopped with Ctrl-C"
    return f"{type(error).__name__}: {error}"
