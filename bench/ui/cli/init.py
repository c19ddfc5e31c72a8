"""`gyrobench init`"""

from pathlib import Path
from typing import Annotated

import typer

from bench.config.workspace import write_workspace
from bench.ui.cli.usage import App
from instruments.errors import InputError

app = App()


@app.command()
def init(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where the workspace goes.")
    ] = Path(),
) -> None:
    """Write testplans/, fixtures/ and reports/. A file that exists is never overwritten."""
    try:
        written, kept = write_workspace(folder)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    others = f"; kept {len(kept)}" if kept else ""
    print(f"Wrote {len(written)} files to {folder.resolve()}{others}")
    print("From that folder, try: gyrobench run triaxial --serial SN001")
