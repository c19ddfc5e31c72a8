"""A replay's way back to the run that measured the unit, and all that has changed on the way."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bench.config.product import Product
from bench.core.limits import Limit
from bench.core.record import PriorRun, Record, Verdict
from bench.storage.folder import stored_product
from bench.storage.provenance import damage
from bench.storage.records import read_record
from bench.storage.sources import stored_plan_hashes, stored_sources
from instruments.errors import InputError

_VERDICT_NOTE = re.compile(rf" ?The verdict of (\S+) was ({'|'.join(Verdict)})\.")


def replayed_runs(folder: Path, record: Record) -> list[PriorRun]:
    """The runs behind a replay of that one: the first, and each replay up to `record` itself."""
    *_, oldest = chain = list(_released_chain(folder, record))
    earlier = oldest.replayed
    if oldest.kind == "replay" and not earlier:
        earlier = [_lost_origin(oldest)]
    return [*earlier, *map(prior_run, reversed(chain))]


def _released_chain(folder: Path, record: Record) -> Iterator[Record]:
    """Release 0.1.0's replays name only their origin, which may still lie beside them."""
    seen = set()
    while record.id not in seen:
        seen.add(record.id)
        yield record
        origin = folder.absolute().parent / Path(record.origin).name
        with suppress(InputError, OSError):
            if record.kind == "replay" and not record.replayed and not damage(origin):
                record = read_record(origin)


def _lost_origin(replay: Record) -> PriorRun:
    stated = dict(_VERDICT_NOTE.findall(" ".join(replay.warnings))).get(replay.origin)
    return PriorRun(
        id=replay.origin,
        verdict=Verdict(stated) if stated else None,
        started=replay.started,
        note="its folder was not found, and it may itself be a replay",
    )


def prior_run(record: Record) -> PriorRun:
    fields = record.model_dump(include={"id", "verdict", "started", "product", "software_version"})
    return PriorRun(**fields, note=next(iter(record.reasons), ""))


def replay_notes(source: Path, original: Record, folder: Path, replay: Record) -> list[str]:
    """The warnings of a replay: those of the runs behind it, and what it has changed itself."""
    since = "the original run" if original.kind == "run" else f"replay {original.id}"
    then, now = stored_product(source, original.product), stored_product(folder, replay.product)
    own = [*_product_changes(then, now, since), *_plan_changes(source, folder, since)]
    chain = reversed(list(_released_chain(source, original)))
    carried = [_VERDICT_NOTE.sub("", note) for each in chain for note in each.warnings]
    notes = [note for note in dict.fromkeys([*carried, *own]) if note]
    first = replay.replayed[0]
    if first.verdict and notes:
        notes.insert(0, f"The verdict of {first.id} was {first.verdict}.")
    return notes


def _product_changes(then: Product, now: Product, since: str) -> Iterator[str]:
    before, after = (dict(_leaves({**each.tables, "limits": {}})) for each in (then, now))
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    if keys:
        listed = (f"{k} from {before.get(k, 'unset')} to {after.get(k, 'unset')}" for k in keys)
        yield f"The product file has changed since {since}: {'; '.join(listed)}."
    moved: dict[str, list[str]] = {}
    were, are = ({**each.limits, **each.profile_limits} for each in (then, now))
    for name, limit in are.items():
        if (old := _range(were.get(name))) != _range(limit):
            moved.setdefault(f"from {old} to {_range(limit)}", []).append(name)
    if moved:
        listed = (f"{', '.join(names)} {change}" for change, names in moved.items())
        yield f"These limits have changed since {since}: {'; '.join(listed)}."
    if dropped := [name for name in were if name not in are]:
        yield f"These limits of {since} no longer apply: {', '.join(dropped)}."
    if {key.partition(".")[0] for key in keys} & {"schedule", *then.sections, *now.sections}:
        yield "The motions and dwells are the original's, whatever the new file asks for."


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)


def _range(limit: Limit | None) -> str:
    if limit is None:
        return "none"
    lower, upper = ("open" if end is None else f"{end:.15g}" for end in limit.ends)
    return f"[{lower}, {upper}]" + ("" if limit.unit == "1" else f" {limit.unit}")


def _plan_changes(source: Path, folder: Path, since: str) -> Iterator[str]:
    """Texts are compared, not `plan_hash`, which also moves with the product's tables."""
    before, after = (set(stored_plan_hashes(each).items()) for each in (source, folder))
    then, now = stored_sources(source), stored_sources(folder)
    if then and now:
        shared = then.packages.keys() & now.packages.keys()
        before |= {*then.beside_plans(), *((name, then.packages[name]) for name in shared)}
        after |= {*now.beside_plans(), *((name, now.packages[name]) for name in shared)}
    elif now and (others := sorted(_names(now.beside_plans()))):
        yield f"These were not stored with {since}, and cannot be compared: {', '.join(others)}."
    gone, new = _names(before - after), _names(after - before)
    states = {"differs": gone & new, "is new": new - gone, "is no longer used": gone - new}
    if listed := [f"{name} {state}" for state, names in states.items() for name in sorted(names)]:
        yield f"The plans have changed since {since}: {', '.join(listed)}."


def _names(pairs: Iterable[tuple[str, str]]) -> set[str]:
    return {name for name, _ in pairs}
