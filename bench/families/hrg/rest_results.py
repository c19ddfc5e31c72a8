"""What a resonator shows at rest, with its wave at several angles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bench.core.estimate import Estimate
from bench.families.hrg.maths.wave_rests import (
    PickoffNoise,
    Rest,
    TooFewAnglesError,
    angle_noise,
    drift,
)
from bench.families.hrg.procedure import REST
from bench.families.hrg.readings import CHANNELS
from bench.families.hrg.recorded import Recorded
from bench.families.hrg.settings import HrgSettings
from bench.maths.rig_geometry import EARTH_RATE

_NO_PICKOFFS = Estimate.unobservable("the output does not follow a working pair of pick-offs")
_FROZEN = Estimate.unobservable("the output is constant at rest: a dead band, or too coarse a step")


@dataclass(frozen=True)
class RestResults:
    """What the rests at several wave angles show of a resonator's bias and noise."""

    recorded: Recorded
    settings: HrgSettings
    k: float | None
    """From the ripple, if there is one."""
    stored_k: float | None
    """From the pick-offs, if they are sent."""

    @cached_property
    def rests(self) -> list[Rest]:
        return self.recorded.rests(self.k or self.settings.nominal_k)

    @property
    def bias(self) -> Estimate:
        bias, swing = self._drift
        if bias.value is None:
            return bias
        geometry = self.recorded.geometry
        askew = np.radians(self.settings.mounting_accuracy)
        lean = np.hypot(geometry.gravity.direction_accuracy, askew)
        share = np.cos(geometry.latitude) * lean
        if geometry.fixed_tilt:  # an axis that is not vertical feels the heading too
            share = np.hypot(lean, np.cos(geometry.latitude) * min(geometry.heading_accuracy, 2))
        budget = {**bias.budget, "Earth rate": EARTH_RATE * share}
        if self.k is None and not self.recorded.has_pickoffs:
            # A K up to a tenth off leaves about that share of the swing in the mean.
            budget["wave angle"] = 0.1 * (swing.value or 0.0)
        return Estimate.from_budget(bias.value, budget, "rad/s")

    @property
    def wave_drift(self) -> Estimate:
        return self._drift[1]

    @cached_property
    def angle_noise(self) -> Estimate:
        if self._is_frozen:
            return _FROZEN
        try:
            return angle_noise(self.rests)
        except TooFewAnglesError as error:
            return Estimate.unobservable(str(error))

    @cached_property
    def pickoff_noise(self) -> PickoffNoise | None:
        return PickoffNoise(self.rests, self.stored_k) if self.stored_k else None

    @property
    def channel_noise(self) -> dict[str, Estimate]:
        """`sin`, `cos` and `correlation`."""
        if (noise := self.pickoff_noise) is None:
            return dict.fromkeys((*CHANNELS, "correlation"), _NO_PICKOFFS)
        channels = {name: noise.channel(index) for index, name in enumerate(CHANNELS)}
        return {**channels, "correlation": noise.correlation}

    @property
    def noise_model(self) -> dict[str, Estimate]:
        """`propagated`, `cramer_rao` and `excess`."""
        if (noise := self.pickoff_noise) is None:
            return dict.fromkeys(("propagated", "cramer_rao", "excess"), _NO_PICKOFFS)
        return {
            "propagated": noise.worst_propagated,
            "cramer_rao": noise.worst_cramer_rao,
            "excess": noise.excess,
        }

    def named(self) -> dict[str, Estimate]:
        return {
            "bias": self.bias,
            "wave_drift": self.wave_drift,
            "angle_noise": self.angle_noise,
            **{f"pickoff_noise.{name}": each for name, each in self.channel_noise.items()},
            **{f"angle_noise.{name}": each for name, each in self.noise_model.items()},
        }

    @cached_property
    def _is_frozen(self) -> bool:
        """An output that never moves at rest hides its noise and its bias."""
        recorded = self.recorded
        outputs = np.concatenate([recorded.output(s) for s in recorded.segments if s.label == REST])
        return bool(np.nanmin(outputs) == np.nanmax(outputs))

    @cached_property
    def _drift(self) -> tuple[Estimate, Estimate]:
        if self._is_frozen:
            return _FROZEN, _FROZEN
        try:
            return drift(self.rests)
        except TooFewAnglesError as error:
            return Estimate.unobservable(str(error)), Estimate.unobservable(str(error))
