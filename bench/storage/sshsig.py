"""Ed25519 signatures in OpenSSH's SSHSIG format, as `ssh-keygen -Y sign` makes them."""

import base64
import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from instruments.errors import InputError

KEY_VARIABLE = "GYROBENCH_SIGN_KEY"
PASSPHRASE_VARIABLE = "GYROBENCH_SIGN_PASSPHRASE"
KEY_TYPE = b"ssh-ed25519"

_MAGIC, _VERSION = b"SSHSIG", (1).to_bytes(4)
_BEGIN, _END = b"-----BEGIN SSH SIGNATURE-----", b"-----END SSH SIGNATURE-----"
_LINE, _MOST_KEY_BYTES = 70, 2**16
_MAKE_ONE = "make one with `ssh-keygen -t ed25519`"


@dataclass(frozen=True)
class SshSignature:
    """A signature, with the public key and the namespace that it claims."""

    key: bytes
    """In SSH's wire format."""
    namespace: str
    hash_name: str
    value: bytes

    @classmethod
    def parse(cls, armoured: bytes) -> Self:
        """Raises ValueError."""
        found = re.fullmatch(rb"\s*%s(.*)%s\s*" % (_BEGIN, _END), armoured, re.DOTALL)
        blob = base64.b64decode(found[1]) if found else b""
        if not blob.startswith(_MAGIC + _VERSION):
            raise ValueError("it is not an SSH signature")
        key, namespace, _, hash_name, inner = _unpack(blob[len(_MAGIC + _VERSION) :], 5)
        if not key.startswith(_pack(KEY_TYPE)) or hash_name not in (b"sha256", b"sha512"):
            raise ValueError("it was not made with an Ed25519 key")
        return cls(key, namespace.decode(), hash_name.decode(), _unpack(inner, 2)[1])

    def armoured(self) -> bytes:
        fields = self.namespace.encode(), b"", self.hash_name.encode(), _pack(KEY_TYPE, self.value)
        text = base64.b64encode(_MAGIC + _VERSION + _pack(self.key, *fields))
        lines = [text[start : start + _LINE] for start in range(0, len(text), _LINE)]
        return b"\n".join([_BEGIN, *lines, _END, b""])

    def covers(self, message: bytes) -> bool:
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        try:
            public = Ed25519PublicKey.from_public_bytes(_unpack(self.key, 2)[1])
            public.verify(self.value, _signed_data(message, self.namespace, self.hash_name))
        except (InvalidSignature, ValueError):
            return False
        return True


class SigningKey:
    """A private key, loaded from an OpenSSH key file. As text it shows no secret."""

    def __init__(self, path: Path | str, ask: Callable[[], str] | None = None) -> None:
        """Raises InputError. A passphrase comes from the environment, or else from `ask`."""
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
        from cryptography.hazmat.primitives.serialization import load_ssh_private_key

        text = _key_text(path)
        passphrase = None
        if _is_encrypted(text):
            passphrase = os.environ.get(PASSPHRASE_VARIABLE) or (ask() if ask else "")
            if not passphrase:
                raise InputError(f"{path}: the key needs a passphrase; set {PASSPHRASE_VARIABLE}")
        try:
            key = load_ssh_private_key(text, passphrase.encode() if passphrase else None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            key = None
        if key is None and passphrase:
            raise InputError(f"{path}: the passphrase is wrong, or the key is damaged")
        if not isinstance(key, Ed25519PrivateKey):
            raise InputError(f"{path}: not a private Ed25519 key in OpenSSH's format; {_MAKE_ONE}")
        self._key = key
        self.public = _pack(KEY_TYPE, key.public_key().public_bytes_raw())

    def sign(self, message: bytes, namespace: str) -> SshSignature:
        value = self._key.sign(_signed_data(message, namespace, "sha512"))
        return SshSignature(self.public, namespace, "sha512", value)


def configured_key(
    path: Path | str | None, ask: Callable[[], str] | None = None
) -> SigningKey | None:
    """The key that an option names, or else the environment."""
    path = path or os.environ.get(KEY_VARIABLE)
    return SigningKey(path, ask) if path else None


def fingerprint(key: bytes) -> str:
    """As `ssh-keygen -l` shows it."""
    return "SHA256:" + base64.b64encode(hashlib.sha256(key).digest()).decode().rstrip("=")


def as_text(content: bytes) -> str:
    """Windows' editors and PowerShell's `>` add a byte-order mark, and may write UTF-16."""
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _key_text(path: Path | str) -> bytes:
    # A message that named this "file" would put the key in a log.
    if re.search("PRIVATE KEY|b3BlbnNzaC1rZXktdjE|LS0tLS1CRUdJTi|\n", str(path)):
        raise InputError(f"--sign-key and {KEY_VARIABLE} take a key file's path, not its content")
    try:
        with Path(path).expanduser().open("rb") as file:
            return as_text(file.read(_MOST_KEY_BYTES)).encode()
    except OSError as error:
        raise InputError(f"{path}: the signing key cannot be read: {error.strerror}") from None


def _is_encrypted(text: bytes) -> bool:
    """The file's first field names its cipher."""
    body = b"".join(text.partition(b"BEGIN OPENSSH PRIVATE KEY-----")[2].split())
    unencrypted = base64.b64encode(b"openssh-key-v1\0" + _pack(b"none"))[:28]
    return body.startswith(unencrypted[:20]) and not body.startswith(unencrypted)


def _signed_data(message: bytes, namespace: str, hash_name: str) -> bytes:
    digest = hashlib.new(hash_name, message).digest()
    return _MAGIC + _pack(namespace.encode(), b"", hash_name.encode(), digest)


def _pack(*fields: bytes) -> bytes:
    return b"".join(len(field).to_bytes(4) + field for field in fields)


def _unpack(blob: bytes, count: int) -> list[bytes]:
    fields, rest = [], blob
    for _ in range(count):
        end = 4 + int.from_bytes(rest[:4])
        fields.append(rest[4:end])
        rest = rest[end:]
    if _pack(*fields) != blob:
        raise ValueError("it is damaged")
    return fields
