"""What a log's numbers stand for: the user's word for it, checked against the file's."""

import re
from dataclasses import dataclass

from bench.logs import Log
from bench.logs.ros import FIELD_UNITS
from bench.logs.units import COUNTS, in_si, parse_unit, sensor_in, sensor_of
from instruments.errors import InputError
from instruments.units import units_like

_MENTION = re.compile(r"(?<![\w/])(?<!\d )(rad/s(?:ec)?|deg/s(?:ec)?|°/s|dps)(?![\w/^²])", re.I)


@dataclass(frozen=True)
class Scaling:
    """What the log's numbers nominally stand for: (raw − zero) / counts, in `unit`."""

    unit: str
    counts: float = 1.0
    zero: float = 0.0
    is_counted: bool = False
    """The user gave `counts`, and so knows that the numbers are not in `unit` themselves."""


def stated_scaling(log: Log) -> Scaling | None:
    """The unit of rate, acceleration or field that the file gives for every column."""
    unit = log.units[0]
    if len(set(log.units)) > 1 or sensor_of(unit) is None:
        return None
    si, factor = in_si(unit)
    return Scaling(unit) if unit in units_like(si) else Scaling(si, 1 / factor)


def require_agreement(log: Log, scaling: Scaling) -> None:
    """Refuse a `--unit` that the file contradicts."""
    for title, unit, column in zip(log.titles, log.units, log.values.T, strict=True):
        (theirs, size), (ours, factor) = in_si(unit), in_si(scaling.unit)
        advice = "leave --unit out"
        if scaling.unit == "1" or (unit != "T" and not parse_unit(unit, "accel")):
            continue
        if theirs == ours:
            if abs(size * scaling.counts / factor - 1) < 0.01:
                continue
        elif sensor_of(unit) is None:
            # Volts or counts may stand for anything, once --counts says how.
            is_scaled = unit == COUNTS and (column[:10_000] % 1).any()
            if scaling.is_counted or is_scaled or scaling.unit == f"{unit}/s":
                continue
            advice = f"give --counts with the {unit} for one {scaling.unit}"
        counted = f" with --counts {scaling.counts:g}" * scaling.is_counted
        raise InputError(
            f"{log.source}: the file says that column {title} is in {unit}, but --unit says "
            f"{scaling.unit}{counted}; {advice}, or give --override-unit if the file is wrong"
        )


def signs_against(log: Log, scaling: Scaling) -> str:
    """What hints, short of stating it, that columns with no unit are not in `--unit`."""
    sensor = sensor_of(scaling.unit)
    mentioned = {parse_unit(text) for text in _MENTION.findall(log.preamble)}
    for title, unit in zip(log.titles, log.units, strict=True):
        if unit or sensor is None:
            continue
        named = sensor_in(title) or sensor_in(log.topic.rpartition(": ")[2])
        usual = next((u for field, u in FIELD_UNITS.items() if f"{field}." in title), "")
        if named not in (None, sensor):
            return f"column {title} seems to be of the {named}"
        if usual and usual != scaling.unit and not scaling.is_counted:
            return f"ROS gives {title} in {usual}"
        if sensor == "gyro" and mentioned and scaling.unit not in mentioned:
            return (
                "" if scaling.is_counted else f"the lines above the data speak of {min(mentioned)}"
            )
    return ""
