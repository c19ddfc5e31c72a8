"""The one plug-in loader: from a built-in name, an entry point or `package.module:Name`."""

import logging
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from instruments.errors import InputError

T = TypeVar("T")

_log = logging.getLogger(__name__)


class PluginError(InputError, ValueError):
    """A plug-in is unknown, broken, or clashes with another."""


@dataclass(frozen=True)
class PluginGroup(Generic[T]):
    """One kind of plug-in. Nothing is imported until it is asked for by name."""

    group: str
    """The name of its entry-point group."""
    noun: str
    built_in: Mapping[str, str]
    """Each name's `package.module:Name`."""
    subclass_of: type | None = None
    instance_of: type | None = None
    """With neither, a plug-in is a function."""
    makes_safe: bool = False
    """A stop may depend on it, so a clash with a built-in is logged and the built-in is used."""

    def names(self) -> list[str]:
        """The built-in names, then those that other packages have installed."""
        return list(dict.fromkeys([*self.built_in, *sorted(self._installed())]))

    def target(self, name: str) -> str:
        """The `package.module:Name` that a name stands for."""
        if ":" in name:
            return name
        own = self.built_in.get(name)
        offered = sorted(self._installed().get(name, set()) - {own})
        if own and offered:
            clash = f"{self.noun} {name!r} is built in; rename or uninstall {offered[0]}"
            if not self.makes_safe:
                raise PluginError(clash)
            _log.error("%s, which is ignored", clash)
        elif len(offered) > 1:
            raise PluginError(
                f"{self.noun} {name!r} is installed as both {' and '.join(offered)}; uninstall one"
            )
        elif not (own or offered):
            known = ", ".join(self.names())
            raise PluginError(f"unknown {self.noun} {name!r}: use {known} or package.module:Name")
        return own or offered[0]

    def load(self, name: str) -> T:
        target = self.target(name)
        what = f"{self.noun} {name!r}" + ("" if target == name else f" ({target})")
        try:
            found: T = resolve_name(target)
        # A module can fail in any way, and its `sys.exit(0)` would read as a PASS.
        except (Exception, SystemExit) as error:
            raise PluginError(f"cannot load {what}: {type(error).__name__}: {error}") from error
        if defect := self._defect(found):
            raise PluginError(f"{what} {defect}")
        return found

    def _defect(self, found: Any) -> str | None:
        if kind := self.instance_of:
            return None if isinstance(found, kind) else f"is not a {kind.__name__}"
        if self.subclass_of is None:
            return None if callable(found) else "is not a function"
        if not (isinstance(found, type) and issubclass(found, self.subclass_of)):
            return f"is not a subclass of {self.subclass_of.__name__}"
        missing = sorted(getattr(found, "__abstractmethods__", ()))
        return f"lacks {', '.join(missing)}" if missing else None

    def _installed(self) -> dict[str, set[str]]:
        return _entry_points(tuple(sys.path)).get(self.group, {})


@cache
def _entry_points(path: tuple[str, ...]) -> dict[str, dict[str, set[str]]]:
    """By group and name. Reading every package's metadata is slow, so it is done once a path."""
    from importlib.metadata import distributions

    found: dict[str, dict[str, set[str]]] = {}
    for package in distributions(path=list(path)):
        try:
            points = [each for each in package.entry_points if each.group.startswith("gyrobench.")]
        except (TypeError, ValueError, OSError) as error:
            _log.warning("a package's entry points cannot be read: %s", error)
            continue
        for point in points:
            target = point.value.partition("[")[0].replace(" ", "")
            found.setdefault(point.group, {}).setdefault(point.name, set()).add(target)
    return found
