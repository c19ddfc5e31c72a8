"""MATLAB workspaces, and the HDF5 in which MATLAB 7.3 saves them."""

import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bench.logs import sizes
from bench.logs.arrays import ArraySource, named_columns, open_columns
from instruments.errors import InputError

_DEEPEST = 8
_MOST_CELLS = 64
_COMPRESSED = 15
_OBJECTS = "objects such as tables, which only MATLAB opens; save table2array of one"


def open_matlab(path: Path) -> ArraySource:
    """Vectors and matrices, then those inside structs and cells. Objects are passed over."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    try:
        sizes.check_numbers(_unpacked_size(path) / 8)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Every object is a variable named None.
            variables = loadmat(file)
    except InputError:
        raise
    except Exception as error:  # SciPy has no one error for a damaged file
        raise InputError(f"this MATLAB file cannot be read; save it with -v7 ({error})") from error
    plain: dict[str, NDArray[Any]] = {}
    nested: dict[str, NDArray[Any]] = {}
    rest = []
    for name, array in variables.items():
        if isinstance(array, MatlabOpaque):
            rest.append(_OBJECTS)
        elif isinstance(array, np.ndarray) and not name.startswith("__"):
            rest.append(name)
            for key, inner in _arrays(name, array, _DEEPEST):
                (plain if inner is array else nested).update(named_columns(key, inner))
    source = open_columns("MATLAB", plain | nested, rest)
    if plain and max(map(len, plain.values())) >= max(map(len, nested.values()), default=0):
        source.aside = [*source.aside, *range(len(plain), len(plain | nested))]
    return source


def _arrays(name: str, array: Any, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
    if not isinstance(array, np.ndarray) or depth == 0 or array.size == 0:
        return
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _arrays(f"{name}.{field}", array[field], depth - 1)
    elif array.dtype.kind != "O":
        yield name, array
    elif array.size == 1:
        yield from _arrays(name, array.flat[0], depth - 1)
    elif _are_samples(cells := list(array.flat)) and array.size == max(array.shape):
        yield name, np.stack([cell.ravel() for cell in cells])
    elif array.size <= _MOST_CELLS:
        for i, cell in enumerate(cells, 1):
            yield from _arrays(f"{name}.{i}", cell, depth - 1)


def _are_samples(cells: list[Any]) -> bool:
    """An array of structs with one sample in each."""
    size = getattr(cells[0], "size", 0)
    return 0 < size < len(cells) and all(
        isinstance(cell, np.ndarray) and cell.dtype.kind in "iuf" and cell.size == size
        for cell in cells
    )


def _unpacked_size(path: Path) -> int:
    """The sum of what each variable's tag declares."""
    total = 0
    with path.open("rb") as file:
        order: Literal["little", "big"] = "little" if file.read(128)[126:] == b"IM" else "big"
        while len(tag := file.read(8)) == 8:
            end = file.tell() + int.from_bytes(tag[4:], order)
            if int.from_bytes(tag[:4], order) == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), 8)
            total += int.from_bytes(tag[4:], order)
            file.seek(end)
    return total


def open_hdf5(path: Path, form: str) -> ArraySource:
    """Each data set of one or two dimensions, named by its path with points for slashes."""
    import h5py

    found = []
    try:
        with h5py.File(path, "r") as file:
            file.visititems(lambda name, item: found.append((name, item)))
            tables = {
                name.replace("/", "."): item
                for name, item in found
                if isinstance(item, h5py.Dataset)
                and not (name.startswith("#") or item.external or item.is_virtual)
                and item.ndim in (1, 2)
                and (item.dtype.kind in "iuf" or item.dtype.names)
                and item.attrs.get("MATLAB_class") != b"char"
                and "MATLAB_object_decode" not in item.attrs
            }
            sizes.check_unpacked(sum(item.nbytes for item in tables.values()), path.stat().st_size)
            columns: dict[str, NDArray[Any]] = {}
            units = []
            for name, item in tables.items():
                parts = named_columns(name, item[()])
                unit = item.attrs.get("unit", item.attrs.get("units", ""))
                columns |= parts
                units += [unit.decode() if isinstance(unit, bytes) else str(unit)] * len(parts)
    except InputError:
        raise
    except Exception as error:  # h5py has no one error for a damaged file
        raise InputError(f"this {form} file cannot be read ({error})") from error
    source = open_columns(form, columns, [name for name, _ in found])
    if len(units) == len(columns):
        source.units = units
    return source
