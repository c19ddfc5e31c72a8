"""Whole runs on the virtual bench: their speed, their overhead in real time, and eight at once."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from bench.control.motion import Motion
from bench.control.stage import Stage
from bench.core.record import Record
from bench.run import RunRequest, run_plan
from benchmarks.commands import seconds

PRODUCTS = ("triaxial", "magnetometer", "imu", "hrg", "redundant-imu")
Row = tuple[str, str, float, str]


def run(product: str, out: Path, units: int = 1, seed: int = 0) -> Record:
    serials = [f"SN{number}" for number in range(units)]
    outcomes = run_plan(RunRequest(product, serials, out=out, seed=seed))
    assert all(outcome.record.verdict == "PASS" for outcome in outcomes)
    return outcomes[0].record


def virtual_speed(product: str, out: Path, repeats: int) -> list[Row]:
    """From a new process; and in one that has made a run before, as the operator loop has."""
    table_time = run(product, out).table_time_s
    cold = min(seconds("gyrobench", "run", product, "--serial=A", cwd=out) for _ in range(repeats))
    warm = []
    for seed in range(1, repeats + 1):
        start = time.perf_counter()
        spent = run(product, out, seed=seed).table_time_s
        warm.append(spent / (time.perf_counter() - start))
    print(f"{product}: {table_time:.0f} s of table time, {cold:.1f} s from a new process")
    what, against = f"a virtual `{product}` run, speed", "its table time"
    return [
        (f"{what} from a new process", against, table_time / cold, "at least 30x"),
        (f"{what} as a later run of one process", against, max(warm), "at least 30x"),
    ]


@contextmanager
def useful_time() -> Iterator[list[float]]:
    """Collects the bench time that goes on moving, settling and dwelling, and on nothing else."""
    spent: list[float] = []
    depth = 0

    def timed(method):
        def wrapper(self, *arguments, **keywords):
            nonlocal depth
            clock = getattr(self, "_stage", self).clock
            start, depth = clock.now(), depth + 1
            method(self, *arguments, **keywords)
            depth -= 1
            if not depth and type(clock).__name__ == "SteppedClock":  # not the dry run's
                spent.append(clock.now() - start)

        return wrapper

    with ExitStack() as patches:
        for owner, name in [(Stage, "move"), (Stage, "spin"), (Stage, "halt"), (Motion, "wait")]:
            patches.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        yield spent


def real_time_overhead(product: str, out: Path) -> Row:
    with useful_time() as spent:
        run(product, out)
    station = out / "real-time.toml"
    station.write_text('extends = "virtual"\nvirtual.real_time = true')
    wall = seconds("gyrobench", "run", product, "--serial=A", "--station", station, cwd=out)
    print(f"{product}: {wall:.1f} s in real time, for {sum(spent):.1f} s of motion and dwell")
    what = f"a real-time `{product}` run, wall time from a new process"
    return what, "its motion, settling and dwell", wall / sum(spent), "at most 1.05x"


def eight_at_once(product: str, out: Path) -> Row:
    together = run(product, out, units=8).table_time_s
    alone = sum(run(product, out, seed=seed).table_time_s for seed in range(8))
    what = f"table time per `{product}` unit, eight at once"
    return what, "one at a time", together / alone, "at most 0.2x"


def measure(quick: bool = False) -> list[Row]:
    with TemporaryDirectory() as scratch:
        out, some = Path(scratch), ("triaxial",) if quick else ("triaxial", "imu", "hrg")
        return [
            *(row for name in PRODUCTS for row in virtual_speed(name, out, 1 if quick else 3)),
            *(eight_at_once(name, out) for name in some),
            *(real_time_overhead(name, out) for name in some),
        ]
