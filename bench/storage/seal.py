"""The manifest of a run's folder: a SHA-256 hash of every file, in the format of `sha256sum`.

Its first line gives the format version. Its last is the seal, the hash of the lines above, so
that damage to the manifest is told from damage to a file.
"""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from bench.core.atomic import once_free, write_atomically
from instruments.errors import InputError

MANIFEST_FILE = "manifest.sha256"
MANIFEST_VERSION = 1
SIGNATURE_FILE = re.compile(r"manifest\.sha256(\.\d{1,3})?\.sig")
"""Signatures are made over the manifest, so it cannot list them."""

_MANIFEST = re.compile(
    rb"(?P<body># gyrobench manifest, format_version (?P<version>\d{1,9})\n(?P<files>.*))"
    rb"# seal (?P<seal>[0-9a-f]{64})\n",
    re.DOTALL,
)


@dataclass(frozen=True)
class Verification:
    """How a folder compares with its manifest."""

    problems: dict[str, str]
    """What is wrong, by file name. Empty if the folder is as it was sealed."""
    intact: list[str] = field(default_factory=list)
    seal: str = ""


def seal(folder: Path, sign: Callable[[bytes], object] | None = None) -> str:
    """Write the manifest and return its seal. Nothing in the folder may change afterwards.

    `sign` is given the manifest first, so that a run that cannot be signed is not sealed either.
    """
    lines = [f"# gyrobench manifest, format_version {MANIFEST_VERSION}\n"]
    lines += [
        f"{once_free(path, partial(_hash, path))}  {name}\n"
        for name, path in _files(folder).items()
    ]
    body = "".join(lines).encode()
    digest = hashlib.sha256(body).hexdigest()
    manifest = body + f"# seal {digest}\n".encode()
    if sign:
        sign(manifest)
    write_atomically(folder / MANIFEST_FILE, manifest)
    return digest


def verify(folder: Path) -> Verification:
    """Compare every file in `folder` with the manifest."""
    manifest = folder / MANIFEST_FILE
    if not manifest.is_file():
        return Verification({MANIFEST_FILE: "missing"})
    parts = _MANIFEST.fullmatch(manifest.read_bytes())
    if parts is None or hashlib.sha256(parts["body"]).hexdigest().encode() != parts["seal"]:
        return Verification({MANIFEST_FILE: "changed"})
    if int(parts["version"]) > MANIFEST_VERSION:
        raise InputError(
            f"{manifest}: format version {int(parts['version'])} is newer than this gyrobench "
            f"reads (up to {MANIFEST_VERSION}); upgrade gyrobench"
        )
    lines = parts["files"].decode(errors="replace").split("\n")[:-1]
    sealed = {name: digest for digest, _, name in (line.partition("  ") for line in lines)}
    # Only files found by walking the folder are opened, whatever paths the manifest names.
    present = _files(folder)
    states = {name: _state(present.get(name), sealed.get(name)) for name in sealed | present}
    return Verification(
        problems={name: state for name, state in states.items() if state},
        intact=[name for name, state in states.items() if not state],
        seal=parts["seal"].decode(),
    )


def _state(path: Path | None, digest: str | None) -> str:
    if path is None:
        return "missing"
    if digest is None:
        return "added"
    try:
        return "" if path.is_file() and _hash(path) == digest else "changed"
    except OSError as error:
        return f"unreadable ({error.strerror})"


def _files(folder: Path) -> dict[str, Path]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    named = {_name(path.relative_to(folder)): path for path in paths}
    own = {MANIFEST_FILE, *filter(SIGNATURE_FILE.fullmatch, named)}
    return {name: named[name] for name in sorted(named.keys() - own)}


def _name(relative: Path) -> str:
    name = relative.as_posix()
    return name if name.isprintable() else ascii(name)


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
