"""`record.json` on disk."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bench.core.atomic import write_atomically
from bench.core.record import FORMAT_VERSION, Record
from bench.storage.seal import MANIFEST_FILE
from instruments.errors import InputError

RECORD_FILE = "record.json"
CERTIFICATE_FILE = "certificate.html"
MAX_RECORD_BYTES = 256 * 2**20

_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each past format version, the step that turns its content into the next version's."""


def run_folder(path: Path) -> Path:
    """The run that a user means by its folder, its record or its certificate."""
    run_files = (RECORD_FILE, CERTIFICATE_FILE, MANIFEST_FILE)
    folder = path.parent if path.name in run_files and path.is_file() else path
    if not folder.exists():
        raise InputError(f"{path}: no such folder")
    if not any((folder / name).is_file() for name in run_files):
        inner = next(folder.glob(f"*/{RECORD_FILE}"), None)
        hint = f"; name one run, such as {inner.parent}" if inner else ""
        raise InputError(f"{path}: not a run's folder, since it has no {RECORD_FILE}{hint}")
    return folder


def write_record(folder: Path, record: Record) -> Path:
    """Store `record` in a run's folder, whole or not at all."""
    return write_atomically(folder / RECORD_FILE, record_json(record).encode())


def record_json(record: Record) -> str:
    """Strict JSON with one measurement, step or chart to a line, for `grep` and `diff`."""
    lines = []
    for key, value in record.model_dump(mode="json").items():
        if isinstance(value, list) and value:
            text = "[\n    " + ",\n    ".join(map(_strict, value)) + "\n  ]"
        else:
            text = _strict(value)
        lines.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _strict(value: Any) -> str:
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:
        # A NaN among free-form corrections must not cost the whole record.
        return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))


def read_record(folder_or_file: Path | str) -> Record:
    """Load a record of this or any earlier format version."""
    path = Path(folder_or_file)
    if path.is_dir():
        path /= RECORD_FILE
    content = _load(path)
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: not a gyrobench record: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this gyrobench reads "
            f"(up to {FORMAT_VERSION}); upgrade gyrobench"
        )
    for past in range(version, FORMAT_VERSION):
        content = _MIGRATIONS[past](content) | {"format_version": past + 1}
    try:
        return Record.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: key {key!r}: {first['msg']}") from None


def _load(path: Path) -> Any:
    try:
        if path.stat().st_size > MAX_RECORD_BYTES:
            raise InputError(f"{path}: over {MAX_RECORD_BYTES >> 20} MiB, too large for a record")
        # Given bytes, `json` also takes a byte-order mark and UTF-16, as PowerShell's `>` writes.
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; name a run's folder or its record") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
