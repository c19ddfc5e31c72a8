"""Reads a log by its description, and checks the description against what was read."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.logs.clock import TimeColumn, with_clock
from bench.logs.log import Log
from bench.logs.opening import open_log
from bench.logs.reading import EVERY_ROW, Reading
from bench.logs.row_kinds import names_kinds, one_kind, require_one_series
from bench.logs.selection import Selection, select
from bench.logs.source import LogRows, Source
from bench.logs.topics import find_topic
from bench.logs.unsigned import restore_signs
from instruments.errors import InputError

_HUGE = 1e100  # Its square still fits a float; no sensor reads it.


def read_log(
    path: Path,
    columns: Sequence[str] | None = None,
    how: Reading | None = None,
    *,
    more: Sequence[str] = (),
    **options: Any,
) -> Log:
    """Read `columns`, by name or number from 1; by default every column of samples.

    The `more` columns follow them, and are of something else, such as a temperature.
    `options` are fields of `Reading`.
    """
    how = replace(how or Reading(), **options)
    wanted = None if columns is None else [*columns, *more]
    try:
        with ExitStack() as stack:
            source = open_log(path, wanted, how, stack)
            return _read(path, source, select(source, wanted, how), len(more), how, not columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(
            f"{path}: the log does not fit in memory; take fewer columns, or split it"
        ) from None


def _read(
    path: Path, source: Source, chosen: Selection, more: int, how: Reading, is_default: bool
) -> Log:
    notes, names, width = source.notes, source.names, len(chosen.samples)
    keys = _keys(source, chosen, how)
    indices = list(dict.fromkeys([*chosen.samples, *chosen.clocks, *keys]))
    samples = source.read(indices)
    samples = _of_one_kind(source, samples, {key: indices.index(key) for key in keys}, width, how)
    table, count = samples.values, len(samples.values)
    places = np.arange(1, count + 1) if samples.places is None else samples.places

    timed = [indices.index(i) for i in chosen.clocks]
    needed = table[:, : max(width, *(i + 1 for i in timed)) if how.time and timed else width]
    rows, left_out = np.arange(count) if samples.numbers is None else samples.numbers, 0
    if not (count and needed.min() > -_HUGE and needed.max() < _HUGE):
        good = ((needed < _HUGE) & (needed > -_HUGE)).all(axis=1)
        if not good.any():
            raise InputError("no row has a finite number in each of the chosen columns")
        left_out = count - int(good.sum())
        if chosen.clocks and _needs_no_room(table[good, timed[0]], rows[good]):
            rows = np.cumsum(good) - 1
        else:
            notes.warnings.append(_left_out(source.place, places[~good], count))
            if left_out > count / 4:
                notes.guesses.append(
                    f"{left_out} of {count} rows have no sample; check --columns, or give --time"
                )
        table, places, rows = table[good], places[good], rows[good]

    values = np.ascontiguousarray(table[:, :width])
    titles = [names[i] or str(name) for i, name in zip(chosen.samples, chosen.asked, strict=True)]
    own = width - more
    restore_signs(values[:, :own], titles[:own], how.signed, notes)
    if more:
        restore_signs(values[:, own:], titles[own:], 0 if how.signed == 0 else None, notes)
    if how.topic != EVERY_ROW:
        require_one_series(values[:, :own])
    if rising := _rising(values[:, :own], titles[:own]):
        text = f"column {rising} only rises, as a clock does; check --columns"
        (notes.guesses if is_default else notes.warnings).append(text)

    log = Log(
        str(path),
        chosen.asked,
        values,
        rows,
        tuple(chosen.units[i] for i in chosen.samples),
        how.sample_rate or samples.sample_rate,
        warnings=tuple(f"{path}: {text}" for text in dict.fromkeys(notes.warnings)),
        guesses=tuple(f"{path}: {text}" for text in dict.fromkeys(notes.guesses)),
        headings=tuple(names[i] for i in chosen.samples),
        form=source.form,
        topic=source.topic,
        preamble=source.preamble,
        clock="--sample-rate" if how.sample_rate else "--format" if how.format else "the header",
        left_out=left_out + samples.others,
        missing=0 if samples.numbers is None else max(0, int(samples.numbers[-1]) + 1 - count),
    )
    clocks = [
        TimeColumn(names[i] or str(i + 1), table[:, at], chosen.units[i], i in source.stamped)
        for i, at in zip(chosen.clocks, timed, strict=True)
    ]
    attempts = []
    for clock in clocks:
        attempts.append(with_clock(log, clock, how, places, source.place))
        if not attempts[-1].no_rate:
            return attempts[-1]
    return _by_stated_rate(attempts[0] if attempts else log, samples.sample_rate, how)


def _keys(source: Source, chosen: Selection, how: Reading) -> list[int]:
    if how.topic == EVERY_ROW:
        return []
    named = [i for i, name in enumerate(source.names) if source.numeric[i] and names_kinds(name)]
    taken = {*chosen.samples, *chosen.clocks}
    keys = dict.fromkeys([*source.keys, *named])
    return [i for i in keys if i not in taken and source.fits(i, chosen.samples)]


def _of_one_kind(
    source: Source, samples: LogRows, keys: dict[int, int], width: int, how: Reading
) -> LogRows:
    """`keys` gives the place among the values of each column that may tell kinds of row apart."""
    asked = how.topic not in (None, EVERY_ROW)
    if how.topic and any(find_topic([part], how.topic) for part in source.topic.split(": ")):
        how, asked = replace(how, topic=None), False
    for index, position in keys.items():
        table, heading = samples.values, source.names[index] or str(index + 1)
        found = one_kind(
            heading, table[:, position], samples.labels.get(index), table[:, :width], how
        )
        if found is not None:
            name, kept = found
            source.topic = f"{source.topic}: {name}" if source.topic else name
            places = np.arange(1, len(kept) + 1) if samples.places is None else samples.places
            others = samples.others + int(np.sum(~kept))
            samples = replace(
                samples, values=table[kept], places=places[kept], numbers=None, others=others
            )
            if how.topic and find_topic([name], how.topic):
                how, asked = replace(how, topic=None), False
    if asked and how.topic != source.topic:
        raise InputError(
            f"--topic {how.topic!r}: the file has no topic or kind of row of that name"
        )
    return samples


def _by_stated_rate(log: Log, stated: float | None, how: Reading) -> Log:
    """Without a clock, the rate is the user's or the file's; check the one against the other."""
    guess = ""
    if stated and how.sample_rate and abs(stated / how.sample_rate - 1) > 0.01 and stated != 1:
        guess = (
            f"the file states {stated:.6g} Hz, but --sample-rate says {how.sample_rate:g} Hz, "
            "which was used; leave it out, or give --override-unit if the file is wrong"
        )
    elif stated == 1 and not how.sample_rate:
        guess = "the file states 1 Hz, which LabVIEW also writes for no rate; give --sample-rate"
    if not guess or (how.override_unit and how.sample_rate):
        return log
    return replace(log, clock_guesses=(*log.clock_guesses, f"{log.source}: {guess}"))


def _needs_no_room(stamps: Array, rows: NDArray[np.int64]) -> bool:
    """Whether the clock shows that the rows left out were another sensor's, and no lost samples."""

    def evenness(steps: Array) -> float:
        return float(np.mean(np.abs(steps - np.median(steps)) <= 0.3 * np.median(steps)))

    if len(rows) < 20 or rows[-1] - rows[0] < 1.05 * len(rows) or not np.isfinite(stamps).all():
        return False
    steps = np.diff(stamps)
    return evenness(steps) >= evenness(steps / np.diff(rows)) - 0.02


def _rising(values: Array, titles: Sequence[str]) -> str:
    head = values[:1000]
    rises = (np.diff(head, axis=0) > 0).all(axis=0)
    return titles[int(rises.argmax())] if len(head) >= 50 and 0 < rises.sum() < len(titles) else ""


def _left_out(place: str, places: NDArray[np.int64], count: int) -> str:
    listed = ", ".join(map(str, places[:5])) + (", …" if len(places) > 5 else "")
    verb, plural = ("was", "") if len(places) == 1 else ("were", "s")
    return (
        f"{len(places)} of {count} rows {verb} left out for NaN, infinity, a missing or "
        f"unreadable value, or a cut-off end ({place}{plural} {listed})"
    )
