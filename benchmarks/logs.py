"""The log reader, which must cope with any form, against NumPy's bare parser on a clean file."""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bench.logs import read_log

_BLOCK = 100_000


def _cpu_seconds(work: Callable[[], object], tries: int = 3) -> float:
    times = []
    for _ in range(tries):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _write(path: Path, rows: int, line: str, header: str = "", encoding: str = "utf-8") -> Path:
    """`line` has `@` for the time, at 100 Hz, and `{}` for each of three readings."""
    readings = np.random.default_rng(0).normal(size=(_BLOCK, 3)).tolist()
    block = "".join(
        line.format(*(f"{value:.6f}" for value in row)).replace("@", f"@{i / 100:06.2f}") + "\n"
        for i, row in enumerate(readings)
    )
    with path.open("w", encoding=encoding) as file:
        file.write(header)
        for thousands in range(rows // _BLOCK):
            text = block.replace("@", str(thousands + 1))
            file.write(text.replace(".", ",") if ";" in line else text)
    return path


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    rows = _BLOCK if quick else 10 * _BLOCK
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain = _write(folder / "plain.csv", rows, "@,{},{},{}", "t,x,y,z\n")
        forms = {
            "plain CSV": plain,
            "UTF-16 with decimal commas": _write(
                folder / "german.csv", rows, "@;{};{};{}", "t;x;y;z\n", "utf-16"
            ),
            "labelled lines": _write(folder / "labelled.txt", rows, "t=@ x={} y={} z={}"),
        }
        bare = _cpu_seconds(partial(np.loadtxt, plain, delimiter=",", skiprows=1))
        times = {
            form: _cpu_seconds(partial(read_log, path), 1 if form == "labelled lines" else 3)
            for form, path in forms.items()
        }
        results = [
            (
                f"time to read {rows:,} rows, {form}",
                "numpy.loadtxt on the plain file",
                seconds / bare,
                "at most 2x" if form == "plain CSV" else "none set",
            )
            for form, seconds in times.items()
        ]
        long = _write(folder / "long.csv", 10 * rows, "@,{},{},{}", "t,x,y,z\n")
        growth = {
            "time": _cpu_seconds(partial(read_log, long), 1) / times["plain CSV"],
            "memory": _peak_bytes(partial(read_log, long)) / _peak_bytes(partial(read_log, plain)),
        }
    return results + [
        (f"{what} to read {10 * rows:,} rows", f"{rows:,} rows", ratio, "about 10x")
        for what, ratio in growth.items()
    ]


if __name__ == "__main__":
    for what, against, ratio, _ in measure(quick="--quick" in sys.argv):
        print(f"{what}: {ratio:.2f}x {against}")
