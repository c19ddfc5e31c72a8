"""An xlsx sheet, handed to the text reader as tab-separated lines."""

import warnings
from collections.abc import Generator
from contextlib import closing, contextmanager
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from bench.logs.cells import is_number
from bench.logs.text import TextSource
from instruments.errors import InputError

_ROWS_AT_ONCE = 3000


def open_workbook(path: Path, sheet: str | None, decimal: str | None) -> TextSource:
    with _workbook(path) as book:
        title = _choose(book, sheet)

    def chunks() -> Generator[str, None, None]:
        with _workbook(path) as book:
            rows = _rows(book[title])
            while block := list(islice(rows, _ROWS_AT_ONCE)):
                # A row ends at its last cell that is not empty; text rows must be of one length.
                width = max(map(len, block))
                yield "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in block)

    source = TextSource(chunks, path.stat().st_size, decimal, "\t")
    source.place, source.form, source.topic = "row", "xlsx", title
    return source


@contextmanager
def _workbook(path: Path) -> Generator[Any, None, None]:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no numbers
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise InputError(f"this is a damaged xlsx workbook ({error})") from error


def _choose(book: Any, asked: str | None) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    listed = ", ".join(map(repr, titles))
    if asked is not None:
        named = [title for title in titles if title.casefold() == asked.casefold()]
        if not named:
            raise InputError(f"there is no sheet {asked!r}; the workbook has {listed}")
        return named[0]
    counts = {
        title: sum(any(map(is_number, row)) for row in islice(_rows(book[title]), 200))
        for title in titles
    }
    most = max(counts.values(), default=0)
    if most == 0:
        raise InputError(
            f"no rows of numbers were found in {listed}; "
            "formulas have values only once a spreadsheet program has saved them"
        )
    # A cover sheet with a few figures on it is no candidate.
    candidates = [title for title, count in counts.items() if count > most / 5]
    if len(candidates) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, candidates))} each hold numbers; give --sheet"
        )
    return candidates[0]


def _rows(sheet: Any) -> Generator[list[str], None, None]:
    sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the log short.
    for row in sheet.iter_rows(values_only=True):
        yield [_text(cell) for cell in row]


def _text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, str):
        return " ".join(cell.replace('"', "'").split())
    return "" if cell is None else str(cell)
