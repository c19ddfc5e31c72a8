"""Runs as plain lines, one each, so that they can be searched and a folder's name copied."""

from collections.abc import Sequence

from rich.cells import cell_len

from bench.history.queries import Run
from bench.reports.text import printable

_HEADER = ("Started", "Product", "Serial", "Verdict", "Station", "Note", "Folder")


def print_runs(runs: Sequence[Run]) -> None:
    if not runs:
        return
    rows = [_HEADER, *(tuple(map(printable, _cells(run))) for run in runs)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
        )
        print("  ".join(cells).rstrip())


def _cells(run: Run) -> tuple[str, ...]:
    return (run.when, run.product, run.serial, run.verdict, run.station, run.marks, run.folder)
