"""Reads a capture's journal, which may still be growing."""

import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

from bench.capture import layout
from instruments.errors import InputError

JournalEntry = dict[str, Any]

_BULKY = ("auxiliary", "measurement", "step")
"""Hours bring many of these and few readers want them, so they stay on disk."""


class JournalReader:
    """The reader of a capture's journal. An entry's place is the offset of its line."""

    def __init__(self, run_folder: Path) -> None:
        self._path = run_folder / layout.FOLDER / layout.JOURNAL
        self._kept: dict[str, list[tuple[int, JournalEntry]]] = defaultdict(list)
        self._parsed_bytes = 0
        version, starts = layout.FORMAT_VERSION, self.placed("start")
        if not starts or starts[0][0] or starts[0][1].get("format_version") != version:
            raise InputError(f"{self._path}: not a capture of format version {version}")

    def placed(
        self, kind: str, first: int = 0, stop: float = inf
    ) -> list[tuple[int, JournalEntry]]:
        """The entries of that kind between two places, each after its own place."""
        if kind in _BULKY:
            return [each for each in self.lines(first, stop, kind) if each[1]["kind"] == kind]
        for place, entry in self.lines(self._parsed_bytes):
            if entry.get("kind") not in _BULKY:
                self._kept[entry.get("kind", "")].append((place, entry))
            self._parsed_bytes = self._reached
        kept = self._kept[kind]
        low, high = (bisect_left(kept, end, key=lambda each: each[0]) for end in (first, stop))
        return kept[low:high]

    def lines(
        self, place: int = 0, stop: float = inf, word: str = ""
    ) -> Iterator[tuple[int, JournalEntry]]:
        """Each whole line that holds `word`: a killed run may have left half of one at the end."""
        wanted = word.encode()
        try:
            with self._path.open("rb") as file:
                file.seek(place)
                for line in file:
                    if place >= stop or not line.endswith(b"\n"):
                        return
                    self._reached = place + len(line)
                    if wanted in line:
                        yield place, json.loads(line)
                    place += len(line)
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{self._path}: damaged: {error}") from None
