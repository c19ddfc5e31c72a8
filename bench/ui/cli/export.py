"""`gyrobench export`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from bench.core.atomic import replacing
from bench.core.text import counted, printable
from bench.storage.records import run_folder
from instruments.errors import InputError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

_FORMATS = {".csv": "csv", ".h5": "hdf5", ".hdf5": "hdf5"}


@app.command()
def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the run's name, in this folder.")
    ] = None,
    kind: Annotated[
        Literal["csv", "hdf5"] | None,
        typer.Option("--format", help="Default: as --out ends (.csv, .h5, .hdf5), or csv."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write every frame that the unit sent, with its time, the axes' angles and its segment."""
    from bench.export.samples import StoredSamples
    from bench.export.tables import write_csv, write_hdf5
    from bench.storage.provenance import damage, require_outside

    folder = run_folder(run)
    if out is None or out.is_dir():
        out = (out or Path()) / f"{folder.resolve().name}.{'h5' if kind == 'hdf5' else 'csv'}"
    chosen = kind or _FORMATS.get(out.suffix.lower())
    if chosen is None:
        raise InputError(f"--out {out}: end it in {', '.join(_FORMATS)}, or give --format")
    require_outside(folder, out)
    _check_target(out, force)
    # A damaged or killed run may be all that is left of a measurement, so it is not refused.
    if problem := damage(folder):
        print(
            printable(f"gyrobench: warning: the run fails verification: {problem}"), file=sys.stderr
        )
    try:
        samples = StoredSamples(folder)
    except FileNotFoundError as error:
        raise InputError(f"{error.filename}: this part of the capture is missing") from None
    with replacing(out) as scratch:
        rows = (write_csv if chosen == "csv" else write_hdf5)(samples, scratch)
    noun = "SIMULATED frame" if samples.record.simulated else "frame"
    print(printable(f"Wrote {counted(rows, noun)} to {out}"))


def _check_target(out: Path, force: bool) -> None:
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    if out.exists() and not out.is_file():
        raise InputError(f"--out {out}: not an ordinary file")
    if out.exists() and not force:
        raise InputError(f"{out}: exists already; give another --out, or --force to replace it")
