"""The least-squares model of an HRG's output at a steady rate, over one or more spins.

    output / table rate = s·dψ/dφ·(1 + Σ Re(c_n·exp(2inKψ))),   ψ = φ + τ(φ)

φ is the table's steady angle and τ its own error, with lines at once and twice per turn. K is
common to all spins; the rest is fitted for each, so that nothing rests on how the unit's clock
lines up with the table's. c1 and c2 are free. An arctangent's c3 and c4 follow from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from bench.core.estimate import Array
from bench.families.hrg.maths.spin_windows import Whitener, Windows
from bench.maths.rotations import phasor

MEAN, TREND, SLIP = 0, 1, 2
TABLE_1, TABLE_2, RIPPLE_1, RIPPLE_2 = (slice(start, start + 2) for start in (3, 5, 7, 9))
TABLE_TERMS, ALL_TERMS = 7, 11

BLIND_WIDTH = 0.02
"""A line this near to one cycle per turn is put down to the table."""

_ROUNDING = 1e-9
"""No log is taken to be quieter than this, as a fraction of the rate."""
_LONG_SPIN = 6.0
"""The turns above which a drift of the mean rate is fitted."""
_RATE_SHARES = 1 / (1 + np.exp(-np.arange(-4.0, 9.0)))


@dataclass(frozen=True)
class SpinNoise:
    """The variances of the two kinds of noise in a spin, and their degrees of freedom."""

    variances: Array
    """Of white angle noise, in rad², and of white rate noise, in rad²/s."""
    freedom: float
    """The degrees of freedom to which their level near the ripple is known."""

    @property
    def coverage(self) -> float:
        return float(stdtrit(self.freedom, 0.975))


class SpinModel:
    """One spin's coefficients, and after `solve` their covariance for a given K."""

    covariance: Array
    with_k: Array
    """How the coefficients move as K grows."""
    k_information: float
    k_score: float

    def __init__(self, windows: Windows, slip_sigma: float, slip: float = 0.0) -> None:
        """The table's lines lie at (1 + slip) times their place, give or take `slip_sigma`."""
        self.windows = windows
        self.terms = np.zeros(ALL_TERMS)
        self.terms[[MEAN, SLIP]] = np.median(windows.values), slip
        # Weak priors keep the fit solvable where the unit's line falls on the table's.
        self.prior = np.full(ALL_TERMS, 1.0)
        self.prior[[MEAN, SLIP]] = 1e3, slip_sigma
        self.prior[TREND] = 1.0 if windows.spin.turns > _LONG_SPIN else _ROUNDING
        self.prior[TABLE_1] = self.prior[TABLE_2] = 0.1

    def linearise(self, k: float | None) -> tuple[Array, Array]:
        """The residual, and the columns of the terms and then of K. None means no ripple."""
        windows, terms = self.windows, self.terms
        turn = (1 + terms[SLIP]) * np.array([1.0, 2.0])
        table = windows.line(turn)
        own = _phasors(terms[TABLE_1.start : TABLE_2.stop])
        columns = np.zeros((len(windows.values), ALL_TERMS + 1))
        columns[:, MEAN] = 1.0
        columns[:, TREND] = windows.centres / windows.angles[-1]
        columns[:, TABLE_1.start : TABLE_2.stop] = table.view(float)
        columns[:, SLIP] = (1j * windows.centres * (table @ (own * [1, 2]))).real
        fitted = terms[MEAN] + terms[TREND] * columns[:, TREND] + (table @ own).real
        if k is not None:
            orders = np.arange(1.0, 5.0)
            lines = windows.line(2 * k * orders, self._lead(windows.angles))
            columns[:, RIPPLE_1.start : RIPPLE_2.stop] = lines[:, :2].copy().view(float)
            harmonics = self.harmonics()
            columns[:, -1] = (2j * windows.centres * (lines @ (harmonics * orders))).real
            fitted = fitted + (lines @ harmonics).real
        return windows.values - fitted, columns

    def harmonics(self) -> NDArray[np.complex128]:
        """s·c1 to s·c4, from the series of log(1 + a·w + b·w²), whose argument is the error."""
        mean = self.terms[MEAN]
        c1, c2 = _phasors(self.terms[RIPPLE_1.start :]) / mean
        return np.asarray(mean * np.array([c1, c2, (3 * c1 * c2 - c1**3) / 2, c2**2 / 2]))

    def sample_rates(self, k: float | None) -> Array:
        """The model's output at every sample, in rad/s."""
        spin, terms = self.windows.spin, self.terms
        edges = (np.arange(len(spin.rate) + 1) - len(spin.rate) / 2) * spin.step
        true = edges + self._lead(edges)
        angle = terms[MEAN] * true + terms[TREND] * edges**2 / (2 * self.windows.angles[-1])
        if k is not None:
            for order, size in enumerate(self.harmonics(), 1):
                cycles = 2 * order * k
                angle += abs(size) / cycles * np.sin(cycles * true + np.angle(size))
        return np.asarray(np.diff(angle) / spin.step * spin.table_rate)

    def solve(self, k: float | None, noise: SpinNoise) -> None:
        """Take one Gauss–Newton step at a fixed K, and note what the spin says about K."""
        residual, columns = self.linearise(k)
        white = Whitener(self.windows, noise.variances)(np.column_stack([columns, residual]))
        rows = np.zeros((ALL_TERMS, ALL_TERMS + 2))
        rows[:, :ALL_TERMS], rows[:, -1] = np.diag(1 / self.prior), -self.terms / self.prior
        upper = np.asarray(np.linalg.qr(np.vstack([white, rows]), mode="r"))
        inverse = np.linalg.inv(upper[:ALL_TERMS, :ALL_TERMS])
        self.covariance = inverse @ inverse.T
        self.with_k = -inverse @ upper[:ALL_TERMS, ALL_TERMS]
        self.k_information = float(upper[ALL_TERMS, ALL_TERMS] ** 2)
        self.k_score = float(upper[ALL_TERMS, ALL_TERMS] * upper[ALL_TERMS, -1])
        self.terms += inverse @ upper[:ALL_TERMS, -1]
        self.terms[SLIP] = np.clip(self.terms[SLIP], -BLIND_WIDTH, BLIND_WIDTH)

    def _lead(self, angles: Array) -> Array:
        """τ, how far the table is ahead of its steady angle."""
        turn = (1 + self.terms[SLIP]) * np.array([1.0, 2.0])
        own = _phasors(self.terms[TABLE_1.start : TABLE_2.stop]) / self.terms[MEAN]
        return np.asarray((phasor(np.outer(angles, turn)) @ (own / (1j * turn))).real)


def refine(models: Sequence[SpinModel], k: float, noise: SpinNoise) -> float:
    """Fit every spin and their common K, starting near the answer."""
    reach = 0.05 / max(model.windows.spin.turns for model in models)
    for model in models:
        model.solve(k, noise)
    for _ in range(12):
        for model in models:
            model.solve(k, noise)
        information = sum(model.k_information for model in models) + _ROUNDING
        step = float(np.clip(sum(model.k_score for model in models) / information, -reach, reach))
        k += step
        for model in models:
            model.terms += model.with_k * step
        if step**2 * information < 1e-3:
            break
    return k


def rough_noise(models: Sequence[SpinModel]) -> SpinNoise:
    """Both kinds in equal parts, as large as everything that varies in the spins."""
    level = max(float(np.var(models[0].windows.values)), _ROUNDING**2)
    return SpinNoise(0.5 * level / models[0].windows.noise_near_ripple(), 1.0)


def estimate_noise(
    models: Sequence[SpinModel], k: float | None, conservative: bool = False
) -> SpinNoise:
    """The two kinds of noise in the residuals, by restricted likelihood over their mix.

    In a short spin the fitted lines take up most of the slow noise, which leaves the mix
    uncertain. A `conservative` estimate is the loudest mix that the residuals allow.
    """
    unit = 1 / models[0].windows.noise_near_ripple()
    mixes = np.column_stack([1 - _RATE_SHARES, _RATE_SHARES]) * unit
    squares, penalty, spare = np.zeros(len(mixes)), np.zeros(len(mixes)), 0
    for model in models:
        residual, columns = model.linearise(k)
        free = [MEAN, *range(TABLE_1.start, TABLE_TERMS if k is None else ALL_TERMS)]
        stacked = np.column_stack([columns[:, free], residual])
        spare += len(residual) - len(free)
        whiteners = [Whitener(model.windows, mix) for mix in mixes]
        uppers = np.asarray(np.linalg.qr([whiten(stacked) for whiten in whiteners], mode="r"))
        diagonals = np.abs(np.diagonal(uppers, axis1=1, axis2=2)) + _ROUNDING**2
        squares += diagonals[:, -1] ** 2
        penalty += 2 * np.log(diagonals[:, :-1]).sum(axis=1)
        penalty += [whiten.log_determinant for whiten in whiteners]
    spare -= k is not None
    levels = np.maximum(squares / spare, _ROUNDING**2)
    misfit = spare * np.log(levels) + penalty
    posterior = np.exp((misfit.min() - misfit) / 2)
    posterior /= posterior.sum()
    if conservative:
        posterior = 1.0 * (levels == levels[posterior > 1e-3].max())
        posterior /= posterior.sum()
    logs = np.log(levels)
    freedom = 2 / (2 / spare + posterior @ (logs - posterior @ logs) ** 2)
    noise = SpinNoise(posterior @ (mixes * levels[:, None]), freedom)
    # A mix at the slow end of its range hints at noise that is slower still.
    return _raised_to_local_level(
        models, k, noise, 0.0 if conservative or posterior[-3:].sum() > 0.7 else 3.0
    )


def _raised_to_local_level(
    models: Sequence[SpinModel], k: float | None, noise: SpinNoise, proof: float
) -> SpinNoise:
    """Filtered or flicker noise, or a stray line, can be louder near the ripple than the mix.

    The local level is taken if it is higher by `proof` of its own standard deviations.
    """
    power, freedom = np.zeros(2), np.zeros(2)
    for model in models:
        windows = model.windows
        white = Whitener(windows, noise.variances)(model.linearise(k)[0][:, None])[:, 0]
        frequencies, amplitudes = windows.spectrum(white)
        # Around both harmonics; and around the first alone, where slow noise is loudest.
        near = (frequencies > 0.3) & (frequencies < np.array([[1.8], [0.8]]))
        power += near @ amplitudes**2 * len(white) / 2
        freedom += np.maximum(2 * near.sum(axis=1) - ([2, 0] if k is None else [6, 2]), 1)
    excess = power / freedom
    proven = (freedom >= 10) & (excess > 1 + (proof + np.array([0, 2])) * np.sqrt(2 / freedom))
    if not proven.any():
        return noise
    band = np.argmax(excess * proven)
    return SpinNoise(noise.variances * excess[band], min(noise.freedom, freedom[band]))


def _phasors(pairs: Array) -> NDArray[np.complex128]:
    """Coefficients of cosine and sine, as the c of Re(c·exp(i·phase))."""
    return np.asarray(pairs[::2] - 1j * pairs[1::2])
