"""Which of a sensor's axes each column of a log is."""

from bench.analysis.context import split_columns
from bench.logs import Log
from bench.logs.columns import axis_in
from instruments.errors import InputError


def axes_of(log: Log, given: str | None) -> list[str]:
    """As `--axes` tells, as each column's name says, or x, y, z in order."""
    if given is not None:
        axes = split_columns(given)
        if len(set(axes)) != len(axes) or len(axes) != len(log.names):
            raise InputError(
                f"--axes must name a different axis for each of {len(log.names)} columns"
            )
        return axes
    titles = log.titles if len(log.names) == 3 else log.names
    named = [axis for title in titles if (axis := axis_in(title))]
    if len(set(named)) == len(named) == len(log.names):
        return named
    if not named and len(log.names) == 3:
        return ["x", "y", "z"]
    raise InputError(
        f"{log.source}: give the columns of one sensor, and say with --axes which axis each is"
    )
