"""`gyrobench verify`."""

from pathlib import Path
from typing import Annotated

import typer

from bench.core.text import counted, printable
from bench.storage import seal
from bench.storage.records import run_folder
from bench.ui.cli.usage import App

app = App()

_PROVES = (
    "This shows that no file was damaged, changed, added or removed since the manifest was\n"
    "written. It does not show who wrote the run, or that its measurements are right."
)
_UNSIGNED = (
    "The manifest is not signed: whoever can edit the folder can also seal it again. To rule\n"
    "that out, keep the seal where they cannot, and check it with --seal."
)


@app.command()
def verify(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    expected: Annotated[
        str | None,
        typer.Option("--seal", metavar="HASH", help="The seal that the run had when it was made."),
    ] = None,
) -> None:
    """Check a run's capture, record and certificate against their SHA-256 hashes.

    Exits 0 if the folder is as it was sealed, and 1 if it is not.
    """
    folder = run_folder(run)
    found = seal.verify(folder)
    problems = [f"{name}: {state}" for name, state in found.problems.items()]
    if expected is not None and found.seal and found.seal != expected.strip().lower():
        problems.append(f"the seal is {found.seal}, not the one given")
    if problems:
        print(f"NOT VERIFIED: {printable(str(folder))}")
        print("\n".join(f"  - {printable(problem)}" for problem in problems))
        if found.intact:
            print(f"Matching the manifest: {', '.join(found.intact)}")
        if found.problems.get(seal.MANIFEST_FILE) == "missing":
            print("A run that was killed has no manifest until `gyrobench recover` completes it.")
        raise typer.Exit(1)
    print(f"VERIFIED: {counted(len(found.intact), 'file')} in {printable(str(folder))}")
    print("\n".join(f"  {name}" for name in found.intact))
    print(f"Seal: {found.seal}\n\n{_PROVES}")
    if expected is None:
        print(_UNSIGNED)
