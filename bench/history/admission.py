"""Which run folders the history believes."""

from collections.abc import Mapping
from pathlib import Path

import sqlalchemy as sa

from bench.core.record import Record, Verdict
from bench.history.rows import storable
from bench.history.schema import folders, runs
from bench.storage.seal import MANIFEST_FILE, verify
from bench.storage.signatures import check_signatures
from instruments.errors import InputError

_MOST_NAMED = 3


def checked_seal(folder: Path, record: Record) -> str:
    """The seal of a folder that verifies; empty if it has none yet and claims no verdict."""
    found = verify(folder)
    undecided = record.finished is None or record.verdict in (Verdict.ERROR, Verdict.ABORTED)
    if found.problems.get(MANIFEST_FILE) == "missing" and (undecided or record.kind == "analysis"):
        return ""
    # A PDF or a Thumbs.db left beside the certificate must not take a FAIL out of the yield.
    problems = [
        f"{name}: {state}"
        for name, state in found.problems.items()
        if state != "added" or "/" in name
    ]
    if problems := problems or check_signatures(folder).problems:
        raise InputError(f"{folder} does not verify ({'; '.join(problems[:_MOST_NAMED])})")
    return found.seal


def contradictions(
    connection: sa.Connection, shelf: str, found: Mapping[Path, Record], seals: Mapping[Path, str]
) -> dict[Path, str]:
    """The folders that have been changed and sealed again since their runs were filed."""
    names = [storable(folder.name) for folder in found]
    query = sa.select(folders.c.name, folders.c.run_id).where(
        folders.c.shelf == shelf, folders.c.name.in_(names)
    )
    held = {row.name: row.run_id for row in connection.execute(query)}
    ids = [*held.values(), *(storable(record.id) for record in found.values())]
    final = runs.c.finished.is_not(None) & (runs.c.seal.is_(None) | (runs.c.seal != ""))
    rows = connection.execute(sa.select(runs).where(runs.c.id.in_(ids), final))
    filed = {row.id: row for row in rows}
    problems = {}
    for folder, record in found.items():
        row = filed.get(held.get(storable(folder.name))) or filed.get(storable(record.id))
        if row is None:
            continue
        if row.seal:
            same = row.seal == seals[folder]
        else:  # The first release kept no seal. Its ERROR may since have been recovered.
            then = (row.id, row.serial, row.product, row.simulated, row.kind, row.purpose)
            texts = map(storable, (record.id, record.serial, record.product))
            now = (*texts, record.simulated, record.kind, record.purpose)
            recovered = (row.verdict, record.verdict) == (Verdict.ERROR, Verdict.ABORTED)
            same = then == now and (row.verdict == record.verdict or recovered)
        if not same:
            problems[folder] = (
                f"{folder} is not as it was when the history filed {row.id} as {row.verdict}"
            )
    return problems
