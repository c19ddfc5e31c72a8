"""A product's `[thermometer]` table: which of its columns tell the unit's temperature."""

import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator

from instruments.schema import Positive, Section
from instruments.units import TEMPERATURE_SCALES

SENSORS = ("gyro", "hrg", "accel", "mag")

Columns = Annotated[
    tuple[str, ...] | None,
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]
"""A column, or several whose mean is taken. An empty list says that there is none."""


class ThermometerColumns(Section):
    """The unit's own thermometers. What is left out is found from the columns' names."""

    column: Columns = None
    """That of the whole unit."""
    gyro: Columns = None
    hrg: Columns = None
    accel: Columns = None
    mag: Columns = None
    accuracy: Positive | None = None
    """In kelvin, 95 %. Without it the unit's temperature is stated, but cannot be limited."""

    def check(self, units: Mapping[str, str]) -> None:
        """Raise ValueError unless each column that is named is a temperature on the wire."""
        for key in ("column", *SENSORS):
            for name in getattr(self, key) or ():
                if units.get(name) not in TEMPERATURE_SCALES:
                    scales = ", ".join(TEMPERATURE_SCALES)
                    raise ValueError(f"{key}: [wire] has no field {name!r} in one of {scales}")

    def of(self, units: Mapping[str, str], sensor: str | None = None) -> tuple[str, ...]:
        """The columns of that sensor's thermometer, or else the unit's; () if there is none."""
        declared: tuple[str, ...] | None = getattr(self, sensor) if sensor in SENSORS else None
        for columns in (declared, self.column):
            if columns is not None:
                return columns
        sent = [
            name
            for name, unit in units.items()
            if unit in TEMPERATURE_SCALES and (unit != "K" or "temp" in name.lower())
        ]

        def named_for(sensor: str) -> tuple[str, ...]:
            pattern = rf"{re.escape(sensor)}[._].*|.*[._]{re.escape(sensor)}"
            return tuple(name for name in sent if re.fullmatch(pattern, name))

        if sensor and (own := named_for(sensor)):
            return own
        if "temperature" in sent:
            return ("temperature",)
        if len(sent) == 1:
            return (sent[0],)
        return next(filter(None, (getattr(self, each) or named_for(each) for each in SENSORS)), ())
