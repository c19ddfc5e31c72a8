"""The families in use, with their tables and quantities, so that a misspelling is caught early."""

import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache

from bench.core.limits import expand_braces
from bench.core.plugins import FAMILIES, Family
from bench.core.quantities import Quantity
from instruments.plugins import PluginError

CUSTOM_PREFIX = "custom."

_named: list[str] = []
"""Families that product files have named. Like any import, they stay for the process's life."""


class Catalogue:
    """What the families declare. No two may declare the same table or quantity."""

    def __init__(self, names: Iterable[str]) -> None:
        self.families: dict[str, Family] = {}
        """By `package.module:Name`."""
        self.tables: dict[str, type] = {}
        self.quantities: dict[str, Quantity] = {}
        self._owners: dict[str, str] = {}
        for name in names:
            target, family = FAMILIES.target(name), FAMILIES.load(name)
            if not any(family is other for other in self.families.values()):
                self._add(target, family)

    def _add(self, target: str, family: Family) -> None:
        self.families[target] = family
        for key, table in family.tables.items():
            self._claim(f"the table [{key}]", target)
            self.tables[key] = table
        for quantity in family.quantities:
            if not isinstance(quantity, Quantity):
                raise PluginError(f"family {target}: {quantity!r} is not a Quantity")
            for name in expand_braces(quantity.pattern):
                self._claim(f"the quantity {_numbered(name)}", target)
                self.quantities[name] = quantity

    def _claim(self, what: str, target: str) -> None:
        if (owner := self._owners.setdefault(what, target)) != target:
            raise PluginError(f"family {target} declares {what}, which belongs to {owner}")


def catalogue(named: Iterable[str] = ()) -> Catalogue:
    """The built-in and installed families, and from now on those `named` too."""
    new = [name for name in named if name not in _named]
    found = _catalogue((*_named, *new), tuple(sys.path))
    _named.extend(new)
    return found


@cache
def _catalogue(named: tuple[str, ...], path: tuple[str, ...]) -> Catalogue:
    """The import `path` decides what is installed, so it is part of the cache's key."""
    return Catalogue([*FAMILIES.names(), *named])


def find_quantity(name: str) -> Quantity | None:
    if "#" in name:
        return None
    quantities = catalogue().quantities
    return quantities.get(name) or quantities.get(_numbered(name))


def nearest_name(name: str) -> str | None:
    return next(iter(get_close_matches(name, catalogue().quantities, n=1)), None)


def _numbered(name: str) -> str:
    return re.sub(r"(?<=\.)\d+(?=\.|$)", "#", name)
