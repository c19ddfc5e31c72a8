"""One pass over the whole stream: lost and flagged frames, freezes, clipping, spikes, latency."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from math import radians

import numpy as np

from bench.core.estimate import K95, Array, Estimate
from bench.families.outputs.columns import OUTPUT_UNITS, sensor_columns, sensor_of
from bench.families.outputs.latency import Latencies
from bench.families.outputs.maths.holds import longest_holds
from bench.families.outputs.maths.spikes import largest_excursion
from bench.families.outputs.whole_stream import Frameset, Stretch, WholeStream

_SPIKE_WIDTH = 0.1
_LEAST_LEVER_ARM = 0.1
_EARTH_FIELD = 65e-6
_STATES = ("at rest", "in motion", "on the way to the plateau")


@dataclass(frozen=True)
class _Incident:
    size: float = 0.0
    where: str = ""
    deviation: float = 0.0


class StreamSurvey:
    """What a unit's whole stream shows. Freezes and spikes are each sensor's worst."""

    def __init__(self, stream: WholeStream) -> None:
        self._stream, self.latencies = stream, Latencies(stream)
        self._frames, self._lost, self._flagged = np.zeros((3, len(_STATES)))
        self._outage = (0.0, 0)
        self._worst: dict[tuple[str, str], _Incident] = defaultdict(_Incident)
        self._survey(stream)
        if approach := stream.approach():
            self._survey(approach)

    def _survey(self, stream: WholeStream) -> None:
        for frames in stream.framesets():
            self._count(frames, stream)
            if stretch := stream.stretch(frames):
                if stream is self._stream:
                    self.latencies.add(stretch)
                for column in sensor_columns(stream.rig.product):
                    self._find_holds(stretch, column)
                    self._find_spikes(stretch, column)
                for column in stretch.columns:
                    if re.fullmatch(r"hrg\.[xyz]\.(sin|cos)", column):
                        self._find_holds(stretch, column)

    @property
    def lost(self) -> Estimate:
        """The longest outage is forgiven: one may be the cable's, and its segment was repeated."""
        longest, state = self._outage
        counts = self._lost - longest * (np.arange(len(_STATES)) == state)
        share = self._worse_share(np.maximum(counts, 0), self._frames + np.maximum(self._lost, 0))
        forgiven = f"apart from one outage of {longest:.0f} frames" if longest else ""
        return replace(share, note=", ".join(filter(None, [share.note, forgiven])))

    @property
    def flagged(self) -> Estimate:
        return self._worse_share(self._flagged, self._frames)

    @property
    def has_moved(self) -> bool:
        return bool(self._frames[1])

    def hold(self, sensor: str, kind: str) -> Estimate:
        """The longest "freeze", or "clipping"."""
        worst = self._worst[sensor, kind]
        found = Estimate.from_budget(worst.size, {"sampling": self._stream.period / 2}, "s")
        return self._if_any(replace(found, note=worst.where))

    def spike(self, sensor: str) -> Estimate:
        worst, unit = self._worst[sensor, "spike"], OUTPUT_UNITS[sensor]
        noise = max(K95 * worst.deviation, 1e-12)
        return self._if_any(
            replace(Estimate.from_budget(worst.size, {"noise": noise}, unit), note=worst.where)
        )

    def _if_any(self, estimate: Estimate) -> Estimate:
        if self._frames.any():
            return estimate
        return Estimate.unobservable("nothing was recorded", estimate.unit)

    def _worse_share(self, counts: Array, totals: Array) -> Estimate:
        shares = counts / np.maximum(totals, 1)
        found = Estimate.from_budget(shares.max(), {"counting": 0.5 / max(totals.sum(), 1)})
        where = f"{counts[shares.argmax()]:.0f} frames {_STATES[shares.argmax()]}"
        return self._if_any(replace(found, note=where if shares.any() else ""))

    def _count(self, frames: Frameset, stream: WholeStream) -> None:
        # An hour's ramp is counted apart, or it would dilute what the plateau itself loses.
        least = 0 if stream is self._stream else 2
        state = np.maximum(stream.in_motion(frames.time), least)
        # The frames that went missing lie before the one that shows it.
        gaps = np.flatnonzero(frames.lost)
        since = np.abs(frames.lost[gaps]) * self._stream.period
        when = np.maximum(stream.in_motion(frames.time[gaps], since), least)
        self._frames += np.bincount(state, minlength=len(_STATES))
        self._flagged += np.bincount(state, frames.flagged, len(_STATES))
        self._lost += np.bincount(when, frames.lost[gaps], len(_STATES))
        if len(gaps):
            longest = frames.lost[gaps].argmax()
            self._outage = max(self._outage, (frames.lost[gaps][longest], int(when[longest])))

    def _find_holds(self, stretch: Stretch, column: str) -> None:
        values = stretch.columns[column]
        for hold in longest_holds(values, stretch.joined, stretch.moving, stretch.still):
            found = _Incident(
                hold.repeats * self._stream.period, _where(stretch, column, hold.start)
            )
            self._keep(column, "clipping" if hold.at_rail else "freeze", found)

    def _find_spikes(self, stretch: Stretch, column: str) -> None:
        allowed = np.where(stretch.still, 0.0, self.jerk(sensor_of(column)))
        reach = max(round(_SPIKE_WIDTH / self._stream.period), 2)
        spike = largest_excursion(stretch.columns[column], stretch.joined, reach, allowed)
        where = _where(stretch, column, spike.index)
        self._keep(column, "spike", _Incident(spike.size, where, spike.deviation))

    def _keep(self, column: str, kind: str, found: _Incident) -> None:
        if found.size > self._worst[sensor_of(column), kind].size:
            self._worst[sensor_of(column), kind] = found

    def jerk(self, sensor: str) -> float:
        """The most by which the moving axes could make an output jump out and back.

        They start and stop abruptly, and may knock across as much play as their accuracy allows.
        """
        rig, period = self._stream.rig, self._stream.period
        cap = rig.product.header.envelope.max_acceleration or np.inf
        axes = rig.station.axes.values()
        acceleration = sum(radians(min(axis.max_acceleration, cap)) for axis in axes)
        play = 2 * max((axis.accuracy.position for axis in axes), default=0.0)
        if OUTPUT_UNITS[sensor] == "rad/s":
            return acceleration * period + play / period
        curvature = (acceleration + sum(radians(axis.max_rate) for axis in axes) ** 2) * period**2
        if sensor == "mag":
            return (curvature / 2 + play) * _EARTH_FIELD
        arm = np.linalg.norm(rig.geometry.lever_arm) + rig.geometry.lever_arm_accuracy
        knock = max(np.sqrt(2 * acceleration * play) / period, 2 * play / period**2)
        return float((acceleration + knock) * max(arm, _LEAST_LEVER_ARM) + curvature * 9.8 / 2)


def _where(stretch: Stretch, column: str, index: int) -> str:
    return f"{column} at {stretch.time[index]:.1f} s, {_STATES[int(stretch.moving[index])]}"
