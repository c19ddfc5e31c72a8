"""One package for each kind of test, found by its modules' names.

`settings`    `SECTIONS`, the tables that it adds to a product file, by name
`quantities`  `QUANTITIES`, what it can measure
`fixtures`    the pytest fixtures that its plans use
"""

import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


@dataclass(frozen=True)
class Quantity:
    pattern: str
    """The measurements' names. `{x,y}` lists choices; `#` stands for a sensor's number."""
    unit: str
    """The unit that it is shown in where no limit names another."""
    title: str


@cache
def family_modules(name: str) -> tuple[ModuleType, ...]:
    """The module called `name` of each family that has one."""
    paths = (f"{__name__}.{family.name}.{name}" for family in pkgutil.iter_modules(__path__))
    return tuple(import_module(path) for path in paths if find_spec(path))
