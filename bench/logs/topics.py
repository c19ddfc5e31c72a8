"""Picks one series from a file that holds several."""

from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from bench.logs.reading import Reading
from bench.logs.selection import column_units, find_columns, usual_columns
from bench.logs.source import Source, Topics
from bench.logs.units import sensor_in, sensor_of
from instruments.errors import InputError

_MOST_LISTED = 20


def listed(names: Iterable[str]) -> str:
    shown = [repr(name[:60]) for name in names]
    rest = len(shown) - _MOST_LISTED
    return ", ".join(shown[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def find_topic(names: Sequence[str], asked: str) -> str | None:
    """A name may differ in case and a leading slash, and a file's in its folder and suffix.

    Its first word will do, if no other has it.
    """
    spellings = (
        str,
        lambda name: name.casefold().strip("/: "),
        lambda name: PurePosixPath(name).name.casefold(),
        lambda name: PurePosixPath(name).stem.casefold(),
        lambda name: name.partition(" ")[0].casefold(),
    )
    for spelt in spellings:
        wanted = asked if spelt is str else asked.casefold().strip("/: ")
        found = [name for name in names if spelt(name) == wanted]
        if len(found) == 1:
            return found[0]
    return None


def choose_topic(topics: Topics, what: str, columns: Sequence[str] | None, how: Reading) -> Source:
    """The topic that was asked for, or else the only one with the columns, or of the sensor.

    `what` is the file's word for its topics, in the plural.
    """
    if not topics:
        raise InputError(f"the file has no {what} with samples")
    if how.topic is not None or len(topics) == 1:
        name = next(iter(topics)) if how.topic is None else find_topic(list(topics), how.topic)
        if name is None:
            raise InputError(f"--topic {how.topic!r} is not one of the {what}: {listed(topics)}")
        return _named(topics[name](), name)
    fitting, sensed, faults = {}, [], []
    for name, opener in topics.items():
        try:
            source = opener()
            indices = find_columns(source, columns) if columns else usual_columns(source)
        except InputError as error:
            faults.append(f"in {name!r}, {error}")
            continue
        if indices:
            fitting[name] = source
            if how.sensor and how.sensor in _sensors(name, source, indices):
                sensed.append(name)
    if not fitting:
        raise InputError(
            f"none of the {what} has {'those columns' if columns else 'numbers'}; give --topic "
            f"with one of {listed(topics)} to see why{f' ({faults[0]})' if faults else ''}"
        )
    if len(fitting) > 1 and len(sensed) != 1:
        raise InputError(
            f"the file has {len(fitting)} {what}{' with those columns' if columns else ''}, "
            f"{listed(fitting)}; give --topic with one of them"
        )
    name = sensed[0] if len(fitting) > 1 else next(iter(fitting))
    return _named(fitting[name], name)


def _sensors(topic: str, source: Source, indices: Sequence[int]) -> set[str | None]:
    if named := sensor_in(topic):
        return {named}
    names, units = source.names, column_units(source)
    sensors = {sensor_of(units[i]) or sensor_in(names[i], initials=True) for i in indices}
    return sensors - {None} or {sensor_in(topic, initials=True)}


def _named(source: Source, name: str) -> Source:
    source.topic = f"{name}: {source.topic}" if source.topic else name
    return source
