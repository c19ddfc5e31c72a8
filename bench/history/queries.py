"""Reading runs and measurements back, and the rule for which runs count."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from bench.core.serials import serial_key
from bench.core.text import celsius_range
from bench.history.rows import storable
from bench.history.schema import measurements, runs

JUDGED = ("PASS", "FAIL", "INCONCLUSIVE")
"""The verdicts that say something of the unit."""
_KEYS_PER_QUERY = 500


class Run(NamedTuple):
    """One run as the history lists it."""

    key: int
    id: str
    started: datetime
    finished: datetime | None
    product: str
    serial: str
    verdict: str
    reason: str
    kind: str
    origin: str
    purpose: str
    simulated: bool
    station: str
    operator: str
    table_time_s: float | None
    plan_hash: str
    software_version: str
    folder: str
    seal: str | None
    serial_key: str
    product_title: str
    earlier_attempts: int
    not_before: datetime | None
    temperature_c: float | None = None
    lowest_c: float | None = None
    highest_c: float | None = None
    thermometer: str | None = None

    @property
    def place(self) -> tuple[datetime, int]:
        """Sorts a retest after the attempts that it names, even if the clock was set back."""
        return max(self.started, self.not_before or self.started), self.earlier_attempts

    def left_out(self, simulated_lot: bool = False) -> str:
        """Why this run is no attempt to accept a unit; empty if it is one."""
        if self.simulated != simulated_lot:
            return "simulated" if self.simulated else "real"
        if self.kind != "run":
            return "replayed"
        if self.purpose != "production":
            return "reference"
        if self.verdict not in JUDGED:
            return "error" if self.verdict == "ERROR" else "aborted"
        return ""

    @property
    def when(self) -> str:
        """The start, to the minute, in this computer's time zone."""
        return self.started.astimezone().isoformat(" ")[:16]

    @property
    def temperature(self) -> str:
        """Its range in words; empty if it was not measured."""
        if self.lowest_c is None or self.highest_c is None:
            return ""
        return celsius_range(self.lowest_c, self.highest_c)

    @property
    def marks(self) -> str:
        """What sets this run apart from a plain production run, in words."""
        marks = {
            "simulated": self.simulated,
            "replay": self.kind == "replay",
            "reference": self.purpose == "reference",
            "unfinished": self.finished is None,
        }
        return ", ".join(mark for mark, applies in marks.items() if applies)


@dataclass(frozen=True)
class Filter:
    """Which runs to take. A serial's case and spaces do not count, and `serials` may hold `*`."""

    product: str | None = None
    serial: str | None = None
    serials: str | None = None
    verdict: str | None = None
    station: str | None = None
    operator: str | None = None
    purpose: str | None = None
    simulated: bool | None = None
    since: datetime | None = None
    before: datetime | None = None
    above: float | None = None
    below: float | None = None
    """Runs that were at some time above, or below, these °C."""

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        exact = ("product", "verdict", "station", "operator", "purpose")
        texts = {name: getattr(self, name) for name in exact}
        found = [runs.c[name] == storable(text) for name, text in texts.items() if text is not None]
        if self.serial is not None:
            found.append(runs.c.serial_key == storable(serial_key(self.serial)))
        if self.serials is not None:
            found.append(_matches(self.serials))
        if self.simulated is not None:
            found.append(runs.c.simulated == self.simulated)
        if self.since:
            found.append(runs.c.started >= self.since)
        if self.before:
            found.append(runs.c.started < self.before)
        if self.above is not None:
            found.append(runs.c.highest_c > self.above)
        if self.below is not None:
            found.append(runs.c.lowest_c < self.below)
        return found


def _matches(pattern: str) -> sa.ColumnElement[bool]:
    literal = storable(serial_key(pattern)).replace("/", "//").replace("%", "/%").replace("_", "/_")
    return runs.c.serial_key.like(literal.replace("*", "%"), escape="/")


def find_runs(engine: sa.Engine, wanted: Filter, newest: int | None = None) -> list[Run]:
    """The matching runs, or the `newest` so many of them, oldest first."""
    query = sa.select(*(runs.c[name] for name in Run._fields)).where(*wanted.conditions())
    query = query.order_by(runs.c.started.desc(), runs.c.id.desc()).limit(newest)
    with engine.connect() as connection:
        found = [Run._make(row) for row in reversed(connection.execute(query).all())]
    return sorted(found, key=lambda run: run.place)


def count_runs(engine: sa.Engine, wanted: Filter) -> int:
    query = sa.select(sa.func.count()).select_from(runs).where(*wanted.conditions())
    with engine.connect() as connection:
        return int(connection.scalar(query) or 0)


def find_keys(engine: sa.Engine, wanted: Filter) -> set[int]:
    with engine.connect() as connection:
        return set(connection.scalars(sa.select(runs.c.key).where(*wanted.conditions())))


def measurements_of(
    engine: sa.Engine, keys: Sequence[int], columns: Collection[str], limited_only: bool = False
) -> Iterator[Any]:
    """Rows of the run's key and `columns`.

    Many short queries keep memory flat, and let stations write to an SQLite file in between.
    """
    query = sa.select(measurements.c.run, *(measurements.c[name] for name in columns))
    query = query.where(measurements.c.run.in_(sa.bindparam("keys", expanding=True)))
    if limited_only:
        query = query.where(measurements.c.verdict.is_not(None))
    query = query.order_by(measurements.c.run, measurements.c.position)
    with engine.connect() as connection:
        for start in range(0, len(keys), _KEYS_PER_QUERY):
            chunk = list(keys[start : start + _KEYS_PER_QUERY])
            yield from connection.execute(query, {"keys": chunk}).all()


def filed_seal(engine: sa.Engine, run_id: str) -> str:
    """The seal that a run had when it was filed; empty if the history does not know it."""
    with engine.connect() as connection:
        return connection.scalar(sa.select(runs.c.seal).filter_by(id=storable(run_id))) or ""
