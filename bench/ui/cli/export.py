"""`gyrobench export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bench.core.atomic import replacing
from bench.core.plugins import EXPORTS
from bench.core.text import printable
from bench.export.source import ExportSource
from bench.ui.cli.usage import App
from instruments.errors import InputError

app = App()

_FORMATS = {".csv": "csv", ".h5": "hdf5", ".hdf5": "hdf5", ".xml": "dcc"}
_SUFFIXES = {"px4": ".params", "ardupilot": ".param", "kalibr": ".kalibr.yaml", "ros": ".yaml"}


@app.command()
def export(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="A run's folder, or a saved `analyze --json`.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the run's name, in this folder.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help=f"{', '.join(EXPORTS.names())}. Default: as --out ends, or csv.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a run in another program's format.

    CSV and HDF5 hold every frame that the unit sent, with its time, the axes' angles and its
    segment. DCC is the certificate as XML, in PTB's Digital Calibration Certificate. The
    formats px4, ardupilot, kalibr and ros hold the calibration, and say what they cannot carry.
    """
    from bench.storage.provenance import damage, require_outside

    source = ExportSource(run)
    folder = source.folder
    if out is None or out.is_dir():
        name = folder.resolve().name if folder else run.stem
        out = (out or Path()) / f"{name}{_suffix(kind or 'csv')}"
    chosen = kind or _FORMATS.get(out.suffix.lower())
    if chosen is None:
        raise InputError(f"--out {out}: end it in {', '.join(_FORMATS)}, or give --format")
    write = EXPORTS.load(chosen)
    if folder:
        require_outside(folder, out)
    elif out.exists() and out.samefile(run):
        raise InputError(f"--out {out}: that would overwrite the file being exported")
    _check_target(out, force)
    # A damaged or killed run may be all that is left of a measurement, so it is not refused.
    if folder and (problem := damage(folder)):
        print(
            printable(f"gyrobench: warning: the run fails verification: {problem}"), file=sys.stderr
        )
    with replacing(out) as scratch:
        written = write(source, scratch)
    print(printable(f"Wrote {written or chosen} to {out}"))


def _suffix(kind: str) -> str:
    own = (suffix for suffix, name in _FORMATS.items() if name == kind)
    return next(own, _SUFFIXES.get(kind, f".{kind.rpartition(':')[2]}"))


def _check_target(out: Path, force: bool) -> None:
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    if out.exists() and not out.is_file():
        raise InputError(f"--out {out}: not an ordinary file")
    if out.exists() and not force:
        raise InputError(f"{out}: exists already; give another --out, or --force to replace it")
