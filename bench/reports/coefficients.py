"""Lays out a correction's free-form coefficients for print."""

from collections.abc import Iterator, Mapping

from pydantic import JsonValue

Grid = list[list[str]]


def grids(coefficients: Mapping[str, JsonValue]) -> Iterator[tuple[str, Grid]]:
    """Each entry by name. Those of a table inside it have dotted names, as `thermal.bias`."""
    for name, value in coefficients.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{inner}", grid) for inner, grid in grids(value))
        else:
            yield name, _grid(value)


def _grid(value: JsonValue) -> Grid:
    """A matrix, a vector or a single value as rows of cells."""
    if not isinstance(value, list):
        return [[_cell(value)]]
    if value and all(isinstance(item, list) for item in value):
        return [cells for item in value for cells in _grid(item)]
    return [[_cell(item) for item in value]]


def _cell(value: JsonValue) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_cell(item)}" for key, item in value.items())
    if value is None:
        return "none"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
