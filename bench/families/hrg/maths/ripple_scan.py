"""The linear fit of both ripple harmonics at many values of K at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.core.estimate import Array
from bench.families.hrg.maths.ripple_model import MEAN, TABLE_TERMS, SpinModel, SpinNoise
from bench.families.hrg.maths.spin_windows import Whitener


@dataclass(frozen=True)
class Scan:
    """The fit of both harmonics at each of many values of K."""

    ks: Array
    gain: Array
    """How far χ² falls when the harmonics of each K join the table's lines."""
    pairs: Array
    """(K, spin, 4)"""
    covariances: Array


def scan_k(models: Sequence[SpinModel], ks: Array, noise: SpinNoise) -> Scan:
    """`models` hold the table's lines alone, which are projected out of each trial."""
    gains, pairs, covariances = [], [], []
    for model in models:
        windows, whiten = model.windows, Whitener(model.windows, noise.variances)
        residual, columns = model.linearise(None)
        nuisance = np.vstack(
            [whiten(columns[:, :TABLE_TERMS]), np.diag(1 / model.prior[:TABLE_TERMS])]
        )
        basis = np.linalg.qr(nuisance)[0]
        white = whiten(residual[:, None])[:, 0]
        normal, score = [], []
        for some in np.array_split(ks, 1 + len(ks) * len(residual) // 500_000):
            lines = whiten(windows.line(np.outer(some, [2, 4]).ravel()).view(float))
            lines = np.vstack([lines, np.zeros((TABLE_TERMS, lines.shape[1]))])
            lines -= basis @ (basis.T @ lines)
            stacked = lines.reshape(len(lines), len(some), 4).transpose(1, 2, 0)
            normal.append(stacked @ stacked.transpose(0, 2, 1))
            score.append(stacked[:, :, : len(white)] @ white)
        covariance = np.linalg.inv(np.concatenate(normal) + np.eye(4))
        pair = np.einsum("kij,kj->ki", covariance, np.concatenate(score))
        gains.append(np.sum(pair * np.concatenate(score), axis=1))
        pairs.append(pair / model.terms[MEAN])
        covariances.append(covariance / model.terms[MEAN] ** 2)
    return Scan(ks, np.sum(gains, axis=0), np.stack(pairs, 1), np.stack(covariances, 1))
