"""Logs that are arrays already: fixed binary records, NumPy files and MATLAB 5 files."""

import re
from collections.abc import Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.logs import sizes
from bench.logs.source import LogRows, Source
from instruments.errors import InputError

RECORDS = re.compile(r"([1-9]\d{0,3})x(float(?:32|64)|u?int(?:8|16|32|64))(le|be)?", re.I)


class ArraySource(Source):
    """A log that is an array of numbers."""

    def __init__(
        self, path: Path, columns: Sequence[NDArray[Any]], names: Sequence[str] = (), note: str = ""
    ) -> None:
        self._path, self._columns, self._note = path, columns, note
        self.headers = [list(names)] if names else []
        self.units = [""] * len(columns)
        self.numeric = [True] * len(columns)

    def read(self, indices: Sequence[int], clock: int | None = None) -> LogRows:
        chosen = [self._columns[index] for index in indices]
        lengths = [len(column) for column in chosen]
        if len(set(lengths)) > 1:
            listed = ", ".join(
                f"{self.headers[0][i]!r} has {n}" for i, n in zip(indices, lengths, strict=True)
            )
            raise InputError(f"{self._path}: the columns differ in length: {listed[:300]}")
        sizes.check_numbers(self._path, sum(lengths))
        with np.errstate(invalid="ignore"):  # a signalling NaN
            values = np.stack(chosen, axis=1, dtype=np.float64)
        return LogRows(np.asarray(values), warnings=[self._note] if self._note else [])


def open_records(path: Path, spec: re.Match[str]) -> ArraySource:
    """Back-to-back records such as `7xfloat64`: little-endian, unless `be` follows."""
    is_big = (spec[3] or "").lower() == "be"
    kind, width = np.dtype(spec[2].lower()).newbyteorder(">" if is_big else "<"), int(spec[1])
    count, rest = divmod(path.stat().st_size, width * kind.itemsize)
    if count == 0:
        raise InputError(f"{path}: the file is shorter than one record of {spec[0]}")
    table = np.memmap(path, kind, mode="r", shape=(count, width))
    if kind.kind == "f":
        with np.errstate(invalid="ignore"):
            size = np.abs(table[:1000].astype(np.float64))
        if np.mean((size > 1e25) | ((size > 0) & (size < 1e-30))) > 0.02:
            raise InputError(
                f"{path}: read as {spec[0]}, the numbers are absurdly large or small; "
                "check the type and the byte order"
            )
    note = f"{path}: the last {rest} bytes were left out; the record is cut off, or not {spec[0]}"
    return ArraySource(path, list(table.T), note=note if rest else "")


def open_numpy(path: Path) -> ArraySource:
    try:
        table = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(f"{path}: this NumPy file cannot be read ({error})") from error
    if table.dtype.kind not in "iuf" or table.ndim not in (1, 2) or table.size == 0:
        raise InputError(f"{path}: the array must hold real numbers, one row per sample")
    return ArraySource(path, list(table.reshape(len(table), -1).T))


def open_matlab(path: Path) -> ArraySource:
    """A vector is a column of that name; a matrix `a` gives `a.1`, `a.2` … the long way."""
    from scipy.io import loadmat, whosmat

    try:
        with path.open("rb") as file:
            sizes.check_numbers(path, sum(prod(shape) for _, shape, _ in whosmat(file)))
            variables = loadmat(file)
    except InputError:
        raise
    except Exception as error:  # SciPy has no one error for a damaged file
        raise InputError(
            f"{path}: this MATLAB file cannot be read; save it with -v7 ({error})"
        ) from error
    columns: dict[str, NDArray[Any]] = {}
    for name, array in variables.items():
        is_table = isinstance(array, np.ndarray) and array.dtype.kind in "iuf" and array.ndim == 2
        if is_table and array.size > 1:
            parts = array.T if array.shape[0] >= array.shape[1] else array
            for i, part in enumerate(parts, 1):
                columns[f"{name}.{i}" if len(parts) > 1 else name] = part
    if not columns:
        raise InputError(f"{path}: the MATLAB file has no vector or matrix of real numbers")
    return ArraySource(path, list(columns.values()), list(columns))
