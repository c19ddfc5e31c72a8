"""The pytest entry point. It adds no option, fixture or hook to a run that is not gyrobench's."""

from collections.abc import Generator

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, args: list[str], parser: pytest.Parser
) -> Generator[None, None, None]:
    yield
    # Only now is it known whether some other project has a --product of its own.
    if any(arg.partition("=")[0] == "--product" for arg in args):
        _, unclaimed = parser.parse_known_and_unknown_args(["--product=?"])
        if unclaimed:
            from bench.plugin.command_line import CommandLine

            early_config.pluginmanager.register(CommandLine(), "gyrobench-command-line")
