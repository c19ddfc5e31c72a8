"""How often the 95 % intervals of `gyrobench analyze triad` cover the truth, for each method.

python -m validation.triad_logs [LOGS [CASE …]]
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bench.analysis.context import Analysis, split_columns
from bench.core.estimate import Array
from bench.families.triad_logs.analysis import Method, triad
from bench.logs import Log, Reading
from instruments.errors import InputError
from validation.synthetic import triad_logs
from validation.synthetic.triad_logs import RATE, SIX_FACES, Unit

Random = np.random.Generator
Case = tuple[dict[str, Array], dict[str, float], dict[str, Any]]
"""The logs by name, the truth, and the options."""


class Remembered(Analysis):
    """An analysis of arrays, which spares the campaign writing and reading files."""

    logs: dict[str, Array]

    def load(self, path: Path, how: Reading, more: str | None) -> Log:
        values = self.logs[path.name]
        names = ("x", "y", "z", *split_columns(more or ""))
        return Log(path.name, names, values, np.arange(len(values)), ("",) * len(names), RATE)


def _triad(random: Random, vectors: Array, noise: float, method: Method = Method.FREE) -> Case:
    unit = Unit.random(random)
    log = unit.read(vectors, random, noise)
    return {"log": log}, unit.truth(), {"magnitude": 1.0, "method": method}


def free_still(random: Random) -> Case:
    poses = triad_logs.directions(random, int(random.integers(14, 31)))
    return _triad(random, triad_logs.posed(poses, random), 2e-3)


def free_rows(random: Random) -> Case:
    return _triad(random, triad_logs.waved(random, 600), 0.02)


def free_filtered_rows(random: Random) -> Case:
    noise = np.lib.stride_tricks.sliding_window_view(random.standard_normal((2007, 3)), 8, axis=0)
    return _triad(random, triad_logs.waved(random, 2000) + 0.03 * noise.mean(axis=2), 0)


def six(random: Random) -> Case:
    return _triad(random, triad_logs.posed(SIX_FACES, random, still=200), 2e-3, Method.SIX)


def six_askew(random: Random) -> Case:
    faces = triad_logs.unit_vectors(SIX_FACES + np.radians(0.2) * random.standard_normal((6, 3)))
    return _triad(random, triad_logs.posed(faces, random, still=200), 2e-3, Method.SIX)


def six_drifting(random: Random) -> Case:
    """The bias has no one true value here, and the angles count the drift as placement too."""
    drift = np.cumsum(3e-5 * random.standard_normal((3000, 3)), axis=0)
    logs, truth, options = _triad(random, np.repeat(SIX_FACES, 500, 0) + drift, 1e-3, Method.SIX)
    return logs, {name: truth[name] for name in truth if name.startswith("scale")}, options


def six_rows(random: Random) -> Case:
    return _triad(random, random.permutation(SIX_FACES), 1e-3, Method.SIX)


def _gyros(random: Random, moves: Array, method: Method) -> Case:
    gyro, accel = Unit.random(random, 16.4), Unit.random(random)
    per_g = 0.5 * random.standard_normal((3, 3))
    rates, forces = triad_logs.rotated(moves)
    log = np.hstack(
        [gyro.read(rates, random, 0.2) + forces @ per_g.T, accel.read(forces, random, 2e-3)]
    )
    names = [f"g_sensitivity.{row}{column}" for row in "xyz" for column in "xyz"]
    truth = gyro.truth() | dict(zip(names, per_g.ravel(), strict=True))
    return {"log": log}, truth, {"method": method, "accel": "a,b,c"}


def turns(random: Random) -> Case:
    return _gyros(random, triad_logs.ferraris_moves(random, 0.5), Method.TURNS)


def rotations(random: Random) -> Case:
    moves = triad_logs.directions(random, 24) * random.uniform(50, 150, (24, 1))
    return _gyros(random, moves, Method.ROTATIONS)


def updown(random: Random) -> Case:
    unit, earth, latitude = Unit(np.diag([1.003] * 3), np.full(3, 1e-4)), 4.178074e-3, 51.0
    logs = {}
    for name, sign in (("log", 1), ("down", -1)):
        north, east = np.radians(0.5 / 1.96) * random.standard_normal(2)
        seen = sign * np.sin(np.radians(latitude) + north) * np.cos(east)
        logs[name] = unit.read(np.tile([earth * seen, 0, 0], (2000, 1)), random, 5e-4)
    options = {"method": Method.UPDOWN, "down": Path("down"), "latitude": latitude}
    return logs, {"scale.x": 1.003, "bias.x": 1e-4}, options


CASES: dict[str, Callable[[Random], Case]] = {
    case.__name__: case
    for case in (
        *(free_still, free_rows, free_filtered_rows, six, six_askew, six_drifting, six_rows),
        *(turns, rotations, updown),
    )
}


def coverage(case: str, logs: int) -> tuple[dict[str, float], int]:
    """The share of intervals that cover, by kind of quantity; and how many logs were refused."""
    hits, refused = defaultdict(list), 0
    for seed in range(logs):
        analysis = Remembered(Path("log"), Reading("x,y,z"))
        analysis.logs, truth, options = CASES[case](np.random.default_rng(seed))
        try:
            triad(analysis, **options)
        except InputError:
            refused += 1
            continue
        for name, true in truth.items():
            found = analysis.check.measurements[name]
            if found.value is not None and found.uncertainty is not None:
                plain = (found.value - found.uncertainty, found.value + found.uncertainty)
                low, high = found.interval or plain
                hits[name.partition(".")[0]].append(low <= true <= high)
    return {kind: float(np.mean(covered)) for kind, covered in hits.items()}, refused


def main(arguments: list[str]) -> int:
    logs, missed = int(arguments[0]) if arguments else 1000, False
    for case in arguments[1:] or CASES:
        shares, refused = coverage(case, logs)
        figures = "  ".join(f"{kind} {share:.1%}" for kind, share in shares.items())
        print(f"{case:<20}{figures}  refused {refused} of {logs}", flush=True)
        missed |= refused > 0.02 * logs or not all(0.93 <= s <= 0.98 for s in shares.values())
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
