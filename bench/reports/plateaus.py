"""Folds what a profile repeats, so that the leading pages do not grow with its plateaus."""

import re
from collections.abc import Iterable
from dataclasses import replace
from math import inf

from bench.core.limits import ACROSS, AT
from bench.core.record import Verdict
from bench.core.text import counted
from bench.reports.rows import ResultSection, Row

_WORST_FIRST = [Verdict.FAIL, Verdict.ERROR, Verdict.INCONCLUSIVE]
_TAG = r"-?[\d.]+C(?:/\d+)?(?:\+\d+)?"
_PLACE = re.compile(rf"{AT}{_TAG}|^At {_TAG}: | at {_TAG}")
_NUMBER = re.compile(r"[-−+]?\d[\d.e+-]*")


def is_of_a_plateau(row: Row) -> bool:
    return row.entry.name.partition(AT)[2] not in ("", *ACROSS)


def split(parts: list[ResultSection]) -> tuple[list[ResultSection], list[ResultSection]]:
    """The sections with only the worst plateau of each repeated value; and every plateau's rows."""
    repeated = [replace(p, rows=[r for r in p.rows if is_of_a_plateau(r)]) for p in parts]
    repeated = [part for part in repeated if part.rows]
    worst: dict[str, Row] = {}
    for row in (row for part in repeated for row in part.rows):
        name = row.entry.name.partition(AT)[0]
        worst[name] = min(worst.get(name, row), row, key=_rank)
    once = [replace(p, rows=[r for r in p.rows if not is_of_a_plateau(r)]) for p in parts]
    title = "Repeated at each plateau: the worst of them. An annex has every one."
    return [*once, ResultSection(title, rows=list(worst.values()))], repeated


def folded(sentences: Iterable[str]) -> list[str]:
    """Of sentences that differ only in their plateau and their numbers, the first."""
    alike: dict[object, list[str]] = {}
    for index, text in enumerate(sentences):
        name, _, rest = _PLACE.sub("", text).partition(" ")
        key = (name, _NUMBER.sub("", rest)) if _PLACE.search(text) else index
        alike.setdefault(key, []).append(text)
    return [
        f"{first} (likewise at {counted(len(more), 'other plateau')})" if more else first
        for first, *more in alike.values()
    ]


def _rank(row: Row) -> tuple[int, float]:
    verdict = row.entry.verdict
    place = _WORST_FIRST.index(verdict) if verdict in _WORST_FIRST else len(_WORST_FIRST)
    return place, row.gauge.margin if row.gauge else inf
