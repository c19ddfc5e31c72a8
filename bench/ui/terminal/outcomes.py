"""Closes a run in the terminal."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

from bench.run.request import Outcome, exit_code
from bench.ui.terminal.prompts import tell_operator
from bench.ui.terminal.summary import print_summary


def report_outcomes(outcomes: Sequence[Outcome]) -> int:
    """Print each unit's summary, and return the run's exit code even if the terminal has gone."""
    try:
        for outcome in outcomes:
            print_summary(outcome.record, outcome.folder)
        sys.stdout.flush()
    except (OSError, SystemExit):  # Rich exits with code 1 on a broken pipe
        _abandon(sys.stdout)
    for warning in dict.fromkeys(text for each in outcomes for text in each.warnings):
        tell_operator(warning)
    if not all(outcome.bench_safe for outcome in outcomes):
        tell_operator("THE BENCH IS NOT KNOWN TO BE SAFE. CHECK IT NOW.", alarm=True)
    try:
        sys.stderr.flush()
    except OSError:
        _abandon(sys.stderr)
    return exit_code(outcomes)


def _abandon(stream: TextIO) -> None:
    """A later write to it, or Python's last flush, would change the exit code."""
    with suppress(OSError):
        descriptor = stream.fileno()
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
