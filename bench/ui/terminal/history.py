"""Runs as plain lines, one each, so that they can be searched and a folder's name copied."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rich.cells import cell_len

from bench.core.text import printable
from bench.history.queries import Run
from bench.run.run_markers import RunMarker

_HEADER = ("Started", "Product", "Serial", "Verdict", "Station", "Temperature", "Note", "Folder")


def print_runs(runs: Sequence[Run]) -> None:
    if not runs:
        return
    rows = [_HEADER, *(tuple(map(printable, _cells(run))) for run in runs)]
    if not any(run.temperature for run in runs):
        place = _HEADER.index("Temperature")
        rows = [row[:place] + row[place + 1 :] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
        )
        print("  ".join(cells).rstrip())


def _cells(run: Run) -> tuple[str, ...]:
    verdict, notes = run.verdict, run.marks
    if run.finished is None:
        state = _state(Path(run.folder))
        notes = notes.replace("unfinished", state)
        verdict = verdict if state == "killed" else "-"
    elif run.kind == "replay":
        # A replay keeps its original's start, so the two would otherwise look alike.
        notes = notes.replace("replay", f"replay made {run.finished.astimezone():%Y-%m-%d %H:%M}")
    return (
        run.when,
        run.product,
        run.serial,
        verdict,
        run.station,
        run.temperature,
        notes,
        run.folder,
    )


def _state(folder: Path) -> str:
    """What became of an unfinished run. Of one on another computer, that cannot be told."""
    marker = RunMarker(folder)
    with suppress(OSError):
        if marker.mark.exists():
            try:
                return "killed" if marker.take() else "running"
            finally:
                marker.release(finished=False)
    return "running or killed"
