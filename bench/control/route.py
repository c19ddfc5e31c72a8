"""Orders poses by travel time."""

from collections.abc import Mapping, Sequence

import numpy as np

from bench.control.drive import Drive
from bench.core.estimate import Array

_ROLES = ("table", "tilt")
_BY_HAND = 10.0
"""Seconds that an operator needs to set a manual stage, however little it turns."""


def quickest_order(
    poses: Sequence[tuple[float, float]],
    drives: Mapping[str, Drive],
    end: tuple[float, float] | None = None,
) -> list[int]:
    """Go to the nearest pose each time, then undo every crossing of the path (2-opt)."""
    here = [drives[role].position if role in drives else 0.0 for role in _ROLES]
    stops = np.array([here, *poses, end or here])
    for column, role in enumerate(_ROLES):
        if role in drives:
            stops[1:, column] = list(map(drives[role].equivalent, stops[1:, column]))
    times = move_times(stops, stops, drives)
    if end is None:
        times[:, -1] = 0.0
    cost = times.tolist()
    path, left = [0], list(range(1, len(stops) - 1))
    while left:
        path.append(min(left, key=cost[path[-1]].__getitem__))
        left.remove(path[-1])
    path.append(len(stops) - 1)
    improved = True
    while improved:
        improved = False
        for i in range(1, len(path) - 1):
            for j in range(i + 1, len(path) - 1):
                gain = cost[path[i - 1]][path[i]] - cost[path[i - 1]][path[j]]
                gain += cost[path[j]][path[j + 1]] - cost[path[i]][path[j + 1]]
                if gain > 1e-6:
                    path[i : j + 1] = reversed(path[i : j + 1])
                    improved = True
    return [stop - 1 for stop in path[1:-1]]


def move_times(starts: Array, ends: Array, drives: Mapping[str, Drive]) -> Array:
    """Both axes move together, so the slower one counts. Rounded, so that ties break alike."""
    times = np.zeros((len(starts), len(ends)))
    for role, drive in drives.items():
        column = _ROLES.index(role)
        angles = np.abs(np.subtract.outer(starts[:, column], ends[:, column]))
        if drive.config.slip_ring:
            angles = np.abs((angles + np.pi) % (2 * np.pi) - np.pi)
        distinct, index = np.unique(angles.round(9), return_inverse=True)
        own = [drive.travel_time(a) + _BY_HAND * bool(a and drive.manual) for a in distinct]
        times = np.maximum(times, np.array(own)[index].reshape(times.shape))
    return times.round(3)
