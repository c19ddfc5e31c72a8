"""The signatures over a run's manifest: adding one, and checking them all."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path

from bench.core.atomic import write_atomically
from bench.storage.allowed_signers import AllowedSigner
from bench.storage.folder import INPUTS
from bench.storage.records import read_record
from bench.storage.seal import MANIFEST_FILE, SIGNATURE_FILE
from bench.storage.sshsig import SigningKey, SshSignature, as_text, fingerprint
from instruments.errors import InputError

REAL, SIMULATED = "gyrobench-run", "gyrobench-simulated"
"""The two namespaces. A signature made in one is never valid in the other."""


@dataclass
class SignatureCheck:
    """What a run's signature files show."""

    valid: dict[str, SshSignature] = field(default_factory=dict)
    """By file name: those that cover the manifest, whoever made them."""
    problems: list[str] = field(default_factory=list)

    def signed_by(self, allowed: Sequence[AllowedSigner]) -> tuple[list[str], list[str]]:
        """The allowed signers who signed, and why each other signature does not count."""
        names, objections, now = [], [], datetime.now().astimezone()
        for file, signature in self.valid.items():
            lines = [each for each in allowed if each.key == signature.key]
            found = [each.objection(signature.namespace, now) for each in lines]
            key = fingerprint(signature.key)
            if "" in found:
                names.append(f"{lines[found.index('')].principals} ({key})")
            else:
                unlisted = f"its key, {key}, is not among the allowed signers"
                objections.append(f"{file}: {next(iter(found), unlisted)}")
        return names, objections


def namespace_of(folder: Path) -> str:
    """Any one sign of the virtual bench is enough, so clearing the record's flag is not."""
    record = read_record(folder)
    try:
        station = dict(json.loads((folder / INPUTS / "station.json").read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{folder}: its station cannot be read: {error}") from None
    signs = [record.simulated, record.virtual_unit, "virtual" in station, station.get("simulated")]
    signs += ["SIMULATED" in each.identity for each in record.instruments]
    return SIMULATED if any(signs) else REAL


def signature_files(folder: Path) -> list[Path]:
    found = (path for path in folder.iterdir() if SIGNATURE_FILE.fullmatch(path.name))
    return sorted(found, key=lambda path: (len(path.name), path.name))


def add_signature(folder: Path, key: SigningKey, manifest: bytes) -> Path:
    """The first is `manifest.sha256.sig`; a second signer's is `manifest.sha256.2.sig`."""
    names = (f"{MANIFEST_FILE}{f'.{number}' * (number > 1)}.sig" for number in count(1))
    path = next(folder / name for name in names if not (folder / name).exists())
    return write_atomically(path, key.sign(manifest, namespace_of(folder)).armoured())


def check_signatures(folder: Path) -> SignatureCheck:
    """For a folder that matches its manifest."""
    found = SignatureCheck()
    for path in signature_files(folder):
        try:
            signature = SshSignature.parse(as_text(path.read_bytes()).encode())
        except (OSError, ValueError) as error:
            found.problems.append(f"{path.name}: {error}")
            continue
        if not signature.covers((folder / MANIFEST_FILE).read_bytes()):
            found.problems.append(f"{path.name}: the manifest is not the one that was signed")
        elif signature.namespace != (wanted := namespace_of(folder)):
            found.problems.append(f"{path.name}: made for {signature.namespace}, not {wanted}")
        else:
            found.valid[path.name] = signature
    return found
