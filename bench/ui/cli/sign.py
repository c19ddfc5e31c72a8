"""`gyrobench sign`."""

import getpass
import sys
from pathlib import Path
from typing import Annotated

import typer

from bench.core.text import printable
from bench.reports.wording import marks, subject
from bench.storage import seal
from bench.storage.records import read_record, run_folder
from bench.storage.signatures import add_signature, check_signatures, namespace_of
from bench.storage.sshsig import KEY_VARIABLE, configured_key, fingerprint
from bench.ui.cli.certificate_options import SignKey
from bench.ui.cli.usage import App
from instruments.errors import InputError

app = App()


@app.command()
def sign(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    sign_key: SignKey = None,
    history: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Default: $GYROBENCH_HISTORY, else the one beside RUN."),
    ] = None,
) -> None:
    """Sign a sealed run, as its authoriser. Earlier signatures stay, and no other file changes."""
    folder = run_folder(run).resolve()
    # Read first, so that what is signed cannot be newer than what was checked.
    manifest = folder / seal.MANIFEST_FILE
    content = manifest.read_bytes() if manifest.is_file() else b""
    found = seal.verify(folder)
    problems = [f"{name}: {state}" for name, state in found.problems.items()]
    if problems or (problems := (signed := check_signatures(folder)).problems):
        raise InputError(f"{run}: fails verification, so it is not signed: {'; '.join(problems)}")
    record = read_record(folder)
    if _filed_seal(record.id, history, folder.parent) not in ("", found.seal):
        raise InputError(f"{run}: it was sealed again after the history filed it; it is not signed")
    print(printable(f"{subject(record)}: {marks(record)}\nSeal: {found.seal}", keep="\n"))
    key = configured_key(sign_key, _ask_passphrase)
    if key is None:
        raise InputError(f"name a key with --sign-key FILE, or in {KEY_VARIABLE}")
    if any(each.key == key.public for each in signed.valid.values()):
        print(f"Already signed with {fingerprint(key.public)}")
        return
    path = add_signature(folder, key, content)
    print(f"Signed with {fingerprint(key.public)}, for {namespace_of(folder)}, in {path.name}")


def _ask_passphrase() -> str:
    return getpass.getpass("The key's passphrase: ") if sys.stdin.isatty() else ""


def _filed_seal(run_id: str, address: str | None, out: Path) -> str:
    from bench.history.database import connect
    from bench.history.location import locate
    from bench.history.queries import filed_seal

    location = locate(address, out)
    if location.file and not location.file.exists():
        if address:
            raise InputError(f"--history: there is no file {location}")
        return ""
    with connect(location) as engine:
        return filed_seal(engine, run_id)
