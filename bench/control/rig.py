"""The `rig` fixture: one unit's view of the bench, the same in a live run and in a replay."""

from collections.abc import Callable
from copy import copy
from typing import Any

from bench.capture.reader import Capture
from bench.capture.segment import Segment
from bench.config.product import Procedure, Product
from bench.config.station import Station
from bench.control.link_delay import link_delay_fault
from bench.control.settling import sensed_columns
from bench.core.estimate import Estimate
from instruments.errors import BenchError


class Rig:
    """One unit's view of the bench: it performs motions, and gives their segments."""

    def __init__(self, product: Product, station: Station, capture: Capture) -> None:
        self.product, self.station, self.capture = product, station, capture
        self.geometry = station.geometry(capture.slot)
        self.performer: Callable[[str, Procedure, Rig], None] | None = None
        self.prelude: Callable[[], object] | None = None
        """Called once, before the first procedure that belongs to no phase such as "as found: "."""
        self.approach: Capture | None = None
        """At a plateau, what was recorded on the way to it."""
        self.plateaus: Callable[[], list[Any]] | None = None
        """After a cycle, it gives the `Plateau`s."""
        self._performed: dict[str, list[Segment]] = {}
        self._prefix, self._whole = "", self
        self._delay_fault = ""

    def during(self, phase: str) -> "Rig":
        """The same rig, with procedures that are recorded apart, as "PHASE: NAME"."""
        view = copy(self)
        view._prefix = f"{self._prefix}{phase}: "
        return view

    def perform(self, name: str, procedure: Procedure) -> list[Segment]:
        """The segments of the motions called `name`. They are run only if not yet recorded."""
        name = self._prefix + name
        self._require_timely()
        if (prelude := self.prelude) and ": " not in name:
            self.prelude = None
            prelude()
        if name not in self._performed:
            if self.performer and not self.capture.is_complete(name):
                self.performer(name, procedure, self._whole)
            segments = self.capture.segments(name)
            if not self.capture.is_complete(name):
                missing = f"the capture does not hold all the motions of {name!r}"
                raise BenchError([missing, *self.capture.rejections()][-1])
            self._whole.delay_fault(name)
            self._require_timely()
            self._performed[name] = segments
        return self._performed[name]

    def can_perform(self, name: str) -> bool:
        """False in a replay of a capture that lacks those motions."""
        return bool(self.performer) or self.capture.is_complete(name)

    def takes(self) -> list[dict[str, Any]]:
        """The journal's takes, up to the last that the plan has asked for so far.

        A replay, or another unit's plan, has later ones already; they must not alter a result.
        """
        self._require_timely()
        takes = self.capture.entries("take")
        asked = [n for n, take in enumerate(takes, 1) if take["procedure"] in self._performed]
        return takes[: max(asked, default=0)]

    def segments(self, name: str) -> list[Segment]:
        """What has been recorded of those motions so far."""
        name = self._prefix + name
        return self._performed.get(name) or self.capture.segments(name)

    def delay_fault(self, name: str) -> str:
        """Why the data so far came too late to be used, after which none are given out; or ""."""
        whole, by_hand = self._whole, any(a.driver == "manual" for a in self.station.axes.values())
        if not (whole._delay_fault or by_hand):  # nothing records when a hand moved
            sensors = sensed_columns(self.product.wire.units())
            whole._delay_fault = link_delay_fault(self.capture, whole.segments(name), sensors)
        return whole._delay_fault

    def readings(self, name: str) -> list[tuple[float, dict[str, float]]]:
        """The times and readings so far of that auxiliary instrument."""
        entries = self.capture.entries("auxiliary")
        return [(each["time"], each["values"]) for each in entries if each["name"] == name]

    def clock_error(self) -> Estimate:
        """The unit's true sample rate over its nominal one, minus 1, on the bench's clock."""
        takes = self.takes()
        if not takes:
            return Estimate.unobservable("nothing has been recorded yet")
        self.capture.stream.catch_up()
        period = self.capture.stream.period(takes[-1]["bytes"])
        accuracy = self.station.config.site.clock_accuracy
        return period.clock_error(self.product.wire.sample_rate, accuracy)

    def _require_timely(self) -> None:
        if self._whole._delay_fault:
            raise BenchError(self._whole._delay_fault)
