"""ROS 1 and ROS 2 bags through rosbags, and MCAP through mcap."""

import dataclasses
import json
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from bench.logs import sizes
from bench.logs.libraries import read_by
from bench.logs.source import LogRows, Source, Topics
from instruments.errors import InputError

Messages = Callable[[], Iterator[tuple[int, Any]]]
"""Yields each message of a topic, after the time in ns at which it was logged."""
FieldPath = tuple[str | int, ...]

FIELD_UNITS = {"angular_velocity": "rad/s", "linear_acceleration": "m/s^2", "magnetic_field": "T"}
"""As the definitions in `sensor_msgs` give them."""

_LONGEST_ARRAY = 64


class MessageSource(Source):
    """One topic. Each number in its first message is a column, such as `angular_velocity.x`."""

    place = "message"

    def __init__(self, form: str, messages: Messages) -> None:
        self._messages = messages
        with read_by("rosbags", form):
            first = next(messages(), None)
        if first is None:
            raise InputError("the topic has no messages")
        self._paths = list(_paths(first[1], ()))
        names = [
            "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")
            for path in self._paths
        ]
        units = [FIELD_UNITS.get(str(path[-2:][0]), "") for path in self._paths]
        super().__init__(form, [[*names, "log_time"]], [*units, "s"], [True] * (len(names) + 1))
        self.clocks = [i for i, name in enumerate(names) if re.fullmatch(r"(header\.)?stamp", name)]
        for index in self.clocks:
            self.units[index] = "s"
        self.clocks.append(len(names))
        if any(FIELD_UNITS.get(name.partition(".")[0]) for name in names):
            self.aside = [i for i, unit in enumerate(self.units) if not unit]

    def read(self, indices: Sequence[int]) -> LogRows:
        paths = [self._paths[i] if i < len(self._paths) else None for i in indices]
        values = array("d")
        with read_by("rosbags", self.form):
            for logged, message in self._messages():
                values.extend([_value(message, path) if path else logged / 1e9 for path in paths])
                sizes.check_numbers(len(values))
        return LogRows(np.frombuffer(values).reshape(-1, len(indices)))


def _paths(value: Any, path: FieldPath) -> Iterator[FieldPath]:
    if dataclasses.is_dataclass(value):
        # A message's constants are fields too, but have defaults.
        fields = [f.name for f in dataclasses.fields(value) if f.default is dataclasses.MISSING]
        value = {name: getattr(value, name) for name in fields}
    if isinstance(value, dict) and path and set(value) in ({"sec", "nanosec"}, {"sec", "nsec"}):
        yield path
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _paths(inner, (*path, key))
    elif isinstance(value, list | np.ndarray) and len(value) <= _LONGEST_ARRAY:
        for i, inner in enumerate(value):
            yield from _paths(inner, (*path, i))
    elif path and isinstance(value, int | float | np.number):
        yield path


def _value(value: Any, path: FieldPath) -> float:
    try:
        for key in path:
            is_indexed = isinstance(key, int) or isinstance(value, dict)
            value = value[key] if is_indexed else getattr(value, str(key))
        if isinstance(value, dict):
            return float(value["sec"] + value["nsec" if "nsec" in value else "nanosec"] / 1e9)
        return float(value.sec + value.nanosec / 1e9 if hasattr(value, "sec") else value)
    except (LookupError, TypeError, ValueError):
        return nan  # This message lacks what the first had.


def ros1_topics(path: Path, stack: ExitStack) -> Topics:
    with read_by("rosbags", "ROS bag"):
        from rosbags.rosbag1 import Reader

        return _bag_topics(stack.enter_context(Reader(path)), "ROS bag", "ros1")


def ros2_topics(path: Path, stack: ExitStack) -> Topics:
    """`path` is a bag's folder, or one of its `.db3` files."""
    with read_by("rosbags", "ROS 2 bag"):
        from rosbags.rosbag2 import Reader

        return _bag_topics(stack.enter_context(Reader(path)), "ROS 2 bag", "cdr")


def _bag_topics(reader: Any, form: str, encoding: str) -> Topics:
    connections = defaultdict(list)
    for connection in reader.connections:
        connections[connection.topic].append(connection)

    def messages(topic: str) -> Iterator[tuple[int, Any]]:
        first = connections[topic][0]
        decode = _ros_decoder(encoding, first.msgtype, first.msgdef.data)
        for _, logged, data in reader.messages(connections[topic]):
            yield logged, decode(data)

    return {name: partial(MessageSource, form, partial(messages, name)) for name in connections}


def mcap_topics(path: Path, stack: ExitStack) -> Topics:
    def records(topic: str | None) -> Iterator[Any]:
        from mcap.reader import make_reader

        with path.open("rb") as file:
            yield from make_reader(file).iter_messages(topics=topic and [topic])

    def messages(topic: str) -> Iterator[tuple[int, Any]]:
        decode: Callable[[bytes], Any] | None = None
        for schema, channel, message in records(topic):
            encoding = channel.message_encoding
            if decode is None and encoding in ("ros1", "cdr") and schema:
                decode = _ros_decoder(encoding, schema.name, schema.data.decode())
            elif decode is None and encoding != "json":
                raise InputError(f"{encoding} messages are not read, only ROS and JSON ones")
            yield message.log_time, (decode or json.loads)(message.data)

    with read_by("mcap", "MCAP file"), path.open("rb") as file:
        from mcap.reader import make_reader

        summary = make_reader(file).get_summary()
        if summary and summary.channels:
            largest = max((chunk.uncompressed_size for chunk in summary.chunk_indexes), default=0)
            sizes.check_unpacked(largest, path.stat().st_size)
            names = [channel.topic for channel in summary.channels.values()]
        else:
            names = list({channel.topic: None for _, channel, _ in records(None)})
    return {name: partial(MessageSource, "MCAP", partial(messages, name)) for name in names}


def _ros_decoder(encoding: str, name: str, definition: str) -> Callable[[bytes], Any]:
    """By the definition in the file; old ROS 2 bags have none, and get the standard ones."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    name = name if "/msg/" in name else name.replace("/", "/msg/")
    store = get_typestore(Stores.EMPTY if definition else Stores.LATEST)
    if re.search(r"^\s*module \w+ \{", definition, re.M):
        for part in filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition)):
            store.register(get_types_from_idl(part))
    elif definition:
        store.register(get_types_from_msg(definition, name))
    decode = store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr
    return lambda data: decode(data, name)
