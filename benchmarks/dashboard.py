"""The dashboard over 100,000 runs against 10,000, from the database to the last page on disk."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.core.record import Measurement, Record, Verdict
from bench.history.dashboard import write_dashboard
from bench.history.database import connect, writing
from bench.history.location import in_file
from bench.history.lot import survey
from bench.history.queries import Filter
from bench.history.rows import store

QUANTITIES = 20
SPREADS = np.linspace(0.1, 0.45, QUANTITIES)


def _records(count: int, seed: int) -> Iterator[Record]:
    """A line that tests a unit every five minutes, and retests each failure at once."""
    generator = np.random.default_rng(seed)
    unit = 0
    for number in range(count):
        started = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(minutes=5 * number)
        entries = [
            Measurement(
                name=f"custom.q{index:02d}",
                value=value,
                uncertainty=0.01,
                unit="%",
                lower=-1,
                upper=1,
                verdict=Verdict.PASS if abs(value) <= 1 else Verdict.FAIL,
            )
            for index, value in enumerate(generator.normal(0, SPREADS).tolist())
        ]
        failed = [entry.name for entry in entries if entry.verdict == Verdict.FAIL]
        yield Record(
            id=f"{number:032x}",
            verdict=Verdict.FAIL if failed else Verdict.PASS,
            reasons=[f"{name} is outside its limits" for name in failed],
            measurements=entries,
            product="imu",
            serial=f"SN{unit:06d}",
            station=f"line-{number % 8}",
            started=started,
            finished=started,
            software_version="benchmark",
        )
        unit += not failed


def fill(database: Path, count: int, seed: int) -> None:
    records = _records(count, seed)
    with connect(in_file(database)) as engine, writing(engine) as connection:
        while batch := list(islice(records, 500)):
            store(connection, {database.with_name(record.id): record for record in batch})


def _seconds(count: int, seed: int) -> float:
    with TemporaryDirectory() as scratch:
        database, page = Path(scratch, "history.sqlite"), Path(scratch, "dashboard.html")
        fill(database, count, seed)
        start = time.process_time()
        with connect(in_file(database)) as engine:
            write_dashboard(survey(engine, Filter()), Filter(), page)
        spent = time.process_time() - start
        print(f"{count:,} runs: {spent:.1f} s of CPU, page of {page.stat().st_size / 1e3:.0f} kB")
        return spent


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    small = 1_000 if quick else 10_000
    # Imports are paid here, and each lot has its own seed so that no chart comes from a cache.
    _seconds(50, seed=0)
    base = _seconds(small, seed=1)
    ratio = _seconds(10 * small, seed=2) / base
    return [(f"dashboard over {10 * small:,} runs, time", f"over {small:,}", ratio, "at most 11x")]


if __name__ == "__main__":
    for what, against, ratio, target in measure():
        print(f"{what}, against {against}: {ratio:.1f}x ({target})")
