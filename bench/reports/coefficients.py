"""Lays out a correction's free-form coefficients for print."""

from pydantic import JsonValue


def grid(value: JsonValue) -> list[list[str]]:
    """A matrix, a vector or a single value as rows of cells."""
    if isinstance(value, dict):
        return [[key, _cell(item)] for key, item in value.items()]
    if not isinstance(value, list):
        return [[_cell(value)]]
    if value and all(isinstance(item, list) for item in value):
        return [cells for item in value for cells in grid(item)]
    return [[_cell(item) for item in value]]


def _cell(value: JsonValue) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_cell(item)}" for key, item in value.items())
    if value is None:
        return "none"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
