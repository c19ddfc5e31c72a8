"""`gyrobench verify`."""

from pathlib import Path
from typing import Annotated

import typer

from bench.core.text import counted, printable
from bench.storage import seal
from bench.storage.allowed_signers import read_allowed_signers
from bench.storage.records import run_folder
from bench.storage.signatures import SIMULATED, SignatureCheck, check_signatures
from bench.storage.sshsig import fingerprint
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
_ANY_KEY = "Anyone can sign with a key of their own. Check whose it is with --signers."
_SIGNED = (
    "This shows that every file is as it was when that key signed it. It does not show when\n"
    "that was, or that the measurements are right."
)


@app.command()
def verify(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    expected: Annotated[
        str | None,
        typer.Option("--seal", metavar="HASH", help="The seal that the run had when it was made."),
    ] = None,
    signers: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Require a signature by a key in this allowed_signers."),
    ] = None,
) -> None:
    """Check a run's capture, record and certificate against their hashes and signatures.

    Exits 0 if the folder is as it was sealed, and 1 if it is not.
    """
    folder = run_folder(run)
    allowed = read_allowed_signers(signers) if signers else []
    found = seal.verify(folder)
    problems = [f"{name}: {state}" for name, state in found.problems.items()]
    if expected is not None and found.seal and found.seal != expected.strip().lower():
        problems.append(f"the seal is {found.seal}, not the one given")
    signed = SignatureCheck() if found.problems else check_signatures(folder)
    names, objections = signed.signed_by(allowed)
    problems += signed.problems
    if allowed and not (names or problems):
        problems += objections or ["the run is not signed"]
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
    print(f"Seal: {found.seal}")
    if any(each.namespace == SIMULATED for each in signed.valid.values()):
        print("SIMULATED: it is signed as a run of the virtual bench, not of a real unit.")
    if allowed:
        lines = [*(f"Signed by {n}" for n in names), *(f"Not counted: {o}" for o in objections)]
        print("\n".join([*map(printable, lines), "", _SIGNED]))
        return
    for signature in signed.valid.values():
        print(f"Signed with the key {fingerprint(signature.key)}, whose owner was not checked")
    print(f"\n{_PROVES}")
    if expected is None:
        print(_ANY_KEY if signed.valid else _UNSIGNED)
