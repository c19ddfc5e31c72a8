"""Chooses the rests of a tumble: those that give the limited quantities most precision a second.

This is an A-optimal design by greedy exchange. It minimises `J·T`, where `T` is the table time and
`J` the sum of the quantities' variances, each over its tolerance squared. Every rest is taken as
equally noisy, since the unit's noise is not known beforehand.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.maths.triad_model import shape_terms

KINDS = ("scale", "direction", "bias", "asymmetry", "nonlinearity")

_PRIOR = 1e6
"""The variance of a coefficient before any rest, in that of one rest."""
_FITTED_RESTS = {True: 17, False: 11}
"""With and without the non-linear terms: enough left over to size the drift from the residuals."""
_RESTS_PER_POSITION = 4
_WORTH_A_CHANGE = 0.25
"""A further position must lower `J·T` by this share, since it also tires the operator."""
_HELD_OUT = 4
_MOST_PREDICTION_VARIANCE = 3.0
_SKEWED_REACH = 0.75
"""Enough for a skewed sensor, whose own end would take a position of its own."""
_REACH_PER_SECOND = 0.002
"""The share of its range that an axis gives up to save a second."""


@dataclass(frozen=True)
class CandidateRests:
    """Every rest that the station offers. The first is the loading position."""

    position: NDArray[np.intp]
    seconds_from: Callable[[int], Array]
    """To reach and record each candidate from that one, if it is in the same position."""
    seconds_afresh: Array
    """The same with a change of the fixture's position."""


@dataclass(frozen=True)
class ChannelSet:
    """Single-axis sensors that feel one fixed vector."""

    axes: Array
    vector: Array
    """(candidates, 3) that vector in the case, over its size."""
    lean: Array
    """(candidates, 3, 2) its change with two unknown angles."""
    nonlinear: bool
    weights: Mapping[str, float]
    """By each of `KINDS`: the tightest tolerance over this one."""


class _Surrogate:
    """The linear model of one set of channels, with the quantities that the station can observe."""

    def __init__(self, channels: ChannelSet) -> None:
        self.channels, (rests, count) = channels, (len(channels.vector), len(channels.axes))
        self.inputs = channels.vector @ channels.axes.T
        own = [np.broadcast_to(channels.vector[:, None], (rests, count, 3))]
        own += [np.ones((rests, count, 1)), *[shape_terms(self.inputs)] * channels.nonlinear]
        blocks = np.einsum("cd,rck->rcdk", np.eye(count), np.concatenate(own, axis=-1))
        self.rows = np.concatenate(
            [blocks.reshape(rests, count, -1), channels.axes @ channels.lean], axis=-1
        )
        wanted = self._quantities(blocks.shape[-1])
        left = wanted @ self.covariance(range(rests))
        observable = np.sum(left**2, axis=1) / _PRIOR < 0.1 * np.sum(left * wanted, axis=1)
        self.wanted = wanted[observable]

    def covariance(self, chosen: Sequence[int]) -> Array:
        rows = self.rows[list(chosen)].reshape(-1, self.rows.shape[-1])
        return np.asarray(np.linalg.inv(rows.T @ rows + np.eye(rows.shape[1]) / _PRIOR))

    def variance(self, chosen: Sequence[int]) -> tuple[float, Array]:
        """`J` of those rests, and by how much each candidate would lower it."""
        covariance = self.covariance(chosen)
        spread = self.rows @ covariance
        effects = spread @ self.wanted.T
        inner = np.eye(self.rows.shape[1]) + spread @ self.rows.mT
        gains = np.sum(np.linalg.inv(inner) * (effects @ effects.mT), axis=(1, 2))
        return float(np.sum(self.wanted @ covariance * self.wanted)), gains

    def exposure(self, chosen: Sequence[int]) -> tuple[Array, Array]:
        """For each candidate: the worst variance of its prediction, and (candidates, terms) how
        plainly it would show each channel's coupling to each product of two components."""
        spread = self.rows @ self.covariance(chosen)
        variance = np.sum(spread * self.rows, axis=-1)
        products = self.channels.vector * np.roll(self.channels.vector, 1, axis=1)
        absorbed = np.einsum("rck,jck,jt->rct", spread, self.rows[chosen], products[chosen])
        shown = np.abs(products[:, None] - absorbed) / np.sqrt(1 + variance)[..., None]
        return variance.max(axis=1), shown.reshape(len(shown), -1)

    def _quantities(self, size: int) -> Array:
        weights, found = self.channels.weights, []
        for channel, axis in enumerate(self.channels.axes):
            own = np.zeros((7, 7))
            own[:3, :3] = np.linalg.svd(axis[None])[2]
            own[3, 3], own[4, 4], own[5:, 4:] = 1, 2, shape_terms(np.array([0.5, -0.5])) * [0, 1, 1]
            kinds = ["scale", *["direction"] * 2, "bias", "asymmetry", *["nonlinearity"] * 2]
            own *= np.array([weights[kind] for kind in kinds])[:, None]
            block = np.zeros((size, self.rows.shape[-1]))
            block[:, channel * size : (channel + 1) * size] = own[:size, :size]
            found.append(block)
        return np.vstack(found)


class PoseDesign:
    """The rests to fit and the rests to hold out, as indices of the candidates."""

    def __init__(self, candidates: CandidateRests, sets: Sequence[ChannelSet]) -> None:
        self._candidates, self._models = candidates, [_Surrogate(each) for each in sets]
        self.fitted = [0]
        self._reach_both_ends()
        fixed = len(self.fitted)
        self.ends = self.fitted[1:]
        """Those that take an axis to an end of its range, beside the loading position."""
        self._observe_everything()
        self._exchange(fixed)
        self._fill()
        self._exchange(fixed)
        self.held_out = self._hold_out()

    def _costs(self, chosen: Sequence[int]) -> Array:
        """The seconds that each candidate would add."""
        candidates = self._candidates
        nearest = np.min([candidates.seconds_from(index) for index in chosen], axis=0)
        return np.asarray(np.where(np.isfinite(nearest), nearest, candidates.seconds_afresh))

    def _seconds(self) -> float:
        candidates, total = self._candidates, 1.0
        nearest = candidates.seconds_from(0)
        for index in self.fitted:
            total += min(nearest[index], candidates.seconds_afresh[index])
            nearest = np.minimum(nearest, candidates.seconds_from(index))
        return total

    def _variance(self, chosen: Sequence[int]) -> tuple[float, Array]:
        parts = [model.variance(chosen) for model in self._models]
        gains = np.sum([gain for _, gain in parts], axis=0)
        gains[list(chosen)] = 0
        return sum(total for total, _ in parts) + 1e-9, gains

    def _merits(self, chosen: Sequence[int]) -> Array:
        """By how much each candidate would lower the logarithm of `J·T`."""
        total, gains = self._variance(chosen)
        merits = -np.log(np.maximum(1 - gains / total, 1e-12))
        merits -= np.log1p(self._costs(chosen) / self._seconds())
        merits[list(chosen)] = -np.inf
        return np.asarray(merits)

    def _reach_both_ends(self) -> None:
        """A unit may clip or bend at the very end of its range, where no fit would look for it."""
        for model in self._models:
            for inputs in [*model.inputs.T, *-model.inputs.T] if model.channels.nonlinear else ():
                if len(model.channels.axes) > 3 and inputs[self.fitted].max() > _SKEWED_REACH:
                    continue
                costs = self._costs(self.fitted)
                costs[self.fitted] = 0
                if (best := _best(inputs - _REACH_PER_SECOND * costs)) not in self.fitted:
                    self.fitted.append(best)

    def _observe_everything(self) -> None:
        while (gains := self._variance(self.fitted)[1]).max() > _PRIOR * 1e-4:
            self.fitted.append(_best(gains / gains.max() / self._costs(self.fitted)))

    def _fill(self) -> None:
        position = self._candidates.position
        least = _FITTED_RESTS[any(model.channels.nonlinear for model in self._models)]
        while len(self.fitted) < max(least, _RESTS_PER_POSITION * len(set(position[self.fitted]))):
            merits = self._merits(self.fitted)
            merits[~np.isin(position, position[self.fitted]) & (merits < _WORTH_A_CHANGE)] = -np.inf
            if merits.max() == -np.inf:
                return
            self.fitted.append(_best(merits))

    def _exchange(self, fixed: int) -> None:
        for place in range(fixed, len(self.fitted)):
            self.fitted[place] = _best(self._merits(self.fitted[:place] + self.fitted[place + 1 :]))

    def _hold_out(self) -> list[int]:
        """Rests that the fit can predict, and that would show most of what the model lacks."""
        parts = [model.exposure(self.fitted) for model in self._models]
        usable = np.max([variance for variance, _ in parts], axis=0) < _MOST_PREDICTION_VARIANCE
        shown = np.hstack([each for _, each in parts]) * usable[:, None]
        shown = shown[:, shown.max(axis=0) > 0.05]
        shown /= shown.max(axis=0)
        # A repeat of a fitted rest shows nothing but drift, so it is the last resort.
        handicap = np.where(usable, 1.0 * np.isin(np.arange(len(shown)), self.fitted), np.inf)
        chosen: list[int] = []
        covered = np.zeros(shown.shape[1])
        while len(chosen) < _HELD_OUT and handicap.min() < np.inf:
            gains = np.maximum(shown - covered, 0).sum(axis=1) / max(len(covered), 1)
            costs = self._costs([*self.fitted, *chosen])
            chosen.append(best := _best(gains - handicap - 2 * costs / self._seconds()))
            covered, handicap[best] = np.maximum(covered, shown[best]), np.inf
        return chosen


def _best(merits: Array) -> int:
    """Rounded, so that ties break alike on every computer."""
    return int(merits.round(6).argmax())
