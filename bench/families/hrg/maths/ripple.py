"""K and the ripple harmonics of an HRG, from its rate output at steady spins.

Sizes are amplitudes, as fractions of the rate. `ripple_model` has the model, `ripple_search`
the detection. Angles are in radians.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench.core.estimate import K95, Array, Estimate
from bench.families.hrg.maths.glitches import Glitches, Jumps
from bench.families.hrg.maths.harmonic_size import largest_of, pooled_size
from bench.families.hrg.maths.hrg_pickoff import angle_ripple
from bench.families.hrg.maths.ripple_model import MEAN, RIPPLE_1, RIPPLE_2, TABLE_1, SpinModel
from bench.families.hrg.maths.ripple_search import (
    HIDDEN_K,
    K_WINDOW,
    Solution,
    Window,
    fit_at,
    search,
)
from bench.families.hrg.maths.spin_windows import Spin, Windows

MIN_TURNS = 2.5
"""About one and a half cycles of the first harmonic."""
MAX_STEP = np.radians(30)
"""The table's angle per sample, above which the harmonics' overtones alias."""

_FEWEST_VALUES = 24
_SLIP = 1e-3
"""The relative deviation by which the table's lines may miss the place that its rate gives."""
_PAIRS = {1: RIPPLE_1, 2: RIPPLE_2}


class UnresolvedError(ValueError):
    """The spins cannot show the harmonics. The message says why."""


@dataclass(frozen=True)
class RippleFit:
    """K and the ripple harmonics, as fitted to one or more spins."""

    solution: Solution
    jumps: list[Jumps]
    rate_uncertainty: float = 0.0
    """The 95 % relative uncertainty of the table's angle per sample, common to all spins."""

    @property
    def models(self) -> list[SpinModel]:
        return self.solution.models

    @property
    def longest(self) -> SpinModel:
        return max(self.models, key=lambda model: model.windows.spin.turns)

    @cached_property
    def k(self) -> Estimate:
        """K from the ripple's frequency alone."""
        return self.k_of(self.models)

    @property
    def order(self) -> int | None:
        """Which harmonic is the larger; None without a ripple, or with the second hidden."""
        if self.solution.second_is_hidden:
            return None
        sizes = {order: self.harmonic(order).value or 0.0 for order in _PAIRS}
        return max(sizes, key=lambda order: sizes[order]) if any(sizes.values()) else None

    def k_of(self, models: Sequence[SpinModel]) -> Estimate:
        if self.solution.k is None:
            return Estimate.unobservable(self.solution.why_not)
        if self.solution.k_given:
            return Estimate(self.solution.k, 0.0)
        information = sum(model.k_information for model in models)
        k = self.solution.k + sum(model.k_score for model in models) / information
        budget = {"noise": self.solution.noise.coverage / information**0.5}
        if self.rate_uncertainty:
            budget["table rate"] = k * self.rate_uncertainty
        return Estimate.from_budget(k, budget)

    def harmonic(self, order: int, models: Sequence[SpinModel] | None = None) -> Estimate:
        """The ripple at 2·order·KΩ, in all spins or some."""
        if self.solution.k is None:
            return Estimate.upper_bound(self.solution.bounds[order - 1], note=self._bounds_note)
        if order == 2 and self.solution.second_is_hidden:
            return Estimate.unobservable("with K at 0.25, 4KΩ falls on the table's own line")
        return self._size(_PAIRS[order], models or self.models)

    def angle(self, order: int, size: Estimate | None = None) -> Estimate:
        """The swing of the output angle that this harmonic, or one of `size`, amounts to."""
        size = size or self.harmonic(order)
        if self.k.value is None or self.k.uncertainty is None:
            least, line = self.solution.window[0], self.solution.outside
            least = min(least, line.frequency / (2 * order)) if line else least
            return size.scaled(angle_ripple(1.0, order, least), "rad")
        swing = size.scaled(angle_ripple(1.0, order, self.k.value), "rad")
        if swing.is_bound or swing.value is None:
            return swing
        from_k = swing.value * self.k.uncertainty / self.k.value
        return Estimate.from_budget(swing.value, {**swing.budget, "K": from_k}, "rad")

    @cached_property
    def once_per_turn(self) -> Estimate:
        """The line that is put down to the table."""
        return self._size(TABLE_1, self.models)

    @cached_property
    def residual(self) -> Estimate:
        """The RMS that both harmonics and the table's lines leave, in 15° averages, with noise."""
        left = np.concatenate([self._left(model) for model in self.models])
        rms = float(np.sqrt(np.mean(left**2)))
        # Neighbouring values are correlated by at most a half, which costs a third of them.
        return Estimate.from_budget(rms, {"noise": K95 * rms * np.sqrt(0.75 / len(left))})

    @cached_property
    def glitches(self) -> Glitches:
        return Glitches.of(self.jumps, self.solution.k)

    def gain(self, model: SpinModel) -> tuple[float, float]:
        """A spin's mean output over the table's rate, and its standard deviation."""
        variance = model.covariance[MEAN, MEAN] + (model.with_k[MEAN] * self._k_deviation) ** 2
        return float(model.terms[MEAN]), float(np.sqrt(variance))

    def amplitude_spread(self, groups: Sequence[Sequence[SpinModel]]) -> Estimate:
        """The most that a harmonic in one group of spins, such as one rate, differs from all."""
        if self.solution.k is None:
            return Estimate.upper_bound(max(self.solution.bounds), note=self.solution.why_not)
        spreads = []
        for order in _PAIRS:
            whole = self.harmonic(order)
            for group in groups:
                part = self.harmonic(order, group)
                reach = np.hypot(part.uncertainty or 0.0, whole.budget.get("noise", 0.0))
                spreads.append(((part.value or 0.0) - (whole.value or 0.0), float(reach)))
        return largest_of(spreads)

    def frequency_spread(self, groups: Sequence[Sequence[SpinModel]]) -> Estimate:
        """The most ripple that the common K misses in one group, because its own K differs.

        That is the RMS phase slip times the amplitude. Unlike a spread of K it stays measurable,
        and small, as the ripple vanishes.
        """
        if self.solution.k is None:
            return Estimate.upper_bound(max(self.solution.bounds), note=self.solution.why_not)
        spreads = []
        for group in groups:
            own = self.k_of(group)
            columns = np.concatenate([m.linearise(self.solution.k)[1][:, -1] for m in group])
            per_k = float(np.sqrt(2 * np.mean(columns**2)))
            difference = (own.value or 0.0) - self.solution.k
            spreads.append((difference * per_k, (own.uncertainty or 0.0) * per_k))
        return largest_of(spreads)

    @property
    def _bounds_note(self) -> str:
        if line := self.solution.outside:
            return f"the line at {line.frequency:.3f} times the rate may be either harmonic"
        low, high = self.solution.window
        parts = (low, min(high, HIDDEN_K[0])), (max(low, HIDDEN_K[1]), high)
        return "for any K from " + " or ".join(f"{a:g} to {b:g}" for a, b in parts if a < b)

    @property
    def _k_deviation(self) -> float:
        if self.solution.k is None or self.solution.k_given:
            return 0.0
        return float(sum(model.k_information for model in self.models) ** -0.5)

    def _size(self, pair: slice, models: Sequence[SpinModel]) -> Estimate:
        return pooled_size(
            np.array([m.terms[pair] / m.terms[MEAN] for m in models]),
            np.array([m.covariance[pair, pair] / m.terms[MEAN] ** 2 for m in models]),
            self.solution.noise.coverage,
            np.array([m.with_k[pair] / m.terms[MEAN] for m in models]) * self._k_deviation,
        )

    def _left(self, model: SpinModel) -> Array:
        k, windows = self.solution.k, model.windows
        left = model.linearise(k)[0]
        if k is not None:
            left = left + (windows.line(np.array([6 * k, 8 * k])) @ model.harmonics()[2:]).real
        return np.asarray(left / model.terms[MEAN])


def fit_ripple(
    spins: Sequence[Spin],
    rate_uncertainty: float = 0.0,
    k: float | None = None,
    window: Window = K_WINDOW,
) -> RippleFit:
    """Fit the spins together, leaving glitches out. K is sought in `window` unless it is given."""
    for spin in spins:
        _check_resolvable(spin)
    jumps = [Jumps.find(spin, float(np.nanmedian(spin.rate))) for spin in spins]
    for _ in range(3):
        windows = [_windows(*pair) for pair in zip(spins, jumps, strict=True)]
        solution = search(windows, _SLIP, window) if k is None else fit_at(windows, k, _SLIP)
        used = jumps
        jumps = [
            Jumps.find(spin, model.sample_rates(solution.k))
            for spin, model in zip(spins, solution.models, strict=True)
        ]
        if not any(np.any(a.flagged & ~b.flagged) for a, b in zip(jumps, used, strict=True)):
            break
    return RippleFit(solution, jumps, rate_uncertainty)


def _check_resolvable(spin: Spin) -> None:
    if spin.step > MAX_STEP:
        raise UnresolvedError(
            f"the log is too coarse to resolve the harmonics: {np.degrees(spin.step):.0f}° "
            f"per sample, where {np.degrees(MAX_STEP):.0f}° is the most"
        )
    if spin.turns < MIN_TURNS:
        raise UnresolvedError(
            f"the log is too short to resolve the harmonics: {spin.turns:.2g} turns, where "
            f"{MIN_TURNS} are the least and 12 part the unit's ripple well from the table's"
        )


def _windows(spin: Spin, jumps: Jumps) -> Windows:
    windows = Windows.of(replace(spin, rate=np.where(jumps.flagged, np.nan, spin.rate)))
    if len(windows.values) < _FEWEST_VALUES:
        raise UnresolvedError("the log has too few whole stretches to resolve the harmonics")
    if abs(np.median(windows.values)) < 0.1:
        raise UnresolvedError("the output does not follow the table's rate")
    return windows
