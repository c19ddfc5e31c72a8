"""Reads users' TOML files, and turns what is wrong with one into a single clear message."""

import codecs
import locale
import logging
import re
import sys
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from instruments.errors import InputError

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000

Tables = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> Tables:
    """The file's tables, without its `format_version`."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than 1 MB, so it is no settings file")
    try:
        tables = tomllib.loads(re.sub(r"\r\n?", "\n", _decode(raw, path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write a Windows path in 'single quotes'" if b"\\" in raw else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    version = tables.pop("format_version", FORMAT_VERSION)
    if type(version) is not int:
        raise InputError(f"{path}: format_version: should be a whole number, without quotes")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version: this gyrobench reads version {FORMAT_VERSION}, "
            f"not {version!r}; upgrade it"
        )
    return tables


def _decode(raw: bytes, path: Path) -> str:
    """Accept each encoding that Notepad offers."""
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    # Notepad's "ANSI" is this PC's code page, which the file does not name.
    page = locale.getencoding() if sys.platform == "win32" else "cp1252"
    if encoding == "utf-8-sig":
        with suppress(UnicodeDecodeError):
            text = raw.decode(page)
            warning = f"{path}: line {line} is not UTF-8, so the file is read as {page}"
            logging.getLogger(__name__).warning("%s; save it as UTF-8 to be sure", warning)
            return text
    raise InputError(f"{path}: line {line}: its encoding is unknown; save it as UTF-8")


def merge(base: Tables, changes: Tables) -> Tables:
    """Tables are merged key by key, `false` removes one, and any other value is replaced."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(base.get(key), dict) and value is False:
            del merged[key]
        elif isinstance(base.get(key), dict) and isinstance(value, dict):
            merged[key] = merge(base[key], value)
        else:
            merged[key] = value
    return merged


@dataclass(frozen=True)
class Document:
    """A file with the files that it `extends`, the most basic first."""

    layers: Sequence[tuple[Path, Tables]]

    @classmethod
    def load(cls, path: Path, locate: Callable[[str, Path], Path]) -> "Document":
        layers: list[tuple[Path, Tables]] = []
        while True:
            if any(path.resolve() == seen.resolve() for seen, _ in layers):
                raise InputError(f"{path}: extends: the file ends up extending itself")
            tables = read_toml(path)
            parent = tables.pop("extends", None)
            layers.insert(0, (path, tables))
            if parent is None:
                return cls(layers)
            try:
                path = locate(str(parent), path)
            except InputError as error:
                raise InputError(f"{path}: extends: {error}") from None

    @property
    def path(self) -> Path:
        return self.layers[-1][0]

    def merged(self) -> Tables:
        tables: Tables = {}
        for _, layer in self.layers:
            tables = merge(tables, layer)
        return tables

    def error(self, key: Sequence[str | int], cause: str) -> InputError:
        """Name the file that set `key`, the key, and the cause."""
        # An array is replaced whole, so whichever file set it is to blame for all its items.
        names = list(takewhile(lambda part: isinstance(part, str), key))
        path = next((path for path, layer in self.layers[::-1] if _has(layer, names)), self.path)
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
        via = "" if path == self.path else f" (as extended by {self.path})"
        return InputError(f"{path}: {place[1:]}: {cause}{via}" if key else f"{path}: {cause}")

    @contextmanager
    def checking(self, *key: str | int, model: type[BaseModel] | None = None) -> Iterator[None]:
        """Blame `key` for a validation error in the block."""
        try:
            yield
        except ValidationError as error:
            place, cause = _explain(error, model)
            raise self.error([*key, *place], cause) from None
        except ValueError as error:
            raise self.error(key, str(error)) from None

    def validate(self, model: type[Model], table: Any, *key: str | int) -> Model:
        with self.checking(*key, model=model):
            return model.model_validate(table)


def _has(tables: Any, key: Sequence[str | int]) -> bool:
    try:
        for part in key:
            tables = tables[part]
    except (LookupError, TypeError):
        return False
    return True


def _explain(
    error: ValidationError, model: type[BaseModel] | None
) -> tuple[Sequence[str | int], str]:
    problems = error.errors()
    # A misspelt key also shows as a missing one; the misspelling is the cause.
    problem = next((each for each in problems if each["type"] == "extra_forbidden"), problems[0])
    place = problem["loc"]
    if problem["type"] == "extra_forbidden":
        missing = [str(each["loc"][-1]) for each in problems if each["type"] == "missing"]
        return place, unknown_key(str(place[-1]), [*missing, *_key_names(model)])
    if problem["type"] == "missing":
        return place, "this is required, but missing"
    if problem["type"] == "model_type":
        return place, "should be a table"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    given = problem["input"]
    return place, cause if isinstance(given, dict | list) else f"{cause} (found {given!r})"


def unknown_key(key: str, known: Sequence[str]) -> str:
    near = get_close_matches(key, [name for name in known if name != key], n=1)
    return f"unknown key; did you mean {near[0]!r}?" if near else "unknown key"


def _key_names(annotation: Any) -> list[str]:
    """Every key of a model and of the models inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        inner = [field.annotation for field in annotation.model_fields.values()]
        return [*annotation.model_fields, *(name for each in inner for name in _key_names(each))]
    return [name for each in getattr(annotation, "__args__", ()) for name in _key_names(each)]
