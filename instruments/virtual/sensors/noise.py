"""Sensor noise that does not depend on how the samples are batched."""

import numpy as np

from instruments.virtual.sensors import Array

_FLICKER_TIMES = 0.5 * 4.0 ** np.arange(6)  # s; first-order processes that add up to 1/f
_FLICKER_BLOCK = 10.0  # s; keeps the growing exponential below within range


class Noise:
    """White noise, a random walk and flicker noise on each of several channels.

    `white` is the Allan deviation at 1 s, `walk` the walk's deviation after 1 s, and
    `instability` the flicker coefficient, whose Allan deviation is flat at 0.664 of it.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        period: float,
        white: Array,
        walk: Array,
        instability: Array,
    ) -> None:
        self._white_rng, self._walk_rng, self._flicker_rng = rng.spawn(3)
        self._period = period
        self._white, self._walk = white / np.sqrt(period), walk * np.sqrt(period)
        self._flicker = instability * np.sqrt(np.log(4) / np.pi)
        self._walked = np.zeros(len(white))
        self._states = np.zeros((len(white), len(_FLICKER_TIMES)))

    def draw(self, count: int) -> Array:
        shape = (count, len(self._white))
        noise: Array = self._white_rng.standard_normal(shape) * self._white
        if self._walk.any():
            walk = self._walked + np.cumsum(self._walk_rng.standard_normal(shape), axis=0)
            self._walked = walk[-1]
            noise += walk * self._walk
        if self._flicker.any():
            size = max(int(_FLICKER_BLOCK / self._period), 1)
            for start in range(0, count, size):
                block = noise[start : start + size]
                block += self._flicker_block(len(block)) * self._flicker
        return noise

    def _flicker_block(self, count: int) -> Array:
        steps = self._period / _FLICKER_TIMES
        innovations = self._flicker_rng.standard_normal((count, *self._states.shape))
        growth = np.exp(np.arange(1, count + 1)[:, None, None] * steps)
        innovations *= np.sqrt(-np.expm1(-2 * steps)) * growth
        states = (self._states + np.cumsum(innovations, axis=0)) / growth
        self._states = states[-1]
        return np.asarray(states.sum(axis=-1))
