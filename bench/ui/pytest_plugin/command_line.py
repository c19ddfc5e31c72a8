"""`pytest testplans --product …`: the same run as `gyrobench run`, inside the user's own pytest."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pytest

from bench.core.text import printable
from bench.families.profile.settings import profile_of
from bench.run import exit_code
from bench.run.live_run import LiveRun
from bench.run.request import RunRequest, Setup, prepare
from bench.run.session.steps import PlanSteps, register_fixtures
from bench.run.unit_run import UnitRun
from bench.storage.source_watch import SourceWatch
from bench.ui.terminal.diagnostics import diagnostics
from bench.ui.terminal.display import terminal
from instruments.errors import BenchError, InputError

_OPTIONS = {
    "product": "a product file, or a name in fixtures/products/",
    "serial": "the unit's serial number",
    "station": "a station file (default: the virtual bench)",
    "out": "where the run's folder goes (default: reports)",
    "sim-unit": "the virtual unit, by name or file",
    "seed": "seeds the virtual unit's noise",
    "operator": "who runs the test (default: the login name)",
    "history": "the history database's URL",
    "schedule": "adaptive or fixed (default: as the product says)",
    "sign-key": "an OpenSSH Ed25519 key file (default: $GYROBENCH_SIGN_KEY)",
    "customer": "the customer's name and address",
    "authoriser": "who authorises the certificate (default: as the station says)",
    "ambient": "the room's conditions (default: as the station says)",
    "resume": "the folder of an interrupted thermal cycle",
}
_NO_RUN = ("help", "collectonly", "showfixtures", "show_fixtures_per_test", "markers", "setupplan")
_NOTHING_RUNS = "PYTEST_ADDOPTS or the ini file sets {}, so no step would run"
_SHOWING_TIME = 1.0
"""Seconds for the terminal to show a run's first notices, before pytest captures its output."""


class CommandLine:
    """The pytest plugin that adds a run's options, and wraps the session in a live run."""

    def __init__(self, watch: SourceWatch | None = None) -> None:
        self._inside, self._watch = False, watch or SourceWatch()

    def pytest_addoption(self, parser: pytest.Parser) -> None:
        self._parser = parser
        group = parser.getgroup("gyrobench")
        for name, text in _OPTIONS.items():
            group.addoption(f"--{name}", dest=f"gyrobench_{name}", action="append", help=text)

    @pytest.hookimpl(tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> int | None:
        if self._inside:
            return None
        if idle := [name for name in _NO_RUN if config.getoption(name, False)]:
            typed = self._parser.parse_known_args(config.invocation_params.args)
            if config.getoption("gyrobench_serial") and not any(vars(typed)[n] for n in idle):
                # Whoever typed the command would take pytest's exit code 0 for a PASS.
                print(f"gyrobench: {_NOTHING_RUNS.format(idle[0])}", file=sys.stderr)
                return 2
            register_fixtures(config)
            return None
        self._inside = True

        def steps(unit: UnitRun, wrap_up: Callable[[], None]) -> None:
            events.flush(_SHOWING_TIME)
            config.pluginmanager.register(plugin := PlanSteps(unit, wrap_up, self._watch))
            try:
                with self._watch:
                    plugin.exited(config.hook.pytest_cmdline_main(config=config))
            finally:
                # If the terminal has gone, pytest would fail at this later, with exit code 1.
                with suppress(OSError):
                    config._ensure_unconfigure()

        try:
            with diagnostics(verbose=False), terminal(False, partial(_keyboard, config)) as events:
                setup = prepare(_request(config))
                _choose_plans(config, setup)
                return exit_code(LiveRun(setup, events).execute(steps))
        except (InputError, BenchError, OSError, KeyboardInterrupt) as error:
            with suppress(OSError, ValueError):
                print(f"gyrobench: {printable(str(error) or 'interrupted')}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 3


@contextmanager
def _keyboard(config: pytest.Config) -> Iterator[None]:
    """Takes the terminal back from pytest's capture, for the length of a prompt."""
    capture: Any = config.pluginmanager.get_plugin("capturemanager")
    if capture is None or config.getoption("capture") == "no":
        yield
        return
    capture.suspend_global_capture(in_=True)
    try:
        yield
    finally:
        capture.resume_global_capture()


def _named_paths(config: pytest.Config) -> list[Path]:
    named = config.args if config.args_source == pytest.Config.ArgsSource.ARGS else []
    return [Path(argument.partition("::")[0]).resolve() for argument in named]


def _product_file(name: str, config: pytest.Config) -> str | Path:
    """A product of the workspace whose plans are named comes first, wherever pytest starts."""
    for path in _named_paths(config)[:1]:
        for folder in (path, *path.parents):
            own = folder.parent / "fixtures" / "products" / f"{name}.toml"
            if folder.name == "testplans" and own.is_file() and not Path(name).is_file():
                return own
    return name


def _choose_plans(config: pytest.Config, setup: Setup) -> None:
    """Refuse plans that are not the product's. None, or its namesake, stands for all of them."""
    named, product = _named_paths(config), setup.product.name
    for path in named:
        if not any(plan.is_relative_to(path) for plan in setup.plans):
            plans = ", ".join(map(str, setup.plans))
            raise InputError(f"{path}: no plan of {product} is there; its plans are {plans}")
    covered = all(any(plan.is_relative_to(path) for path in named) for plan in setup.plans)
    whole_files = not any("::" in argument for argument in config.args)
    names = [path.name for path in named]
    if not named or (whole_files and names == [f"test_{product.replace('-', '_')}.py"]):
        config.args[:] = map(str, setup.plans)
    elif profile_of(setup.product) and not (covered and whole_files):
        raise InputError(f"{product} has a [profile], so name all of its plans; -k chooses steps")


def _request(config: pytest.Config) -> RunRequest:
    given: dict[str, Any] = {}
    for name in _OPTIONS:
        values = config.getoption(f"gyrobench_{name}") or [None]
        if len(values) > 1:
            raise InputError(f"--{name} is given twice; for several units use `gyrobench run`")
        given[name] = values[0]
    if config.getoption("numprocesses", None) or config.getoption("dist", "no") != "no":
        raise InputError("one table cannot serve parallel workers: leave out -n")
    if given["seed"] is not None and not given["seed"].isdecimal():
        raise InputError(f"--seed {given['seed']}: give a whole number")
    if given["schedule"] not in (None, "adaptive", "fixed"):
        raise InputError(f"--schedule {given['schedule']}: give adaptive or fixed")
    # For a profile's plateaus, which have sessions of their own.
    choice = {"k": config.getoption("keyword"), "m": config.getoption("markexpr")}
    return RunRequest(
        product=_product_file(given["product"], config),
        serials=[] if given["serial"] is None else [given["serial"]],
        station=given["station"],
        out=Path(given["out"] or "reports"),
        sim_units=[given["sim-unit"]] if given["sim-unit"] else [],
        seed=None if given["seed"] is None else int(given["seed"]),
        operator=given["operator"] or "",
        history=given["history"],
        schedule=given["schedule"],
        sign_key=given["sign-key"],
        customer=given["customer"] or "",
        authoriser=given["authoriser"] or "",
        ambient=given["ambient"] or "",
        resume=[given["resume"]] if given["resume"] else [],
        pytest_args=[f"-{flag}={text}" for flag, text in choice.items() if text],
    )
