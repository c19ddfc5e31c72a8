"""Publishes a sample of what the units are sending, for a display."""

import logging
import os
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from bench.capture import layout
from bench.core.events import SignalEvent
from bench.core.operator import Operator
from instruments.clock import Clock
from instruments.wire.format import WireFormat

INTERVAL = 0.2
MOST_BYTES = 4096
"""Of each unit's stream at each look, so the cost does not grow with its rate."""
_log = logging.getLogger(__name__)


class CaptureTail:
    """The end of a capture that is being written. It shares nothing with the writer."""

    def __init__(self, run_folder: Path, wire: WireFormat) -> None:
        self._path, self._wire = run_folder / layout.FOLDER / layout.UNIT_BYTES, wire
        self._decoded_to = 0

    def latest(self) -> dict[str, float]:
        """Each column's mean over the newest good frames since the last call."""
        with self._path.open("rb") as file:
            start = file.seek(max(file.seek(0, os.SEEK_END) - MOST_BYTES, self._decoded_to))
            frames = self._wire.decoder().read(file.read(MOST_BYTES))
        if not len(frames):
            return {}
        good = frames.valid.copy()
        # The end of a line of text can pass for a whole one.
        good[0] &= 0 < start == self._decoded_to
        self._decoded_to = start + int(frames.end[-1])
        columns = {name: frames.column(name)[good] for name in self._wire.units()}
        finite = {name: values[np.isfinite(values)] for name, values in columns.items()}
        return {name: float(values.mean()) for name, values in finite.items() if len(values)}


class LiveSignals:
    """A thread that publishes a `SignalEvent` five times a second. Its failure ends only itself."""

    def __init__(
        self, folders: Sequence[Path], wire: WireFormat, clock: Clock, operator: Operator
    ) -> None:
        self._tails = [CaptureTail(folder.absolute(), wire) for folder in folders]
        self._units, self._clock, self._operator = wire.units(), clock, operator
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._publish, name="live signals", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._thread.join(1.0)

    def _publish(self) -> None:
        try:
            while not self._closing.wait(INTERVAL):
                slots = [tail.latest() for tail in self._tails]
                self._operator.publish(SignalEvent(self._clock.now(), slots, self._units))
        except Exception:  # a user's decoder can fail in any way
            _log.info("the live signals ended", exc_info=True)
