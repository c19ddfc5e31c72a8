"""The pytest entry point. It adds no option, fixture or hook to a run that is not gyrobench's."""

import sys
from collections.abc import Generator
from contextlib import ExitStack

import pytest


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, args: list[str], parser: pytest.Parser
) -> Generator[None, None, None]:
    named = {arg.partition("=")[0] for arg in args}
    watch = None
    with ExitStack() as watching:
        if {"--product", "--serial"} <= named:
            from bench.storage.source_watch import SourceWatch

            # From here on, since a conftest.py may import helpers and read files as it loads.
            watch = watching.enter_context(SourceWatch())
        yield
    # Only now is it known whether some other project has a --product of its own.
    if "--product" in named:
        _, unclaimed = parser.parse_known_and_unknown_args(["--product=?"])
        if unclaimed:
            from bench.ui.pytest_plugin.command_line import CommandLine

            early_config.pluginmanager.register(CommandLine(watch), "gyrobench-command-line")
            _refuse_bad_options(parser, args)


def _refuse_bad_options(parser: pytest.Parser, args: list[str]) -> None:
    """pytest's own exit code for these is 4, which here means INCONCLUSIVE."""
    try:
        unknown = parser.parse_known_and_unknown_args(args)[1]
        problem = f"no such option: {unknown[0]}" if unknown else ""
    except pytest.UsageError as error:
        problem = str(error).strip().splitlines()[-1]
    if problem:
        print(f"gyrobench: {problem}", file=sys.stderr)
        raise SystemExit(2)
