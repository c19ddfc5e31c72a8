"""Closes a run in the terminal."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from bench.reports.terminal import print_summary
from bench.runs.operator import tell_operator
from bench.runs.request import Outcome, exit_code


def report_outcomes(outcomes: Sequence[Outcome]) -> int:
    """Print each unit's summary, and return the run's exit code even if the terminal has gone."""
    with suppress(OSError):
        for outcome in outcomes:
            print_summary(outcome.record, outcome.folder)
        for warning in dict.fromkeys(text for each in outcomes for text in each.warnings):
            print(f"gyrobench: {warning}", file=sys.stderr)
    if not all(outcome.bench_safe for outcome in outcomes):
        tell_operator("THE BENCH IS NOT KNOWN TO BE SAFE. CHECK IT NOW.", alarm=True)
    _abandon_dead_streams()
    return exit_code(outcomes)


def _abandon_dead_streams() -> None:
    """Output that Python cannot flush as it exits would turn the exit code into 120."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                nowhere = os.open(os.devnull, os.O_WRONLY)
                os.dup2(nowhere, stream.fileno())
                os.close(nowhere)
