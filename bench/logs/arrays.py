"""Logs that are arrays already: fixed binary records, and NumPy's npy and npz."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.logs import sizes
from bench.logs.source import LogRows, Source
from instruments.errors import InputError

RECORDS = re.compile(r"([1-9]\d{0,3})x(float(?:32|64)|u?int(?:8|16|32|64))(le|be)?", re.I)

_MOST_COLUMNS = 10_000


class ArraySource(Source):
    """A log that is columns of numbers. Each has a length, and gives an array when sliced."""

    def __init__(self, form: str, columns: Sequence[Any], names: Sequence[str] = ()) -> None:
        width = len(columns)
        super().__init__(form, [list(names)] if names else [], [""] * width, [True] * width)
        self._columns, longest = columns, max(map(len, columns))
        self.aside = [i for i, column in enumerate(columns) if len(column) < longest / 10]
        self.rates: Sequence[float | None] = [None] * width
        """What the file states for each column."""

    def fits(self, index: int, chosen: Sequence[int]) -> bool:
        return len(self._columns[index]) == len(self._columns[chosen[0]])

    def read(self, indices: Sequence[int]) -> LogRows:
        lengths = [len(self._columns[index]) for index in indices]
        if len(set(lengths)) > 1:
            listed = ", ".join(
                f"{self.names[i]!r} has {n}" for i, n in zip(indices, lengths, strict=True)
            )
            raise InputError(f"the columns differ in length: {listed[:300]}; give --columns")
        rates = {self.rates[i] for i in indices} - {None}
        if len(rates) > 1:
            raise InputError("the columns differ in sample rate; give --columns of one rate")
        sizes.check_numbers(sum(lengths))
        with np.errstate(invalid="ignore"):  # a signalling NaN
            chosen = [_numbers(self._columns[index][:]) for index in indices]
            values = np.stack(chosen, axis=1, dtype=np.float64)
        return LogRows(np.asarray(values), sample_rate=rates.pop() if rates else None)


def _numbers(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind == "M":
        return np.asarray((column - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return column


def named_columns(name: str, array: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """A vector is a column of that name; a matrix `a` gives `a.1`, `a.2` … the long way."""
    if array.dtype.names:
        return {
            key: column
            for field in array.dtype.names
            for key, column in named_columns(f"{name}.{field}".lstrip("."), array[field]).items()
        }
    array = array.squeeze()
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.size < 2:
        return {}
    if array.ndim == 1:
        return {name: array}
    parts = array.T if array.shape[0] >= array.shape[1] else array
    return {f"{name}.{i}": part for i, part in enumerate(parts[:_MOST_COLUMNS], 1)}


def open_columns(form: str, columns: Mapping[str, Any], rest: Sequence[str] = ()) -> ArraySource:
    """`rest` names what else the file holds."""
    if not columns:
        others = f", only {', '.join(rest)[:300]}" if rest else ""
        raise InputError(f"the {form} file has no vector or matrix of real numbers{others}")
    return ArraySource(form, list(columns.values()), list(columns))


def open_records(path: Path, spec: re.Match[str]) -> ArraySource:
    """Back-to-back records such as `7xfloat64`: little-endian, unless `be` follows."""
    is_big = (spec[3] or "").lower() == "be"
    kind, width = np.dtype(spec[2].lower()).newbyteorder(">" if is_big else "<"), int(spec[1])
    count, rest = divmod(path.stat().st_size, width * kind.itemsize)
    if count == 0:
        raise InputError(f"the file is shorter than one record of {spec[0]}")
    table = np.memmap(path, kind, mode="r", shape=(count, width))
    if kind.kind == "f":
        with np.errstate(invalid="ignore"):
            size = np.abs(table[:1000].astype(np.float64))
        if np.mean((size > 1e25) | ((size > 0) & (size < 1e-30))) > 0.02:
            raise InputError(
                f"read as {spec[0]}, the numbers are absurdly large or small; "
                "check the type and the byte order"
            )
    source = ArraySource(f"records of {spec[0]}", list(table.T))
    if rest:
        source.notes.warnings.append(
            f"the last {rest} bytes were left out; the record is cut off, or not {spec[0]}"
        )
    return source


def open_numpy(path: Path) -> ArraySource:
    try:
        table = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(f"this NumPy file cannot be read ({error})") from error
    if table.dtype.names:
        return open_columns("NumPy", named_columns("", table))
    if table.dtype.kind not in "iuf" or table.ndim not in (1, 2) or table.size == 0:
        raise InputError("the array must hold real numbers, one row per sample")
    table = table.reshape(len(table), -1)
    is_sideways = table.shape[1] > max(64, 4 * len(table))
    return ArraySource("NumPy", list(table if is_sideways else table.T))


def open_npz(path: Path) -> ArraySource:
    columns: dict[str, NDArray[Any]] = {}
    rest = []
    try:
        with np.load(path, allow_pickle=False) as arrays:
            for name in arrays.files:
                rest.append(name)
                try:
                    columns |= named_columns(name, arrays[name])
                except ValueError as error:
                    if "pickle" not in str(error):  # Python objects could run code, and stay shut.
                        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(f"this NumPy npz file cannot be read ({error})") from error
    return open_columns("NumPy npz", columns, rest)
