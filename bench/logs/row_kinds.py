"""Rows of several sensors in one table, which must not be taken for one series."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.logs.reading import EVERY_ROW, Reading
from bench.logs.topics import find_topic, listed
from bench.logs.units import sensor_in
from instruments.errors import InputError

Mask = NDArray[np.bool_]

_ID = r"[ _.]?(id|name|type|no|num(ber)?|index|idx|addr(ess)?)?"
_DEVICE = re.compile(rf"(sensor|device|dev|imu|stream|topic|node|instance|chip){_ID}", re.I)
_KIND = re.compile(rf"(type|kind|id|source|channel|name|tag|msg|message|addr(ess)?){_ID}", re.I)
_NUMBERED = re.compile(r"(imu|sensor|dev(ice)?|mpu|node)[ _#-]?\w{1,4}", re.I)
_POSE = re.compile(r"[+-][xyz]|[xyz]([+-]|[ _]?(up|down|[pa]))|up|down|(pos|face).*", re.I)
_MOST_KINDS = 64
_JUDGED_ROWS = 20_000


def names_kinds(heading: str) -> bool:
    """Whether a column of this name may say which sensor a row is from."""
    return bool(_DEVICE.fullmatch(heading) or _KIND.fullmatch(heading))


def one_kind(
    heading: str, key: Array, labels: Sequence[str] | None, values: Array, how: Reading
) -> tuple[str, Mask] | None:
    """The kind of row that is wanted, and its rows; None if `key` does not part the rows so."""
    codes, counts = np.unique(key[np.isfinite(key)], return_counts=True)
    names = {labels[int(code)] if labels else f"{code:.15g}": code for code in codes[:10_000]}
    if how.topic is not None:
        found = find_topic(list(names), how.topic)
        if found is not None:
            return found, key == names[found]
    # A label that a bad link has spoilt is no kind.
    common = set(codes[counts >= max(3, 0.002 * len(key))])
    names = {name: code for name, code in names.items() if code in common}
    if not 2 <= len(names) <= _MOST_KINDS:
        return None
    readable = np.asarray(np.isfinite(values).all(axis=1))
    held = {name: code for name, code in names.items() if readable[key == code].any()}
    if len(held) == 1 and labels and _runs(key != next(iter(held.values()))).size >= 3:
        ((name, code),) = held.items()
        return name, key == code
    if len(held) < 2 or not _are_kinds(heading, held, key, values, bool(labels)):
        return None
    wanted = [name for name in held if how.sensor and sensor_in(name, initials=True) == how.sensor]
    if len(wanted) == 1 and how.topic is None:
        return wanted[0], key == held[wanted[0]]
    raise InputError(
        f"column {heading} marks {len(held)} kinds of row, {listed(held)}; "
        f"give --topic with one of them, or --topic {EVERY_ROW} if they are one series"
    )


def _are_kinds(
    heading: str, kinds: dict[str, float], key: Array, values: Array, is_text: bool
) -> bool:
    """Labels of poses, phases or states are not kinds: they leave the rows one series."""
    if len({sensor_in(name) for name in kinds}) > 1 or _DEVICE.fullmatch(heading):
        return True
    if all(map(_NUMBERED.fullmatch, kinds)):
        return True
    if all(map(_POSE.fullmatch, kinds)):
        return False
    key, values = key[:_JUDGED_ROWS], values[:_JUDGED_ROWS]
    readable = np.isfinite(values).all(axis=1)
    for code in kinds.values():
        own = key == code
        runs = _runs(own)
        if len(runs) < 5:
            continue
        if _KIND.fullmatch(heading):
            return True
        if np.median(runs) > 2 or not (own & readable).any() or not (~own & readable).any():
            continue
        if is_text and np.ptp(np.diff(np.flatnonzero(own))) <= 1:
            return True
        ours, theirs = values[own & readable], values[~own & readable]
        apart = np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0))
        scatter = np.minimum(ours.std(axis=0), theirs.std(axis=0))
        if ((apart > 4 * scatter) & (scatter > 0)).any():
            return True
    return False


def _runs(mask: Mask) -> NDArray[np.int64]:
    """The length of each stretch that is true."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return np.asarray(edges[1::2] - edges[::2])


def require_one_series(values: Array) -> None:
    """Without labels, turns show in that a row is more like one further on than like the next."""
    values = values[:_JUDGED_ROWS]
    if len(values) < 40 or values.shape[1] < 2:
        return

    def change(lag: int) -> Array:
        return np.asarray(np.quantile(np.abs(values[lag:] - values[:-lag]), 0.7, axis=0))

    nearest = change(1)
    for period in (2, 3, 4):
        further = change(period)
        if ((nearest > 8 * further) & (further > 0)).any() and (nearest > further / 2).all():
            raise InputError(
                f"the rows take turns among {period} kinds, as if from {period} sensors; save "
                f"each apart or label its rows, or give --topic {EVERY_ROW} if they are one series"
            )
