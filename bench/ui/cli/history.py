"""`gyrobench history`: list past runs, export them, write the dashboard, or rebuild the index."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

import sqlalchemy as sa
import typer
from typer.core import TyperGroup

from bench.core.atomic import once_free, replacing
from bench.core.record import Verdict
from bench.core.text import counted, printable
from bench.history.database import DamagedHistoryError, connect
from bench.history.export import write_csv
from bench.history.indexing import RunIndexer
from bench.history.location import DEFAULT_FILE, locate
from bench.history.lot import survey
from bench.history.queries import Filter, count_runs, find_runs
from bench.ui.cli.usage import App
from bench.ui.terminal.history import print_runs
from instruments.errors import InputError


class _ListByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for before, arg in zip(["", *args], args, strict=False):
            # The usual complaint would repeat the argument, password and all.
            if "://" in arg and before != "--history" and not arg.startswith("--history="):
                raise InputError("a database's address goes after --history")
        if not args or (args[0].startswith("-") and args[0] != "--help"):
            args = ["list", *args]
        return super().parse_args(ctx, args)


app = App(
    cls=_ListByDefault,
    help="Past runs. Each command first adds the run folders in --out that the history lacks.",
)


def _filter(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **more)


Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder that holds the run folders.")]
History = Annotated[
    str | None,
    typer.Option(metavar="URL", help="Default: $GYROBENCH_HISTORY, else DIR/history.sqlite."),
]
Product = Annotated[str | None, _filter("NAME", "Only this product.")]
Serial = Annotated[str | None, _filter("SN", "Only this unit; * stands for any text.")]
Station = Annotated[str | None, _filter("NAME", "Only this station.")]
Operator = Annotated[str | None, _filter("NAME", "Only this operator.")]
Since = Annotated[datetime | None, _filter("YYYY-MM-DD", "From this day.", formats=["%Y-%m-%d"])]
Until = Annotated[datetime | None, _filter("YYYY-MM-DD", "Through this day.", formats=["%Y-%m-%d"])]
Above = Annotated[float | None, _filter("DEG_C", "Only runs that got warmer than this.")]
Below = Annotated[float | None, _filter("DEG_C", "Only runs that got colder than this.")]
Outcome = Annotated[
    Verdict | None,
    _filter("VERDICT", "PASS, FAIL, INCONCLUSIVE, ERROR or ABORTED.", case_sensitive=False),
]
Purpose = Annotated[
    Literal["production", "reference"] | None, _filter("PURPOSE", "production or reference.")
]
Simulated = Annotated[
    bool | None,
    typer.Option("--simulated/--real", help="Only one kind of bench."),
]


def _wanted(
    serial: str | None, since: datetime | None, until: datetime | None, **exact: Any
) -> Filter:
    if since and until and since > until:
        raise InputError(f"--since {since:%Y-%m-%d} is after --until {until:%Y-%m-%d}")
    try:
        start = since and since.astimezone()
        end = until and (until + timedelta(days=1)).astimezone()
    except (OverflowError, OSError, ValueError):
        raise InputError("--since or --until is outside this computer's calendar") from None
    return Filter(serials=serial, since=start, before=end, **exact)


def _warn(warning: str | None) -> None:
    if warning:
        print(f"warning: {printable(warning)}", file=sys.stderr)


@contextmanager
def _opened(history: str | None, out: Path) -> Iterator[sa.Engine]:
    location = locate(history, out)
    if location.file and not location.file.exists() and not any(out.glob("*/record.json")):
        raise InputError(f"no runs in {out}, and no history at {location}; see --out and --history")
    with connect(location) as engine:
        yield engine


@contextmanager
def _caught_up(history: str | None, out: Path) -> Iterator[sa.Engine]:
    with _opened(history, out) as engine:
        _warn(RunIndexer(engine, out).catch_up().warning)
        yield engine


def _target(file: Path, *suffixes: str) -> Path:
    """Refuse a file that may be something else of the user's, or that lies in a sealed run."""
    if file.is_dir() or file.suffix.lower() not in suffixes:
        raise InputError(f"{file}: give a file whose name ends in {suffixes[0]}")
    if (file.parent / "record.json").exists():
        raise InputError(f"{file}: a run's folder is sealed; write somewhere else")
    file.parent.mkdir(parents=True, exist_ok=True)
    return file


@app.command("list")
def list_runs(
    product: Product = None,
    serial: Serial = None,
    verdict: Outcome = None,
    station: Station = None,
    operator: Operator = None,
    purpose: Purpose = None,
    simulated: Simulated = None,
    above: Above = None,
    below: Below = None,
    since: Since = None,
    until: Until = None,
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="The newest N; 0 for all.")] = 30,
    out: Out = Path("reports"),
    history: History = None,
) -> None:
    """List runs, oldest first. This is the default command."""
    place = {"product": product, "station": station, "operator": operator}
    heat = {"above": above, "below": below}
    wanted = _wanted(
        serial, since, until, **place, **heat, verdict=verdict, purpose=purpose, simulated=simulated
    )
    with _caught_up(history, out) as engine:
        runs, total = find_runs(engine, wanted, limit or None), count_runs(engine, wanted)
    print_runs(runs)
    cut = f"; these are the newest {len(runs)} (see --limit)" if total > len(runs) else ""
    print(f"{counted(total, 'run')}{cut}", flush=True)
    if not total:
        read = printable(f"Read {locate(history, out)} and the run folders in {out}.")
        print(f"{read} For runs kept elsewhere, give --out or --history.", file=sys.stderr)


@app.command()
def export(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .csv file, or - for standard output.")
    ],
    measurements: Annotated[
        bool, typer.Option("--measurements", help="A row for each measurement, not each run.")
    ] = False,
    product: Product = None,
    serial: Serial = None,
    verdict: Outcome = None,
    station: Station = None,
    operator: Operator = None,
    purpose: Purpose = None,
    simulated: Simulated = None,
    above: Above = None,
    below: Below = None,
    since: Since = None,
    until: Until = None,
    out: Out = Path("reports"),
    history: History = None,
) -> None:
    """Write runs as CSV."""
    place = {"product": product, "station": station, "operator": operator}
    heat = {"above": above, "below": below}
    wanted = _wanted(
        serial, since, until, **place, **heat, verdict=verdict, purpose=purpose, simulated=simulated
    )
    with _caught_up(history, out) as engine:
        if str(file) == "-":
            write_csv(engine, wanted, sys.stdout, measurements)
            return
        # Excel needs the byte-order mark to recognise UTF-8.
        with (
            replacing(_target(file, ".csv")) as scratch,
            scratch.open("w", encoding="utf-8-sig", newline="") as stream,
        ):
            count = write_csv(engine, wanted, stream, measurements)
    print(f"{counted(count, 'run')} written to {file}")


@app.command()
def dashboard(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The page to write.")] = Path(
        "dashboard.html"
    ),
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Show virtual units instead of real ones.")
    ] = False,
    chart: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Chart these quantities, not the most worrying."),
    ] = None,
    product: Product = None,
    serial: Serial = None,
    station: Station = None,
    operator: Operator = None,
    since: Since = None,
    until: Until = None,
    out: Out = Path("reports"),
    history: History = None,
) -> None:
    """Write a static page of yield, failures, capability, control charts and each unit's past."""
    from bench.history.dashboard import write_dashboard

    wanted = _wanted(serial, since, until, product=product, station=station, operator=operator)
    with _caught_up(history, out) as engine:
        found = survey(engine, wanted, simulated)
    write_dashboard(found, wanted, _target(file, ".html", ".htm"), chart or [])
    for lot in found.lots:
        print(
            f"{'SIMULATED ' if simulated else ''}{printable(lot.product)}: first-pass yield "
            f"{100 * lot.first_pass_yield:.1f} % ({lot.verdicts['PASS']} of {len(lot.firsts)})"
        )
    if not found.lots:
        hint = "; --simulated shows virtual units" if found.left_out["simulated"] else ""
        print(f"{counted(found.runs, 'run')}, and none counts towards yield{hint}")
    print(f"Dashboard: {file}")


@app.command()
def rebuild(
    prune: Annotated[
        bool, typer.Option("--prune", help="Forget runs whose folders have left --out.")
    ] = False,
    out: Out = Path("reports"),
    history: History = None,
) -> None:
    """Read every run folder in --out again. Other stations' runs are left alone."""
    if not out.is_dir():
        raise InputError(f"--out: {out} is not a folder")
    try:
        _rebuild(history, out, prune)
    except DamagedHistoryError:
        damaged = locate(history, out).file
        # Only the default file is known to be ours; a path given by mistake may be anything.
        if not damaged or damaged != (out / DEFAULT_FILE).absolute():
            raise InputError(f"{damaged} is damaged or no database; move it away first") from None
        aside = damaged.with_name(f".{damaged.name}.damaged-{datetime.now():%Y%m%d%H%M%S}")
        once_free(damaged, lambda: damaged.replace(aside))
        _warn(f"{damaged} was damaged, and is now {aside}")
        _rebuild(history, out, prune)


def _rebuild(history: str | None, out: Path, prune: bool) -> None:
    with _opened(history, out) as engine:
        indexer = RunIndexer(engine, out)
        tally, gone = indexer.rebuild(), indexer.gone()
        if prune:
            indexer.forget(gone)
    print(f"{counted(tally.written, 'run')} read from {out}")
    if gone:
        fate = "forgotten" if prune else "kept; --prune forgets them"
        print(f"{counted(len(set(gone.values())), 'run')} with no folder left: {fate}")
    for problem in tally.unreadable:
        _warn(problem)
    if tally.unreadable:
        raise InputError(
            f"{counted(len(tally.unreadable), 'record')} could not be read, or did not verify"
        )
