"""The log reader, which must cope with any form, against NumPy's bare parser on a clean file."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bench.logs import read_log


def _cpu_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    rows = 100_000 if quick else 1_000_000
    table = np.column_stack(
        [np.arange(rows) / 100, np.random.default_rng(0).normal(size=(rows, 6))]
    )
    with tempfile.TemporaryDirectory() as folder:
        clean, german = Path(folder, "clean.csv"), Path(folder, "german.csv")
        np.savetxt(clean, table, fmt="%.6f", delimiter=",", header="t,a,b,c,d,e,f", comments="")
        german.write_text(clean.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
        bare = _cpu_seconds(partial(np.loadtxt, clean, delimiter=",", skiprows=1, usecols=range(4)))
        return [
            (
                f"time to read {rows:,} rows, {form}",
                "numpy.loadtxt on the plain file",
                _cpu_seconds(partial(read_log, path, ["a", "b", "c"])) / bare,
                "none set",
            )
            for form, path in (("plain CSV", clean), ("UTF-16 with decimal commas", german))
        ]


if __name__ == "__main__":
    for what, against, ratio, _ in measure(quick="--quick" in sys.argv):
        print(f"{what}: {ratio:.2f}x {against}")
