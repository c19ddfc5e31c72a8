"""What the user says about a log."""

from dataclasses import dataclass

from bench.logs.units import TIME_UNITS
from instruments.errors import InputError

EVERY_ROW = "all"
"""As a topic: the rows are one series, whatever they look like."""

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}


@dataclass(frozen=True)
class Reading:
    """The options that say how to read a log."""

    columns: str | None = None
    sample_rate: float | None = None
    time: str | None = None
    """The column of time stamps; one that is plainly named so is found without it."""
    time_unit: str | None = None
    format: str | None = None
    """For binary logs: records such as `7xfloat64`, a decoder's name, or a product."""
    decimal: str | None = None
    sheet: str | None = None
    topic: str | None = None
    """One of the file's several series: a topic, group, archive member or kind of row."""
    signed: int | None = None
    """The bits of signed counts that were logged as unsigned; 0 if they are as they stand."""
    override_unit: bool = False
    """The units in the file are wrong, and those of the options are right."""
    sensor: str | None = None
    """`accel`, `gyro` or `mag`, to pick from a file that holds several."""

    def __post_init__(self) -> None:
        if self.decimal not in _MARKS:
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}")
        if self.time_unit is not None and self.time_unit not in TIME_UNITS:
            raise InputError(
                f"--time-unit must be one of {', '.join(TIME_UNITS)}, not {self.time_unit!r}"
            )
        if self.signed and not 2 <= self.signed <= 32:
            raise InputError(f"--signed must be 0, or 2 to 32 bits, not {self.signed}")

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the user gave it."""
        return _MARKS[self.decimal]
