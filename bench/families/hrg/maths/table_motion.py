"""What a rate table did during a spin, from its read-back, and where a log's steady part lies."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from bench.core.estimate import Array
from bench.families.hrg.maths.spin_windows import Spin

_STRETCH = np.radians(30)
_STEADY = 0.1
_FEWEST_SPARE = 2
_PROMPT = 1e-3  # s
_BELIED = 3.5
"""Half-widths. A dozen readings have heavy tails, and one false alarm would fail a good unit."""


@dataclass(frozen=True)
class TableMotion:
    """The table's mean rate and rate ripple during one spin."""

    rate: float
    """In rad/s, with its sign."""
    uncertainty: float
    """Of the rate, from the read-back's scatter: a fraction, at 95 %."""
    ripple: Array
    """The once-per-turn rate ripple over the rate: cosine and sine, from time zero."""
    declared: float
    """What the rate owes to the table's declared accuracy, which no repeat averages away."""


def fit_table_motion(
    times: Array, angles: Array, timing: Array, demand: float, accuracy: float
) -> TableMotion:
    """Fit a steady rate and a once-per-turn error to read-back, however sparse or uneven.

    Each angle was taken within `timing` of its time. Where that leaves the rate less certain than
    the table's declared `accuracy`, the `demand` counts for more, unless the read-back belies it.
    """
    phase = abs(demand) * times
    columns = [np.ones(len(times)), times, np.sin(phase), -np.cos(phase)]
    if len(times) < len(columns) + _FEWEST_SPARE:
        return TableMotion(demand, 0.0, np.zeros(2), accuracy)
    if len(times) > 2 * len(columns) and np.std(timing) > _PROMPT:
        columns.append(timing)  # a controller may read its encoder early in an exchange, or late
    usual = max(float(np.median(timing)), _PROMPT)
    weights = usual / np.maximum(timing, usual)
    basis, weighted = np.column_stack(columns) * weights[:, None], angles * weights
    solver = np.linalg.pinv(basis)
    terms, spare = solver @ weighted, len(times) - len(columns)
    variance = np.sum((weighted - basis @ terms) ** 2) / spare * (solver[1] @ solver[1])
    scatter = float(stdtrit(spare, 0.975) * np.sqrt(variance) / abs(demand))
    both = float(np.hypot(scatter, accuracy))
    agree = abs(terms[1] / demand - 1) < _BELIED * both
    trust = (scatter / both) ** 2 if agree else 0.0
    rate = float(terms[1] + trust * (demand - terms[1]))
    return TableMotion(rate, (1 - trust) * scatter, terms[2:4] * np.sign(rate), trust * accuracy)


def steady_part(spin: Spin) -> slice | None:
    """The longest stretch at one rate near ± the table's, without run-up or run-down."""
    size = max(1, min(round(_STRETCH / spin.step), len(spin.rate) // 2))
    stretches = spin.rate[: len(spin.rate) // size * size].reshape(-1, size) / spin.table_rate
    counts = np.isfinite(stretches).sum(axis=1)
    index = np.flatnonzero(counts > size // 2)
    # Medians, so that a glitch does not end the stretch.
    levels = np.nanmedian(stretches[index], axis=1) if len(index) else np.empty(0)
    forward, backward = ((sign * levels > 0.5) & (sign * levels < 2) for sign in (1, -1))
    near = forward if forward.sum() >= backward.sum() / 2 else backward
    if not near.any():
        return None
    centre = np.quantile(levels[near], 0.5, method="nearest")
    jitter = np.median(np.abs(np.diff(levels))) if len(levels) > 1 else 0.0
    steady = np.abs(levels - centre) < _STEADY + 6 * jitter
    edges = np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2)
    first, stop = edges[np.argmax(np.diff(edges))]
    # The table is still settling for a while inside the band.
    margin = min(6, (stop - first - 1) // 4)
    start = 0 if first == 0 else (index[first] + margin) * size
    end = len(spin.rate) if stop == len(levels) else (index[stop - 1] + 1 - margin) * size
    return slice(int(start), int(end))
