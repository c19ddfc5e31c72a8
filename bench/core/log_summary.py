"""How a log was read, in the two lines that the terminal and the page show."""

from bench.core.record import LogDescription
from bench.core.text import counted

_MOST_COLUMNS = 12


def log_summary(log: LogDescription) -> tuple[str, str]:
    """The file and its rows; then the columns, their units and the clock."""
    topic = f", {log.topic}" if log.topic else ""
    missing = f", {counted(log.samples_missing, 'sample')} missing" if log.samples_missing else ""
    rows = f"{counted(log.rows_used, 'row')} used, {log.rows_left_out:,} left out{missing}"
    shown, units = log.columns[:_MOST_COLUMNS], {column.unit for column in log.columns}
    names = ", ".join(
        column.name + f" in {column.unit}" * (len(units) > 1 and bool(column.unit))
        for column in shown
    )
    if more := len(log.columns) - len(shown):
        names += f" and {more} more"
    if len(units) == 1:
        names += f" in {unit}" if (unit := units.pop()) else ", with no unit in the file"
    if log.read_as and {log.read_as} != {column.unit for column in log.columns}:
        names += f", read as {log.read_as}"
    clock = "no sample rate"
    if log.sample_rate_hz:
        clock = f"{log.sample_rate_hz:.6g} Hz by {log.clock}; {log.duration_s:.6g} s"
    return f"{log.file} ({log.form}{topic}): {rows}.", f"Columns {names}; {clock}."
