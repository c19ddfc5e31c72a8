"""How a unit answered a confirmed fault: its status, how soon, and its fused output. SI units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import K95, Array, Estimate
from bench.families.redundancy.maths.fault_aids import narrow_by_history
from bench.families.redundancy.maths.fault_injection import Injection, Order, Trace
from bench.families.redundancy.maths.fault_search import find_faults, moving_mean
from bench.families.redundancy.maths.parity import ParityTest, noise_gain, solver

Masks = NDArray[np.int64]
"""For each sample, bit `i` is set while sensor `i` is suspected. 0 means no alarm."""

SETTLED_SAMPLES = 16
"""The output is judged on at least this many samples after the unit has named the sensor."""

REFERENCE_FALSE_ALARM = 1e-9
_REFERENCE_WINDOW = 4
_FROZEN_SAMPLES = 12
_LARGEST_RATIO = 1e12


@dataclass(frozen=True)
class Response:
    """A unit's response to one injected fault."""

    suspects: frozenset[int]
    """What the unit said at the end of the trial. An alarm that did not last is no alarm."""
    latency: Estimate | None = None
    excluded: bool | None = None
    """None unless the right sensor was named, and its fault was large enough to tell."""
    output_error: Estimate | None = None
    """RMS error of the fused output, over that of the best solution from the other sensors."""


def final_run(holds: NDArray[np.bool_]) -> int:
    """The row from which `holds` is true to the end."""
    return len(holds) - int(np.append(holds[::-1], False).argmin())


def judge_status(
    trace: Trace, order: Order, injection: Injection, masks: Masks, must_isolate: bool
) -> Response:
    final = int(masks[-1])
    suspects = frozenset(k for k in range(final.bit_length()) if final >> k & 1)
    if not final:
        return Response(suspects)
    # Where the right name is owed and given, the clock runs until it is; else until the alarm.
    standing = masks == final if must_isolate and suspects == {order.sensor} else masks != 0
    delay = max(trace.time[final_run(standing)] - (injection.onset.value or 0.0), 0.0)
    return Response(suspects, replace(injection.onset, value=float(delay)))


def judge_output(
    response: Response, trace: Trace, sensor: int, fused: Array, axes: Array, rows: slice
) -> Response:
    """Hold the fused output against the bench's known motion, over `rows`."""
    count = len(trace.time[rows])
    if count < SETTLED_SAMPLES:
        return response

    def rms_error(vectors: Array, solve: Array) -> float:
        error = trace.error(vectors, trace.healthy @ solve.T)[rows]
        return float(np.sqrt(np.square(error).sum(axis=1).mean()))

    everyone, others = solver(axes), solver(axes, [sensor])
    # Dropping a sensor shifts the solution by the healthy sensors' own disagreement.
    shift = np.linalg.norm(trace.healthy[rows] @ (others - everyone).T, axis=1).mean()
    sigma = np.sqrt((trace.readings - trace.healthy)[trace.before].var(axis=0).mean())
    noise = max(rms_error(trace.readings @ others.T, others), sigma * noise_gain(axes, [sensor]))
    allowed = max(float(np.hypot(noise, shift)), 1e-300)
    # An output of NaN or infinity is the worst there is, and must not drop out as unmeasured.
    ratio = float(np.fmin(rms_error(fused, everyone) / allowed, _LARGEST_RATIO))
    if_kept = rms_error(trace.readings @ everyone.T, everyone) / allowed
    return replace(
        response,
        excluded=bool(ratio < np.sqrt(if_kept)) if if_kept > 3 else None,
        output_error=Estimate.from_budget(ratio, {"sampling": ratio * K95 / np.sqrt(2 * count)}),
    )


def reference_masks(trace: Trace, axes: Array, sigma: float, history: bool) -> Masks:
    """The status that the bench's own monitor gives, on calibrated readings and no known motion."""
    test, masks = ParityTest.unaided(axes), np.zeros(len(trace.time), np.int64)
    residual = trace.error(trace.readings, trace.healthy) / sigma
    for fault in find_faults(residual, test, _REFERENCE_WINDOW, REFERENCE_FALSE_ALARM):
        names = fault.candidates
        if history:
            names = narrow_by_history(names, trace.readings / sigma)
        masks[fault.detected : fault.cleared] |= sum(1 << sensor for sensor in names)
    if history:
        changes = np.abs(np.diff(trace.readings, axis=0))
        frozen = moving_mean(changes, _FROZEN_SAMPLES) == 0
        bits = frozen @ (1 << np.arange(len(axes)))
        masks[_FROZEN_SAMPLES:] = np.where(bits, bits, masks[_FROZEN_SAMPLES:])
    return masks


def worst(estimates: Sequence[Estimate], why_none: str) -> Estimate:
    """The largest of several values. Each end of its interval is the largest of theirs."""
    spans = [span for estimate in estimates if (span := estimate.span)]
    if not spans or len(spans) < len(estimates):
        return Estimate.unobservable("a reading was not a number" if estimates else why_none)
    top = max(estimates, key=lambda estimate: estimate.value or 0.0)
    low, high = (float(end) for end in np.max(spans, axis=0))
    if (low, high) == top.span or top.value is None:
        return top
    widest = max(estimates, key=lambda estimate: (estimate.span or (0, 0))[1])
    reach = max(top.value - low, high - top.value)
    share = reach / (widest.uncertainty or reach)
    budget = {source: part * share for source, part in widest.budget.items()}
    return replace(top, uncertainty=reach, interval=(low, high), budget=budget)
