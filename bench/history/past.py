"""What the history knows before a run starts: earlier attempts, and how late it must be."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from bench.core.record import PriorRun, Record, Verdict
from bench.core.serials import serial_key
from bench.history.database import connect
from bench.history.indexing import RunIndexer, shelf_id
from bench.history.location import Location
from bench.history.queries import Filter, Run, find_runs
from bench.history.rows import storable
from bench.history.schema import folders, runs


@dataclass
class Past:
    """The runs before one table load."""

    attempts: dict[tuple[str, bool], list[PriorRun]] = field(default_factory=dict)
    """Oldest first, by serial as it was asked for, and by whether they were simulated."""
    latest: PriorRun | None = None
    """The run of this station or output folder that has the latest start."""
    is_complete: bool = True


@dataclass(frozen=True)
class PastQuery:
    """A table load, as the history knows it."""

    product: str
    product_title: str
    serials: Sequence[str]
    station: str
    out: Path

    def ask(self, location: Location, seconds: float) -> Past:
        with connect(location) as engine:
            tally = RunIndexer(engine, self.out).catch_up(seconds=seconds)
            past = Past(latest=self._latest(engine), is_complete=not tally.waiting)
            for serial in self.serials:
                filed = find_runs(engine, Filter(serial=serial))
                for run in filter(self._is_attempt, filed):
                    past.attempts.setdefault((serial, run.simulated), []).append(_prior(run))
                known = {run.id for run in filed}
                for record in filter(self._is_attempt, tally.refused):
                    if serial_key(record.serial) == serial_key(serial) and record.id not in known:
                        listed = past.attempts.setdefault((serial, record.simulated), [])
                        listed.insert(0, _unverified(record))
        return past

    def _is_attempt(self, run: Run | Record) -> bool:
        """A file that extends a product keeps its title, so other limits make no new unit."""
        same_title = bool(self.product_title) and run.product_title == self.product_title
        return run.kind == "run" and (
            same_title or run.product.casefold() == self.product.casefold()
        )

    def _latest(self, engine: sa.Engine) -> PriorRun | None:
        here = sa.exists().where(
            folders.c.run_id == runs.c.id, folders.c.shelf == shelf_id(self.out)
        )
        query = sa.select(*(runs.c[name] for name in Run._fields))
        query = query.where((runs.c.station == storable(self.station)) | here)
        with engine.connect() as connection:
            row = connection.execute(query.order_by(runs.c.started.desc()).limit(1)).first()
        return _prior(Run._make(row)) if row else None


def _prior(run: Run) -> PriorRun:
    return PriorRun(
        id=run.id,
        verdict=Verdict(run.verdict),
        started=run.started.astimezone(),
        product=run.product,
        software_version=run.software_version,
        note=run.reason,
    )


def _unverified(record: Record) -> PriorRun:
    note = "its folder does not verify"
    return PriorRun(
        id=record.id, verdict=None, started=record.started, product=record.product, note=note
    )
