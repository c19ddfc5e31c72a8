"""From a campaign's segments to what became of each fault."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench.capture.segment import Segment
from bench.core.estimate import Array
from bench.families.redundancy.maths import fault_injection, fault_response
from bench.families.redundancy.maths.fault_injection import MARGIN, Injection, Order, Trace
from bench.families.redundancy.maths.fault_response import Masks, Response
from bench.families.redundancy.procedure import HEALTHY, TRIAL, trial_time
from bench.families.redundancy.schedule import FAST, FAST_FAULT, MOTION, REST, Trial, must_isolate
from bench.families.redundancy.settings import RedundancySettings
from instruments.errors import BenchError


@dataclass(frozen=True)
class TrialOutcome:
    """What became of one fault in one set."""

    set: str
    order: Order
    state: str
    judged: bool
    must_isolate: bool
    trace: Trace
    injection: Injection | None
    """None where the fault left no mark."""
    response: Response | None
    """None then too, or if the unit was in alarm already."""
    fused: Array | None = None

    @property
    def sensor(self) -> str:
        return f"{self.set}.{self.order.sensor + 1}"

    def __str__(self) -> str:
        return f"{self.sensor} {self.order.kind} {self.state}"


def status(settings: RedundancySettings, segment: Segment, name: str) -> tuple[Array, Masks]:
    """The times of the samples that really arrived, and the suspects that each names."""
    samples = segment.samples
    words = np.rint(samples[f"{name}.suspects"][~samples.filled]).astype(np.int64)
    if settings.sets[name].status == "number":
        # A number that is no sensor's is an alarm that names them all.
        count = len(settings.sets[name].design)
        named = 1 << (words - 1).clip(0, count - 1)
        words = np.select([words == 0, (words > 0) & (words <= count)], [0, named], 2**count - 1)
    return samples.time[~samples.filled], np.abs(words)


class SetTrials:
    """One set's trials, against the readings that it gave while known to be healthy."""

    def __init__(
        self, settings: RedundancySettings, name: str, segments: Sequence[Segment], broken: bool
    ) -> None:
        """A `broken` set has a sensor that was dead or reversed before any fault went in."""
        self._broken = broken
        self._settings, self._name, self._sensors = settings, name, settings.sets[name]
        self._segments, self._owed = segments, must_isolate(settings, name)
        self._design = self._sensors.design
        self._models: dict[str, Array] = {}
        self._sigma = self._sensors.noise * self._sensors.to_si
        for state in filter(self._healthy, (REST, MOTION, *FAST.values())):
            parts = [self._read(segment) for segment in self._healthy(state)]
            angle, readings = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
            model = np.vstack([readings.mean(axis=0), np.zeros((2, readings.shape[1]))])
            if state != REST:
                model = np.linalg.lstsq(fault_injection.turning_terms(angle), readings)[0]
            self._models[state] = model
            if state in (REST, MOTION):
                misfit = readings - fault_injection.turning_terms(angle) @ model
                self._sigma = max(self._sigma, misfit.std())

    def injected(self) -> Iterator[TrialOutcome]:
        for segment in self._segments:
            if segment.label != TRIAL or self._name not in segment.meta["orders"]:
                continue
            orders = segment.meta["orders"]
            ordered_at = segment.commands[list(orders).index(self._name)][0]
            time, masks = status(self._settings, segment, self._name)
            # The last samples may already show the clearing command.
            rows = slice(int(np.searchsorted(time, segment.commands[-1][0] - MARGIN)))
            trace = self._trace(segment, rows, ordered_at)
            fused = segment.samples.triad(self._name)[~segment.samples.filled][rows]
            trial = Trial(segment.meta["state"], {}, segment.meta["judged"])
            yield self._judge(trial, Order(**orders[self._name]), trace, masks[rows], fused)

    def recorded(self, planned: Sequence[Trial]) -> Iterator[TrialOutcome]:
        """Add each fault to a stretch of healthy data of its own, for the bench's monitor."""
        rng, settings = np.random.default_rng(0), self._settings
        for state in (REST, MOTION):
            segments = iter(self._healthy(state))
            segment, start = next(segments), 0
            for trial in (t for t in planned if t.state == state and self._name in t.orders):
                length = int(trial_time(settings, trial) / segment.period)
                while start + length > (~segment.samples.filled).sum():
                    segment, start = next(segments, None) or _too_short(), 0
                rows, order = slice(start, start + length), trial.orders[self._name]
                start += length
                trace = self._trace(
                    segment, rows, self._read(segment)[0][rows][0] + settings.baseline
                )
                trace = replace(trace, readings=fault_injection.add_fault(trace, order, rng))
                masks = fault_response.reference_masks(
                    trace, self._design, self._sigma, settings.history
                )
                yield self._judge(trial, order, trace, masks, None)

    def _judge(
        self, trial: Trial, order: Order, trace: Trace, masks: Masks, fused: Array | None
    ) -> TrialOutcome:
        owed, least = order.kind in self._owed, self._sensors.fault * self._sensors.to_si
        least *= FAST_FAULT if trial.state in FAST.values() else 1.0
        outcome = TrialOutcome(
            self._name, order, trial.state, trial.judged, owed, trace, None, None, fused
        )
        try:
            confirmed = fault_injection.confirm(trace, order, least, self._settings.history)
        except fault_injection.NotInjected as error:
            # With a switch, a stuck relay may be what broke the sensor.
            if self._broken and self._settings.injection.via != "switch":
                return outcome
            raise BenchError(
                f"the fault {outcome} did not go in as ordered: {error}. "
                "Check [redundancy.injection], the unit's test mode and the switch's wiring"
            ) from None
        if confirmed is None or masks[trace.before][-1]:
            return replace(outcome, injection=confirmed)
        answer = fault_response.judge_status(trace, order, confirmed, masks, owed)
        if fused is not None and answer.suspects == {order.sensor}:
            named = fault_response.final_run(masks == masks[-1])
            # The later half, so that an output filter has time to settle.
            first = min((named + len(masks)) // 2, len(masks) - fault_response.SETTLED_SAMPLES)
            rows = slice(max(first, named), None)
            answer = fault_response.judge_output(
                answer, trace, order.sensor, fused, self._design, rows
            )
        return replace(outcome, injection=confirmed, response=answer)

    def _healthy(self, state: str) -> list[Segment]:
        return [s for s in self._segments if s.label == HEALTHY and s.meta["state"] == state]

    def _read(self, segment: Segment) -> tuple[Array, Array, Array]:
        """Times, table angles and readings of the samples that really arrived."""
        samples, readback = segment.samples, segment.readback
        time = samples.time[~samples.filled]
        lead = np.mean(readback.table - segment.table_rate * readback.time)
        readings = samples.stack(self._sensors.columns(self._name))[~samples.filled]
        return time, lead + segment.table_rate * time, readings

    def _trace(self, segment: Segment, rows: slice, ordered_at: float) -> Trace:
        time, angle, readings = (values[rows] for values in self._read(segment))
        model = self._models[segment.meta["state"]]
        trace = Trace(time, readings, fault_injection.turning_terms(angle) @ model, ordered_at)
        slope = (
            segment.table_rate * fault_injection.turning_terms(angle + np.pi / 2)[:, 1:] @ model[1:]
        )
        healthy = fault_injection.aligned(trace.healthy, slope, readings, trace.before, self._sigma)
        return replace(trace, healthy=healthy)


def _too_short() -> Segment:
    raise BenchError("the healthy recording is too short for all the faults that go into it")
