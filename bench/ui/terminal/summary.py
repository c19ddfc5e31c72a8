"""A record in the terminal. Users' text goes in as `Text`, so it is never read as markup."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bench.core.record import Record, Verdict
from bench.core.rounding import limits_text, rounded
from bench.core.text import duration, printable
from bench.reports.coefficients import Grid, grids
from bench.reports.wording import tally
from bench.storage.records import CERTIFICATE_FILE
from bench.storage.seal import MANIFEST_FILE

_MOST_REASONS = 12
_MOST_ATTEMPTS = 4
_UNWRAPPED = 10_000
_COLOURS = {
    Verdict.PASS: "green",
    Verdict.FAIL: "red",
    Verdict.INCONCLUSIVE: "yellow",
    Verdict.ERROR: "magenta",
    Verdict.ABORTED: "magenta",
}


def print_measurements(record: Record, stream: TextIO | None = None) -> None:
    """Print every value, then the record's tables, faults, findings and verdict."""
    console = _console(stream)
    header = ["Measurement", "Value", "95 %", "Unit", "Limits", "Verdict"]
    rows = []
    for entry in record.measurements:
        shown = rounded(entry)
        unit = "" if entry.unit == "1" or entry.value is None else entry.unit
        limits = limits_text(entry).replace("≤", "<=").replace("≥", ">=")  # For old code pages.
        cells = [entry.name, shown.value, shown.uncertainty, unit, limits]
        rows.append([*map(_text, cells), _verdict(entry.verdict)])
    if not any(entry.verdict for entry in record.measurements):
        header, rows = header[:4], [row[:4] for row in rows]
    _print_table(console, header, rows, right="Value")
    names_by_note: dict[str, list[str]] = {}
    for entry in record.measurements:
        if entry.note:
            names_by_note.setdefault(entry.note, []).append(entry.name)
    notes = [f"{', '.join(names)}: {note}" for note, names in names_by_note.items()]
    _print_list(console, "Notes", notes)
    for table in record.tables:
        console.print(_text(f"\n{table.title}", "bold"))
        _print_table(console, table.header, [list(map(_text, row)) for row in table.rows])
    faults = [
        f"at {fault.detected_at_s:.10g} s: {' or '.join(map(str, fault.candidates))}"
        + ("" if fault.cleared_at_s is None else f", until {fault.cleared_at_s:.10g} s")
        for fault in record.faults
    ]
    _print_list(console, "Faults", faults)
    for sensor, coefficients in record.corrections.items():
        console.print(_text(f"\nCorrection: {sensor}", "bold"))
        for name, grid in grids(coefficients):
            _print_coefficient(console, name, grid)
    _print_list(console, "Findings", record.findings)
    if record.verdict:
        console.print(Text.assemble("\n", _verdict(record.verdict), "  ", tally(record)))
        _print_list(console, "", record.reasons)


def print_summary(record: Record, folder: Path, stream: TextIO | None = None) -> None:
    """Close a run: its verdict, what failed and by how much, its seal and its certificate."""
    console = _console(stream)
    marks = [("  SIMULATED", record.simulated), ("  REPLAY", record.kind == "replay")]
    console.print(
        Text.assemble(
            "\n",
            _verdict(record.verdict, badge=console.is_terminal),
            _text(f"  {record.product} {record.serial}", "bold"),
            *((mark, "bold") for mark, applies in marks if applies),
        )
    )
    spent = f" Table time {duration(record.table_time_s)}." if record.table_time_s else ""
    console.print(_text(tally(record) + spent))
    reasons = record.reasons[:_MOST_REASONS]
    if more := len(record.reasons) - len(reasons):
        reasons.append(f"and {more} more, on the certificate")
    _print_list(console, "", reasons)
    _print_list(console, "Findings", record.findings)
    _print_list(console, "Warnings", record.warnings)
    attempts = [f"{run.id}: {run.verdict or run.note}" for run in record.earlier_attempts]
    if (between := len(attempts) - _MOST_ATTEMPTS) > 1:
        attempts[1 : 1 + between] = [f"{between} more, on the certificate"]
    _print_list(console, "Earlier attempts", attempts)
    with suppress(OSError):
        _, sealed, seal = (folder / MANIFEST_FILE).read_bytes().rpartition(b"\n# seal ")
        if sealed:
            console.print(_text(f"Seal: {seal.decode(errors='replace').strip()}"))
    certificate = folder / CERTIFICATE_FILE
    if certificate.is_file():
        console.print(_text(f"Certificate: {certificate}"))
    else:
        console.print(_text(f"No certificate was written. The run's folder: {folder}"))


def _console(stream: TextIO | None) -> Console:
    # Lines are left whole, so that a path can be clicked and a log searched.
    return Console(file=stream, markup=False, emoji=False, highlight=False, soft_wrap=True)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text, keep="\n"), style)


def _verdict(verdict: Verdict | None, badge: bool = False) -> Text:
    if verdict is None:
        return Text()
    if badge:
        return Text(f" {verdict} ", f"bold reverse {_COLOURS[verdict]}")
    return Text(verdict.value, f"bold {_COLOURS[verdict]}")


def _print_list(console: Console, heading: str, items: Sequence[str]) -> None:
    if items and heading:
        console.print(Text(f"{heading}:", "bold"))
    for item in items:
        console.print(_text("  - " + item.replace("\n", "\n    ")))


def _print_coefficient(console: Console, name: str, rows: Grid) -> None:
    width = max((len(cell) for cells in rows for cell in cells), default=0)
    for index, cells in enumerate(rows):
        label = " " * len(name) if index else name
        console.print(_text(f"  {label:<10}  {'  '.join(cell.rjust(width) for cell in cells)}"))


def _print_table(
    console: Console, header: Sequence[str], rows: Sequence[Sequence[Text]], right: str = ""
) -> None:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(_text(title), justify="right" if title == right else "left")
    for row in rows:
        table.add_row(*row)
    # A narrow terminal may fold a line, but no digit may be cut off.
    wide = Console(file=console.file, width=_UNWRAPPED, markup=False, highlight=False)
    wide.print(table)
