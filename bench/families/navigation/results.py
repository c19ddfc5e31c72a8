"""From the recorded segments to everything that the navigation plan checks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bench.capture.segment import Segment
from bench.control.rig import Rig
from bench.core.estimate import Estimate
from bench.families.navigation.calibration import calibrate
from bench.families.navigation.maths.manoeuvres import REMOVED_AT_ALIGNMENT, TERM_UNITS, TERMS
from bench.families.navigation.maths.navigation import PARTS, ManoeuvreErrors, analyse_manoeuvre
from bench.families.navigation.maths.navigation_inputs import (
    BodyFrame,
    RecordedManoeuvre,
    noise_density,
)
from bench.families.navigation.maths.navigation_terms import TermCheck, cross_check
from bench.families.navigation.maths.trajectory import NavigationError
from bench.families.navigation.procedure import BIAS_REST, MARGIN, why_not_flown
from bench.families.navigation.settings import REST, NavigationSettings
from bench.maths.channel_fit import ChannelFit

_LONGEST_GAP_S = 0.03
_ARRIVED = np.radians(0.02)


@dataclass
class Results:
    """The navigation errors of each manoeuvre, measured and predicted."""

    runs: dict[str, ManoeuvreErrors] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    """Why each other manoeuvre that the product asks for has no result."""
    checks: dict[str, TermCheck] = field(default_factory=dict)

    @property
    def errors(self) -> dict[str, Estimate]:
        return self._each("", ManoeuvreErrors.error)

    @property
    def unexplained(self) -> dict[str, Estimate]:
        return self._each("unexplained_", ManoeuvreErrors.unexplained)

    @property
    def terms(self) -> dict[str, Estimate]:
        """Drifts, biases and misalignment angles, from the navigation errors."""
        return {
            name: self.checks[name].navigated
            if self.checks
            else Estimate.unobservable("no manoeuvre gave a result", unit)
            for name, unit in zip(TERMS, TERM_UNITS, strict=True)
            if name not in REMOVED_AT_ALIGNMENT
        }

    def _each(
        self, prefix: str, size: Callable[[ManoeuvreErrors, str], Estimate]
    ) -> dict[str, Estimate]:
        return {
            f"{name}.{prefix}{part}": size(self.runs[name], part)
            if name in self.runs
            else Estimate.unobservable(self.missing[name], unit)
            for part, (_, unit) in PARTS.items()
            for name in (*self.runs, *self.missing)
        }


def evaluate(rig: Rig, segments: Sequence[Segment], gyro: ChannelFit, accel: ChannelFit) -> Results:
    settings, geometry = rig.product.section(NavigationSettings), rig.geometry
    gravity = float(np.linalg.norm(geometry.gravity.vector))
    by_name = {segment.label: segment for segment in segments}
    rest = by_name[BIAS_REST]
    body = BodyFrame(calibrate(rig, rest, gyro, accel), geometry.mounting, gravity)
    clock_accuracy = rig.station.config.site.clock_accuracy
    results, recordings = Results(), []
    for name in settings.manoeuvres:
        try:
            if name not in by_name:
                raise NavigationError(why_not_flown(settings, name, bool(geometry.fixed_tilt)))
            recordings.append(cut_to_length(by_name[name], settings, rest.end, clock_accuracy))
        except NavigationError as error:
            results.missing[name] = str(error)
    for run in recordings:
        try:
            noise = noise_density(recordings)
            results.runs[run.name] = analyse_manoeuvre(run, body, geometry, noise)
        except NavigationError as error:
            results.missing[run.name] = str(error)
    if results.runs:
        results.checks = cross_check(list(results.runs.values()), body)
    return results


def cut_to_length(
    segment: Segment, settings: NavigationSettings, calibrated: float, clock_accuracy: float
) -> RecordedManoeuvre:
    """Cut the segment to the product's alignment and duration, which its limits are set for."""
    samples, period, readback = segment.samples, segment.period, segment.readback
    still = int(np.searchsorted(samples.time, segment.start + settings.alignment))
    stop = still + round(settings.duration / period)
    moved_until = segment.end - segment.meta.get("rest", np.inf)
    # Slow replies and a long wait for the unit to settle are time at rest too.
    away = np.abs([readback.table - readback.table[-1], readback.tilt - readback.tilt[-1]])
    arrived = readback.time[np.flatnonzero(away.max(axis=0) > _ARRIVED).max(initial=-1) + 1]
    latest = segment.start + settings.alignment + settings.duration - REST
    moved_until = min(moved_until, max(arrived, latest))
    at_rest = max(int(np.searchsorted(samples.time, moved_until + MARGIN)), still)
    if stop > len(samples):
        raise NavigationError("the recording is shorter than the product's `duration`")
    if (stop - at_rest) * period < REST - 2 * MARGIN:
        raise NavigationError(f"the rig had not settled after {settings.duration:g} s")
    gaps = np.diff(np.flatnonzero(np.r_[True, ~samples.filled[:stop], True])) - 1
    if gaps.max() > max(1, _LONGEST_GAP_S / period):
        raise NavigationError(f"{gaps.max()} samples in a row were lost")
    return RecordedManoeuvre(
        segment.label,
        period,
        np.hstack([samples.triad("gyro"), samples.triad("accel")])[:stop],
        still,
        stop - at_rest,
        (readback.table[0], readback.table[-1]),
        (readback.tilt[0], readback.tilt[-1]),
        max(segment.start - calibrated, 0.0),
        float(np.hypot(segment.period_accuracy, clock_accuracy)),
    )
