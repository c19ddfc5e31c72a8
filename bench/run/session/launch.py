"""Starts a pytest session of our own, which the settings of the current folder cannot alter."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import pytest

from bench.run.session.steps import PlanSteps
from bench.storage.source_watch import SourceWatch, is_users
from bench.storage.sources import RestoredPlans

if TYPE_CHECKING:
    from bench.run.unit_run import UnitRun

_SETTINGS = Path(__file__).with_name("session.ini")


def run_pytest(
    unit: "UnitRun",
    wrap_up: Callable[[], None],
    extra: Sequence[str] = (),
    restored: RestoredPlans | None = None,
) -> None:
    home = unit.plans[0].parent
    # Among restored plans, every `conftest.py` is one that the original run loaded.
    given = restored or RestoredPlans(home, list(unit.plans))
    arguments = [
        *("-c", str(_SETTINGS), f"--rootdir={home.parent}", f"--confcutdir={given.top}"),
        *("--disable-plugin-autoload", "--import-mode=importlib", "--capture=no"),
        *("-p", "pytest_metadata.plugin", "-p", "pytest_html.plugin", "-p", "pytest_html.fixtures"),
        *(f"-pno:{name}" for name in ("terminal", "cacheprovider", "faulthandler", "stepwise")),
        *("-pno:unraisableexception", "-pno:terminalprogress"),
        "--log-level=WARNING",  # what --verbose shows stays out of the reports
        *(f"-p{name}" for name in given.plugins),
        *extra,
        *map(str, unit.plans),
    ]
    with (
        _own_imports(list(given.homes.values())),
        SourceWatch(given.homes) as watch,
        chdir(given.folder) if given.folder else nullcontext(),
    ):
        steps = PlanSteps(unit, wrap_up, watch)
        steps.exited(pytest.main(arguments, plugins=[steps]))


@contextmanager
def _own_imports(folders: Sequence[Path]) -> Iterator[None]:
    """A later run in this process may have other plans and helpers under the same names."""
    modules, path = set(sys.modules), list(sys.path)
    sys.path[:0] = map(str, folders)
    try:
        yield
    finally:
        for name in [name for name in set(sys.modules) - modules if _is_users(sys.modules[name])]:
            parent, _, child = name.rpartition(".")
            if getattr(sys.modules.get(parent), child, None) is sys.modules[name]:
                delattr(sys.modules[parent], child)
            del sys.modules[name]
        sys.path[:] = path


def _is_users(module: object) -> bool:
    if not isinstance(module, ModuleType):
        return False
    if file := vars(module).get("__file__"):
        return file.endswith(".py") and is_users(Path(file))
    folders = vars(module).get("__path__", ())
    return module.__name__ == "testplans" or any(is_users(Path(each)) for each in folders)
