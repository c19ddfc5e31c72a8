"""What the spins show from the rate output alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench.core.estimate import K95, Array, Estimate
from bench.families.hrg.maths.harmonic_size import largest_of
from bench.families.hrg.maths.ripple import RippleFit, UnresolvedError, fit_ripple
from bench.families.hrg.maths.ripple_model import MEAN, TABLE_1, SpinModel
from bench.families.hrg.readings import RippleReadings
from bench.families.hrg.recorded import Recorded
from bench.families.hrg.settings import HrgSettings


@dataclass(frozen=True)
class SpinResults:
    """What the steady spins show of a resonator's scale factor and ripple."""

    recorded: Recorded
    settings: HrgSettings
    clock_accuracy: float

    @cached_property
    def _fitted(self) -> RippleFit | str:
        timing = np.mean([segment.period_accuracy for segment in self.recorded.moving])
        try:
            return fit_ripple(self.recorded.spins, float(np.hypot(timing, self._table_uncertainty)))
        except UnresolvedError as error:
            return str(error)

    @property
    def fit(self) -> RippleFit | None:
        """None if the spins cannot show a ripple, as with a dead output."""
        return None if isinstance(self._fitted, str) else self._fitted

    @cached_property
    def ripple(self) -> RippleReadings:
        if isinstance(self._fitted, str):
            return RippleReadings.unobservable(self._fitted)
        readings = RippleReadings.of(self._fitted, self._hidden(self._fitted))
        return replace(readings, residual=self._less_the_table(readings.residual))

    @property
    def table_ripple(self) -> Estimate:
        return self.fit.once_per_turn if self.fit else self.ripple.k

    @cached_property
    def by_rate(self) -> dict[float, list[SpinModel]]:
        groups: dict[float, list[SpinModel]] = {}
        models = self.fit.models if self.fit else []
        for segment, model in zip(self.recorded.moving, models, strict=False):
            groups.setdefault(segment.table_rate, []).append(model)
        return groups

    @cached_property
    def spreads(self) -> dict[str, Estimate]:
        """How far the ripple's `amplitude` and `frequency` are from proportional to rate."""
        if self.fit is None:
            return dict.fromkeys(("amplitude", "frequency"), self.ripple.k)
        groups = list(self.by_rate.values())
        return {
            "amplitude": self.fit.amplitude_spread(groups),
            "frequency": self.fit.frequency_spread(groups),
        }

    @cached_property
    def scale(self) -> Estimate:
        """Both directions weigh the same, so the bias drops out."""
        gains, reaches = np.array(self._gains).T
        scale = float(gains.mean())
        budget = {
            "noise": float(np.linalg.norm(reaches)) / len(gains),
            "table angle": abs(scale) * self._encoder_uncertainty,
            "table rate": abs(scale) * float(self._declared.mean()),
            "bench clock": abs(scale) * self.clock_accuracy,
            "mounting": abs(scale) * (1 - np.cos(np.radians(self.settings.mounting_accuracy))),
        }
        return Estimate.from_budget(scale, budget)

    def scale_spread(self, bias: Estimate) -> Estimate:
        """Asymmetry and non-linearity together."""
        gains, reaches = np.array(self._gains).T
        rates = np.array([spin.table_rate for spin in self.recorded.spins])
        demands = np.array([segment.table_rate for segment in self.recorded.moving])
        errors = gains - gains.mean() - (bias.value or 0.0) / rates
        spreads = []
        for same in (demands == demand for demand in set(demands)):
            from_bias = (bias.uncertainty or 0.0) / np.abs(rates[same]).mean()
            parts = [
                self._declared[same].mean(),
                np.linalg.norm(reaches[same]) / same.sum(),
                from_bias,
                self._encoder_uncertainty,
            ]
            spreads.append((float(errors[same].mean()), float(np.linalg.norm(parts))))
        return largest_of(spreads)

    def named(self) -> dict[str, Estimate]:
        return {
            "scale": self.scale,
            **self.ripple.named(),
            **{f"ripple.{name}_spread": spread for name, spread in self.spreads.items()},
        }

    @cached_property
    def _gains(self) -> list[tuple[float, float]]:
        """Each spin's output over the table's rate, with its 95 % half-width."""
        if self.fit:
            found = [self.fit.gain(model) for model in self.fit.models]
        else:
            ratios = [spin.rate / spin.table_rate for spin in self.recorded.spins]
            found = [(float(np.nanmean(r)), np.nanstd(r) / len(r) ** 0.5) for r in ratios]
        return [
            (gain, float(np.hypot(K95 * deviation, gain * motion.uncertainty)))
            for (gain, deviation), motion in zip(found, self.recorded.table_motions, strict=True)
        ]

    @property
    def _encoder_uncertainty(self) -> float:
        return 2 * self.recorded.geometry.table.position / (2 * np.pi * self.settings.turns)

    @property
    def _table_uncertainty(self) -> float:
        uncertainties = [motion.uncertainty for motion in self.recorded.table_motions]
        scatter = np.linalg.norm(uncertainties) / len(uncertainties)
        return float(np.linalg.norm([scatter, self._declared.mean(), self._encoder_uncertainty]))

    @property
    def _declared(self) -> Array:
        return np.array([motion.declared for motion in self.recorded.table_motions])

    def _less_the_table(self, residual: Estimate) -> Estimate:
        """The table's fine angle errors add to it unseen, so they must not make the unit FAIL."""
        assert self.fit and residual.span and residual.value is not None
        table = self.recorded.geometry.table.position / self.fit.longest.windows.width
        low, high = residual.span
        least = float(np.sqrt(max(low**2 - table**2, 0.0)))
        found = Estimate.between(residual.value, least, high)
        added = np.sqrt(max((residual.value - least) ** 2 - (residual.value - low) ** 2, 0.0))
        return replace(found, budget={**residual.budget, "table angle": float(added)})

    def _hidden(self, fit: RippleFit) -> float:
        """The part of the once-per-turn line that read-back does not show: it may be the unit's.

        Noisy or late read-back would only add to the line; then the whole line is the bound.
        """
        lines = np.array([model.terms[TABLE_1] / model.terms[MEAN] for model in fit.models])
        shown = np.array([motion.ripple for motion in self.recorded.table_motions])
        left = min(np.median(np.hypot(*pairs.T)) for pairs in (lines, lines - shown))
        return float(left + self.recorded.geometry.table.position)
