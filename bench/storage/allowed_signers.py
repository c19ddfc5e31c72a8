"""OpenSSH's `allowed_signers` file: whose keys may sign, for what, and when."""

import base64
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from bench.storage.sshsig import as_text
from instruments.errors import InputError

_WORD = r'(?:"[^"]*"|[^\s"])+'
_KEY_TYPE = re.compile(r"(ssh|ecdsa|sk)-\S+")
_TIME_FORMATS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_FORM = "write NAME ssh-ed25519 KEY, which is a name and then the line in the .pub file"


@dataclass(frozen=True)
class AllowedSigner:
    """One line of the file."""

    principals: str
    key: bytes
    namespaces: str = "*"
    valid_after: datetime | None = None
    valid_before: datetime | None = None

    def objection(self, namespace: str, now: datetime) -> str:
        """Why this line does not allow a signature by its key; empty if it does."""
        if not _matches(namespace, self.namespaces):
            return f"{self.principals} may not sign in the namespace {namespace}"
        if self.valid_after and now < self.valid_after:
            return f"the key of {self.principals} is not valid before {self.valid_after}"
        if self.valid_before and now > self.valid_before:
            return f"the key of {self.principals} expired on {self.valid_before}"
        return ""


def read_allowed_signers(path: Path) -> list[AllowedSigner]:
    try:
        lines = as_text(path.read_bytes()).splitlines()
    except OSError as error:
        raise InputError(f"--signers {path}: {error.strerror}") from None
    signers = []
    for number, line in enumerate(map(str.strip, lines), 1):
        try:
            if line and not line.startswith("#") and (signer := _signer(line)):
                signers.append(signer)
        except ValueError as error:
            raise InputError(f"{path}: line {number}: {error}") from None
    if not signers:
        raise InputError(f"{path}: it lists no key; {_FORM}")
    return signers


def _signer(line: str) -> AllowedSigner | None:
    principals, *words = re.findall(_WORD, line) or [""]
    listed = words.pop(0) if words and not _KEY_TYPE.fullmatch(words[0]) else ""
    if len(words) < 2 or not _KEY_TYPE.fullmatch(words[0]):
        raise ValueError(_FORM)
    try:
        key = base64.b64decode(words[1], validate=True)
    except ValueError:
        raise ValueError("the key is not whole, or not base64") from None
    pairs = (each.partition("=") for each in re.findall(r'(?:"[^"]*"|[^,"])+', listed))
    options = {name.lower(): value.strip('"') for name, _, value in pairs}
    if "cert-authority" in options:
        return None  # Its key vouches for certificates, and signs nothing itself.
    if unknown := options.keys() - {"namespaces", "valid-after", "valid-before"}:
        raise ValueError(f"unknown option {min(unknown)!r}; a name with spaces goes in quotes")
    after, before = (_time(options.get(name)) for name in ("valid-after", "valid-before"))
    return AllowedSigner(principals.strip('"'), key, options.get("namespaces", "*"), after, before)


def _time(text: str | None) -> datetime | None:
    if text is None:
        return None
    digits = text.upper().removesuffix("Z").removesuffix("UTC")
    try:
        moment = datetime.strptime(digits, _TIME_FORMATS[len(digits)])
        return moment.astimezone() if digits == text else moment.replace(tzinfo=UTC)
    except (KeyError, ValueError, OverflowError, OSError):
        raise ValueError(f"{text!r} is no time; write YYYYMMDD[HHMM[SS]][Z]") from None


def _matches(name: str, patterns: str) -> bool:
    """OpenSSH's pattern lists have `*` and `?`, and a match after `!` refuses."""
    matching = [
        pattern
        for pattern in patterns.split(",")
        if re.fullmatch(
            re.escape(pattern.removeprefix("!")).replace(r"\*", ".*").replace(r"\?", "."), name
        )
    ]
    return bool(matching) and not any(pattern.startswith("!") for pattern in matching)
