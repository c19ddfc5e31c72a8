"""Closes a run in the terminal."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from bench.reports.terminal import print_summary
from bench.runs.request import Outcome, exit_code


def report_outcomes(outcomes: Sequence[Outcome]) -> int:
    """Print each unit's summary, and return the run's exit code even if the terminal has gone."""
    with suppress(OSError):
        for outcome in outcomes:
            print_summary(outcome.record, outcome.folder)
        for warning in dict.fromkeys(text for each in outcomes for text in each.warnings):
            print(f"gyrobench: {warning}", file=sys.stderr)
        if not all(outcome.bench_safe for outcome in outcomes):
            print("\a\n*** THE BENCH IS NOT KNOWN TO BE SAFE. CHECK IT NOW. ***", file=sys.stderr)
    return exit_code(outcomes)
