"""Shows the `logging` output of gyrobench's own packages on standard error."""

import logging
import queue
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import QueueHandler, QueueListener

_PACKAGES = ("bench", "instruments")


@contextmanager
def diagnostics(verbose: bool) -> Iterator[None]:
    """Warnings always, and all else if `verbose`. A blocked terminal holds up no logger."""
    pattern = "%(asctime)s %(name)s: %(message)s" if verbose else "gyrobench: %(message)s"
    shown = logging.StreamHandler(sys.stderr)
    shown.setFormatter(logging.Formatter(pattern))
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler, listener = QueueHandler(records), QueueListener(records, shown)
    with ExitStack() as undo:
        listener.start()
        undo.callback(listener.stop)
        for logger in map(logging.getLogger, _PACKAGES):
            undo.callback(logger.setLevel, logger.level)
            undo.callback(setattr, logger, "propagate", logger.propagate)
            undo.callback(logger.removeHandler, handler)
            logger.setLevel(logging.DEBUG if verbose else logging.WARNING)
            logger.propagate = False
            logger.addHandler(handler)
        yield
