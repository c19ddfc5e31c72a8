"""`gyrobench recover`"""

from pathlib import Path
from typing import Annotated

import typer

from bench.ui.cli.usage import App
from instruments.errors import InputError

app = App()


@app.command(epilog="Exit codes: 0 done, 2 bad input, 3 a run could not be completed.")
def recover(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="An output folder, or one run's folder.")
    ] = Path("reports"),
    history: Annotated[
        str | None, typer.Option(metavar="URL", help="Default: $GYROBENCH_HISTORY, else SQLite.")
    ] = None,
) -> None:
    """Complete the records of killed runs as ABORTED. Runs that are still going are left alone."""
    from bench.core.text import counted, printable
    from bench.history import file_run
    from bench.history.location import locate
    from bench.run import recovery
    from bench.storage.records import RECORD_FILE

    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    locate(history, folder)
    one_run = (folder / RECORD_FILE).exists()
    results = []
    for each in recovery.recover(
        [folder.resolve()] if one_run else recovery.unsealed_folders(folder)
    ):
        results.append(each)
        if each.record:
            made = sum(entry.value is not None for entry in each.record.measurements)
            print(printable(f"{each.folder}: ABORTED, with {counted(made, 'measurement')}"))
            for note in filter(None, [*each.record.warnings, file_run(each.folder, history)]):
                print(f"  {printable(note)}")
        elif each.problem:
            typer.echo(f"gyrobench: {printable(each.problem)}", err=True)
        else:
            print(printable(f"{each.folder}: still running"))
    if not results:
        print("No run needs recovering.")
    raise typer.Exit(3 if any(each.problem for each in results) else 0)
