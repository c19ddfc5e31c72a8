"""Finds the families' pytest fixtures, and refuses one that would replace another."""

from importlib import import_module
from types import ModuleType
from typing import Any

import pytest

from bench.core.catalogue import catalogue
from bench.run.session import closing_steps, fixtures
from instruments.plugins import PluginError

_FIXTURE: Any = type(pytest.fixture(lambda: None))


def fixture_modules() -> list[ModuleType]:
    """Raises PluginError. Left to itself, pytest would let the later of two fixtures win."""
    modules = [fixtures]
    for target, family in catalogue().families.items():
        if family.fixtures:
            try:
                modules.append(import_module(family.fixtures))
            except (Exception, SystemExit) as error:  # a plug-in can fail in any way
                raise PluginError(f"cannot load the fixtures of {target}: {error!r}") from error
    owners: dict[str, ModuleType] = {}
    for module in modules:
        for member in vars(module).values():
            if isinstance(member, _FIXTURE) and owners.setdefault(member.name, module) != module:
                raise PluginError(
                    f"{module.__name__} has a fixture {member.name!r}, "
                    f"which belongs to {owners[member.name].__name__}; rename it"
                )
    return [*list(dict.fromkeys(modules))[1:], closing_steps]
