"""What a resonator's raw pick-offs show, and how that compares with its output."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench.capture.segment import Segment
from bench.core.estimate import K95, Array, Estimate
from bench.families.hrg.maths.ellipse import EllipseFit, NoEllipseError, fit_ellipse
from bench.families.hrg.maths.glitches import Glitches, Jumps
from bench.families.hrg.maths.hrg_pickoff import Pickoffs
from bench.families.hrg.maths.ripple import UnresolvedError, fit_ripple
from bench.families.hrg.readings import HARMONICS, PickoffReadings
from bench.families.hrg.recorded import Recorded
from bench.families.hrg.spin_results import SpinResults

_MOST_POINTS = 20_000
_FINEST = 1e-6
"""Firmware arithmetic is not taken to be better than single precision."""


@dataclass(frozen=True)
class PickoffResults:
    """Needs no steady spin, so it serves every resonator."""

    recorded: Recorded
    sample_rate: float
    """The nominal one, which the firmware multiplies an increment by."""

    @cached_property
    def signals(self) -> Array:
        pairs = np.concatenate([self.recorded.signals(each) for each in self.recorded.moving])
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        return np.asarray(pairs[:: -(-len(pairs) // _MOST_POINTS)])

    @cached_property
    def _fitted(self) -> EllipseFit | str:
        try:
            return fit_ellipse(self.signals)
        except NoEllipseError as error:
            return str(error)

    @property
    def fit(self) -> EllipseFit | None:
        return None if isinstance(self._fitted, str) else self._fitted

    @cached_property
    def readings(self) -> PickoffReadings:
        if isinstance(self._fitted, str):
            return PickoffReadings.unobservable(self._fitted)
        return PickoffReadings.of(self._fitted, "counts")

    @cached_property
    def _gearings(self) -> Array:
        steps, increments = np.concatenate([self._steps(each) for each in self.recorded.moving], 1)
        brisk = (np.abs(steps) > np.nanquantile(np.abs(steps), 0.9) / 4) & np.isfinite(increments)
        return np.asarray(increments[brisk] / steps[brisk] if brisk.any() else [0.0])

    @cached_property
    def gearing(self) -> float:
        """The output's angle per electrical angle, ∓1 / 2K with the firmware's own K."""
        return float(np.median(self._gearings))

    @property
    def gearing_uncertainty(self) -> float:
        """As a fraction: the ranks about the median that hold it 95 % of the time."""
        reach = min(K95 / 2 / np.sqrt(len(self._gearings)), 0.5)
        low, high = np.quantile(self._gearings, [0.5 - reach, 0.5 + reach])
        return max(float(high - low) / 2 / abs(self.gearing), _FINEST)

    @property
    def stored_k(self) -> float | None:
        return 0.5 / abs(self.gearing) if self.fit and self.gearing else None

    @cached_property
    def glitches(self) -> Glitches:
        """Where the output parts from the arctangent of the pick-offs that the unit sent."""
        jumps = []
        for segment in self.recorded.moving:
            steps, increments = self._steps(segment)
            expected = steps * self.gearing
            jumps.append(Jumps.among(increments - expected, np.nancumsum(expected)))
        return Glitches.of(jumps, self.stored_k)

    @property
    def glitch(self) -> Estimate:
        if self.stored_k is None:
            return Estimate.unobservable("the output does not follow a working pair of pick-offs")
        return self.glitches.size

    def angle_steps(self, segment: Segment, pickoffs: Pickoffs) -> Array:
        """How far the electrical angle moves into each sample; NaN for the first."""
        steps = np.diff(pickoffs.corrected_angle(self.recorded.signals(segment)), prepend=np.nan)
        return np.asarray((steps + np.pi) % (2 * np.pi) - np.pi)

    def _steps(self, segment: Segment) -> Array:
        increments = self.recorded.output(segment) / self.sample_rate
        return np.array([self.angle_steps(segment, Pickoffs()), increments])


@dataclass(frozen=True)
class RippleComparison:
    """The spun resonator's pick-offs against its rate output."""

    spins: SpinResults
    pickoffs: PickoffResults

    @property
    def ellipse(self) -> PickoffReadings:
        return self.pickoffs.readings

    @cached_property
    def k(self) -> dict[str, Estimate]:
        """`true`, from how far the wave turns with the table, and `stored`, in the firmware."""
        stored, scale = self.pickoffs.stored_k, self.spins.scale
        if stored is None or not scale.value or scale.value < 0:
            why = Estimate.unobservable("the output does not follow the table and the pick-offs")
            return {"true": why, "stored": why}
        in_firmware = Estimate.from_budget(
            stored, {"noise": stored * self.pickoffs.gearing_uncertainty}
        )
        return {"true": scale.scaled(stored, "1"), "stored": in_firmware}

    @cached_property
    def unexplained(self) -> dict[str, Estimate]:
        """Measured less predicted ripple."""
        measured, predicted = self.spins.ripple.harmonics, self.ellipse.predicted
        return {name: _difference(measured[name], predicted[name]) for name in HARMONICS}

    @cached_property
    def corrected(self) -> dict[str, Estimate]:
        """The ripple in a rate worked out afresh from the corrected pick-offs.

        The ellipse fit knows nothing of time or the table, so this is a test of it.
        """
        pickoffs, k = self.pickoffs, self.k["true"].value
        if pickoffs.fit is None or k is None:
            return dict.fromkeys(HARMONICS, self.k["true"])
        per_step = pickoffs.gearing * pickoffs.sample_rate
        spins = [
            replace(spin, rate=pickoffs.angle_steps(segment, pickoffs.fit.pickoffs) * per_step)
            for segment, spin in zip(pickoffs.recorded.moving, pickoffs.recorded.spins, strict=True)
        ]
        try:
            fit = fit_ripple(spins, k=k)
        except UnresolvedError as error:
            return dict.fromkeys(HARMONICS, Estimate.unobservable(str(error)))
        return {name: fit.harmonic(order) for name, order in HARMONICS.items()}

    def named(self) -> dict[str, Estimate]:
        return {
            **self.ellipse.named(),
            **{f"ripple.unexplained.{name}": each for name, each in self.unexplained.items()},
            **{f"ripple.corrected.{name}": each for name, each in self.corrected.items()},
        }


def _difference(measured: Estimate, predicted: Estimate) -> Estimate:
    if measured.span is None or predicted.span is None:
        return Estimate.unobservable(measured.note or predicted.note)
    value = (measured.value or 0.0) - (predicted.value or 0.0)
    if measured.is_bound or predicted.is_bound:
        low, high = measured.span[0] - predicted.span[1], measured.span[1] - predicted.span[0]
        return Estimate.between(value, low, high)
    budget = {**measured.budget, "ellipse fit": predicted.uncertainty or 0.0}
    return Estimate.from_budget(value, budget)
