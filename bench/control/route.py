"""Orders poses by travel time."""

from collections.abc import Mapping, Sequence
from math import remainder, tau

from bench.control.drive import Drive


def quickest_order(poses: Sequence[tuple[float, float]], drives: Mapping[str, Drive]) -> list[int]:
    """Go to the nearest pose each time, then undo every crossing of the path (2-opt)."""
    stops = [
        [drive.position for drive in drives.values()],
        *(
            [d.equivalent(angle) for d, angle in zip(drives.values(), pose, strict=False)]
            for pose in poses
        ),
    ]
    cost = [[_move_time(first, second, drives) for second in stops] for first in stops]
    path, left = [0], list(range(1, len(stops)))
    while left:
        path.append(min(left, key=cost[path[-1]].__getitem__))
        left.remove(path[-1])
    improved = True
    while improved:
        improved = False
        for i in range(1, len(path)):
            for j in range(i + 1, len(path)):
                gain = cost[path[i - 1]][path[i]] - cost[path[i - 1]][path[j]]
                if j + 1 < len(path):
                    gain += cost[path[j]][path[j + 1]] - cost[path[i]][path[j + 1]]
                if gain > 1e-6:
                    path[i : j + 1] = reversed(path[i : j + 1])
                    improved = True
    return [stop - 1 for stop in path[1:]]


def _move_time(start: Sequence[float], end: Sequence[float], drives: Mapping[str, Drive]) -> float:
    """Both axes move together, so the slower one counts. Rounded, so that ties break alike."""
    times = (
        drive.travel_time(remainder(b - a, tau) if drive.config.slip_ring else b - a)
        for drive, a, b in zip(drives.values(), start, end, strict=True)
    )
    return round(max(times), 3)
