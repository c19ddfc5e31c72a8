"""Signed counts that a logger printed as unsigned, so that −1 became 65,535."""

from collections.abc import Sequence

import numpy as np

from bench.core.estimate import Array
from bench.logs.source import LogNotes
from instruments.errors import InputError

_WORDS = (16, 24, 32)
_OTHER_WIDTHS = (8, 10, 12, 13, 14, 18, 20)


def restore_signs(values: Array, names: Sequence[str], bits: int | None, notes: LogNotes) -> None:
    """Change one sensor's columns in place. `bits` is what the user said, and 0 for no change."""
    if bits is None:
        bits = _wrapped_width(values, names, notes)
        if not bits:
            return
        # An axis that is always negative shows no wrap of its own. One near mid-range is no such.
        middle = np.abs(values / 2**bits - 0.5) < 0.02
        chosen = [i for i, column in enumerate(values.T) if _fits(column, bits)]
        chosen = [i for i in chosen if middle[:, i].mean() < 0.5]
        notes.warnings.append(
            f"the counts wrap at {2**bits:,}, so they were read as signed {bits}-bit numbers"
        )
    else:
        chosen = list(range(values.shape[1])) if bits else []
    for i in chosen:
        column = values[:, i]
        if not _fits(column, bits):
            raise InputError(
                f"--signed {bits}: column {names[i]} is not whole numbers from 0 to {2**bits - 1:,}"
            )
        column[column >= 2 ** (bits - 1)] -= 2**bits


def _fits(column: Array, bits: int) -> bool:
    return bool(column.min() >= 0 and column.max() < 2**bits and not (column % 1).any())


def _wrapped_width(values: Array, names: Sequence[str], notes: LogNotes) -> int:
    """The width of the word, if some column keeps to its two ends and shuns its middle."""
    ambiguity = ""
    for name, column in zip(names, values.T, strict=True):
        if column[:1000].min() < 0:
            continue
        low, high = float(column.min()), float(column.max())
        if low < 0 or low > 0.4 * high:
            continue
        upper = column > (low + high) / 2
        below, above = float(column[~upper].max()), float(column[upper].min(initial=high))
        share = float(upper.mean())
        if above == high and (share < 0.02 or below == low):
            continue  # a marker for "no reading", or a flag
        bits = min((b for b in _WORDS + _OTHER_WIDTHS if high < 2**b), default=0)
        middle, ends = above - below, 2**bits - high + low
        if not _fits(column, bits):
            jumps = np.sum(np.abs(np.diff(column)) > 0.98 * high)
            if jumps >= 4 and middle > high / 4 and 0.02 < share < 0.98:
                notes.guesses.append(
                    f"column {name} jumps between 0 and {high:.6g}, as signed counts do that were "
                    "scaled as unsigned; log the counts themselves, or give --signed 0"
                )
        elif below < 2 ** (bits - 1) <= above and middle > max(1.5 * ends, 2**bits / 8):
            is_plain = middle > 8 * ends
            if bits in _WORDS and is_plain:
                return bits
            if bits in _WORDS or (is_plain and share >= 0.02):
                ambiguity = ambiguity or (
                    f"column {name} has no values from {below:,.0f} to {above:,.0f}, so it may be "
                    f"signed counts that wrap at {2**bits:,}; give --signed {bits}, or --signed 0"
                )
    if ambiguity:
        raise InputError(ambiguity)
    return _width_across(values[:1000])


def _width_across(values: Array) -> int:
    """At rest, one axis may read just above 0 and another just below, and neither wrap."""
    noisy = values[:, [len(np.unique(column)) > 2 for column in values.T]].ravel()
    for bits in _WORDS:
        if noisy.size and _fits(noisy, bits):
            low, high = noisy[noisy < 2 ** (bits - 1)], noisy[noisy >= 2 ** (bits - 1)]
            if low.size and high.size >= len(values) / 2:
                return bits * bool(high.min() - low.max() > 16 * (2**bits - high.max() + low.min()))
    return 0
