"""Reads a capture back. A live run analyses what it stored through this, just as a replay does."""

import json
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.capture import layout
from bench.capture.raw_frames import RawFrames, read_raw_frames
from bench.capture.segment import Readback, Segment
from bench.capture.stream import UnitStream
from bench.config.product import Product
from bench.config.station import Station
from bench.core.record import Event
from instruments.errors import BenchError, InputError


class JournalReader:
    """The reader of a capture's journal, which may still be growing. It parses each line once."""

    def __init__(self, run_folder: Path) -> None:
        self._path = run_folder / layout.FOLDER / layout.JOURNAL
        self._entries: list[dict[str, Any]] = []
        self._parsed_bytes = 0

    def entries(self) -> list[dict[str, Any]]:
        """Every whole line so far: a killed run may have left half of one at the end."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._parsed_bytes)
                lines = file.read().split(b"\n")[:-1]
            self._entries += [json.loads(line) for line in lines]
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{self._path}: damaged: {error}") from None
        self._parsed_bytes += sum(len(line) + 1 for line in lines)
        version = layout.FORMAT_VERSION
        if not self._entries or self._entries[0].get("format_version") != version:
            raise InputError(f"{self._path}: not a capture of format version {version}")
        return self._entries


def read_journal(run_folder: Path) -> list[dict[str, Any]]:
    return JournalReader(run_folder).entries()


class Capture:
    """One unit's raw capture, read back as journal entries and segments."""

    def __init__(self, run_folder: Path, product: Product, station: Station) -> None:
        self._run_folder, self._journal = run_folder, JournalReader(run_folder)
        self._wire = product.wire
        self.slot: int = self._journal.entries()[0]["slot"]
        latency = station.config.slots[self.slot].latency
        self.stream = UnitStream(
            run_folder / layout.FOLDER, product.wire, latency, self._break_spans
        )

    def entries(self, kind: str) -> list[dict[str, Any]]:
        return [entry for entry in self._journal.entries() if entry["kind"] == kind]

    def events(self) -> list[Event]:
        return [Event(time=each["time"], message=each["message"]) for each in self.entries("event")]

    def rejections(self) -> list[str]:
        """Why the unit failed in a way that ended its run."""
        return [entry["reason"] for entry in self.entries("rejection")]

    def breaks(self) -> list[tuple[float, float]]:
        """The times between which the bench had the unit off, or was talking to it."""
        return self._break_spans("time")

    def _break_spans(self, key: str = "bytes") -> list[tuple[float, float]]:
        spans: list[tuple[float, float]] = []
        for entry in self._journal.entries():
            is_open = bool(spans) and spans[-1][1] == inf
            if entry["kind"] == "break" and not is_open:
                spans.append((entry[key], inf))
            elif entry["kind"] == "resume" and is_open:
                spans[-1] = (spans[-1][0], entry[key])
        return spans

    def raw_frames(self, start: float, end: float) -> RawFrames:
        return read_raw_frames(self._run_folder / layout.FOLDER, self._wire, start, end)

    def readback(self) -> NDArray[np.void]:
        raw = (self._run_folder / layout.FOLDER / layout.READBACK).read_bytes()
        return np.frombuffer(raw, layout.READING, len(raw) // layout.READING.itemsize)

    def is_complete(self, procedure: str) -> bool:
        return any(entry["procedure"] == procedure for entry in self.entries("done"))

    def segments(self, procedure: str) -> list[Segment]:
        """The first unspoiled attempt at each of the procedure's takes so far."""
        attempts = [entry for entry in self.entries("take") if entry["procedure"] == procedure]
        chosen: dict[int, dict[str, Any]] = {}
        for attempt in attempts:
            if chosen.setdefault(attempt["take"], attempt)["spoiled"]:
                chosen[attempt["take"]] = attempt
        for take in chosen.values():
            if take["spoiled"]:
                raise BenchError(f"{procedure}: {take['label']} was spoiled: {take['spoiled']}")
        self.stream.catch_up()
        readings = self.readback()
        # Timed by the bytes that had come by the procedure's end, so a replay gets the same.
        return [self._segment(take, attempts[-1]["bytes"], readings) for take in chosen.values()]

    def _segment(self, take: dict[str, Any], size: int, readings: NDArray[np.void]) -> Segment:
        start, end = take["start"], take["end"]
        return Segment(
            take["label"],
            take["meta"],
            take["round"],
            start,
            end,
            tuple(take["table"]),
            tuple(take["tilt"]),
            take["table_rate"],
            [(time, text) for time, text in take["commands"]],
            Readback.around(readings, start, end),
            self.stream,
            self.stream.window(start, end, size),
        )
