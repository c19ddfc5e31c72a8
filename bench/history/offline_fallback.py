"""Looking things up at a station that must keep working while its server is down."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa

from bench.history.database import HistoryError, connect
from bench.history.indexing import RunIndexer
from bench.history.location import Location, in_file

FALLBACK_FILE = ".history-offline.sqlite"

T = TypeVar("T")


def query_with_fallback(
    location: Location, out: Path, ask: Callable[[sa.Engine], T], seconds: float = inf
) -> tuple[T, str]:
    """Ask the history, or failing that an index of the run folders in `out`.

    Gives the answer, and a warning if it may be incomplete.
    """

    def consult(source: Location) -> tuple[T, str]:
        with connect(source) as engine:
            warning = RunIndexer(engine, out).catch_up(seconds=seconds).warning
            return ask(engine), warning or ""

    try:
        return consult(location)
    except HistoryError as error:
        answer, warning = consult(in_file(out / FALLBACK_FILE))
        return answer, f"The history is unavailable ({error}); only {out} was searched. {warning}"
