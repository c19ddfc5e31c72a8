"""Puts a log's columns in the order that an analysis needs, by what the file calls them."""

import re
from collections.abc import Callable, Sequence

from bench.logs import Log
from bench.logs.columns import axis_in
from instruments.errors import InputError

XYZ = ("x", "y", "z")
SINE_COSINE = ("sin", "cos")


def in_order(log: Log, roles: Sequence[str], is_chosen: bool, warn: Callable[[str], None]) -> Log:
    """Columns that the user has `chosen` stay as they are, unless that looks like an oversight."""
    named = [_role(title, roles) for title in log.titles]
    if named == list(roles) or sorted(map(str, named)) != sorted(roles):
        return log
    order = [named.index(role) for role in roles]
    if not is_chosen:
        return log.take(order)
    taken = f"the columns {', '.join(log.titles)} would be taken for {', '.join(roles)}"
    numbers = [column for column in log.columns if isinstance(column, int)]
    if len(numbers) == len(roles) and numbers == sorted(numbers):
        raise InputError(
            f"{log.source}: {taken}; give them as {','.join(log.names[i] for i in order)}, "
            "or by name in the order that you mean"
        )
    warn(f"{log.source}: {taken.replace('would be', 'were')}, as they were given")
    return log


def _role(title: str, roles: Sequence[str]) -> str | None:
    if roles == XYZ:
        return axis_in(title)
    found = [role for role in roles if re.search(rf"(?<![a-z]){role}", title, re.I)]
    return found[0] if len(found) == 1 else None
