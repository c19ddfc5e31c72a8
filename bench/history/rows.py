"""Writing records as rows, so that any number of writers leave each run there once."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from bench.core.record import Record, Verdict
from bench.core.serials import serial_key
from bench.history.schema import measurements, runs

Row = dict[str, Any]


def storable(text: str) -> str:
    """PostgreSQL takes no NUL, and neither database takes a file name's undecodable bytes."""
    return text.replace("\0", "\ufffd").encode(errors="backslashreplace").decode()


def upsert(
    connection: sa.Connection,
    table: sa.Table,
    identity: list[str],
    where: sa.ColumnElement[bool] | None = None,
) -> sa.Insert:
    """An INSERT that instead updates a row of the same `identity`, if that row meets `where`."""
    is_sqlite = connection.dialect.name == "sqlite"
    insert = sqlite.insert(table) if is_sqlite else postgresql.insert(table)
    changes = {
        column.name: insert.excluded[column.name]
        for column in table.columns
        if not column.primary_key and column.name not in identity
    }
    return insert.on_conflict_do_update(index_elements=identity, set_=changes, where=where)


def store(
    connection: sa.Connection,
    found: Mapping[Path, Record],
    replace: bool = False,
    seals: Mapping[Path, str] | None = None,
) -> int:
    """Add records, and count those that were written. Only `replace` changes a sealed run."""
    seals = seals or {}
    # Of two copies of one run, the sealed or finished one comes last and wins.
    in_order = sorted(found, key=lambda path: (bool(seals.get(path)), bool(found[path].finished)))
    latest = {storable(found[folder].id): (folder, found[folder]) for folder in in_order}
    unfinished = None if replace else runs.c.finished.is_(None) | (runs.c.seal == "")
    written = connection.execute(
        upsert(connection, runs, ["id"], unfinished).returning(runs.c.key, runs.c.id),
        # Writers that lock rows in one order cannot deadlock.
        [_run_row(*latest[run_id], seals) for run_id in sorted(latest)],
    ).all()
    keys = [key for key, _ in written]
    connection.execute(measurements.delete().where(measurements.c.run.in_(keys)))
    values = [row for key, run_id in written for row in _measurement_rows(key, latest[run_id][1])]
    if values:
        connection.execute(measurements.insert(), values)
    return len(written)


def _run_row(folder: Path, record: Record, seals: Mapping[Path, str]) -> Row:
    row = record.model_dump(include=set(runs.columns.keys()))
    row["verdict"] = (record.finished and record.verdict) or Verdict.ABORTED
    row["reason"] = next(iter(record.reasons), "")
    row["folder"], row["seal"] = str(folder), seals.get(folder, "")
    row["serial_key"] = serial_key(record.serial)
    row["earlier_attempts"] = len(record.earlier_attempts)
    row["not_before"] = max((each.started for each in record.earlier_attempts), default=None)
    read = next(iter(record.temperatures), None)
    row["temperature_c"], row["thermometer"] = read and read.mean, read and read.source
    row["lowest_c"], row["highest_c"] = read and read.lowest, read and read.highest
    return {key: storable(cell) if isinstance(cell, str) else cell for key, cell in row.items()}


def _measurement_rows(key: int, record: Record) -> list[Row]:
    return [
        {
            "run": key,
            "position": position,
            "name": storable(entry.name),
            "value": entry.value,
            "uncertainty": entry.uncertainty,
            "unit": storable(entry.unit),
            "lower": entry.lower,
            "upper": entry.upper,
            "verdict": entry.verdict and entry.verdict.value,
            "is_bound": entry.is_bound,
        }
        for position, entry in enumerate(record.measurements)
    ]
