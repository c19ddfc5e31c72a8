"""Opens a log and takes the chosen columns from it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.logs.log import Log


def read_log(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    sample_rate: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    format: str | None = None,
    decimal: str | None = None,
) -> Log:
    lines = path.read_text().replace(",", " ").splitlines()
    header = lines.pop(0).split() if lines[0].split()[0][0].isalpha() else []
    asked = columns or header or [str(i + 1) for i in range(len(lines[0].split()))]
    chosen: tuple[str | int, ...] = tuple(int(c) if c.isdigit() else c for c in asked)
    used = [c - 1 if isinstance(c, int) else header.index(c) for c in chosen]
    values = np.loadtxt(lines, usecols=used, ndmin=2)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    return Log(str(path), chosen, values[rows], rows, ("",) * len(used), sample_rate)
