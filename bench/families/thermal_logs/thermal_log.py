"""The rows of one or more logs, with the temperature in °C and the outputs in their unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.analysis.context import Analysis, split_columns
from bench.core.estimate import Array
from bench.logs import Log
from bench.logs.units import COUNTS, parse_unit
from instruments.errors import InputError
from instruments.units import TEMPERATURE_SCALES, from_kelvin, to_kelvin

_LIKELY = (-100.0, 200.0)  # °C
_POSSIBLE = (-273.15, 1000.0)


@dataclass(frozen=True)
class ThermalLog:
    """The logs of `analyze thermal`, end to end."""

    first: Log
    """The outputs of FILE, for their names."""
    celsius: Array
    values: Array
    seconds: Array | None


def read_thermal_log(
    analysis: Analysis, temperature: str, unit: str | None, also: Sequence[Path]
) -> ThermalLog:
    scale = unit and {"C": "degC", "F": "degF"}.get(unit.upper(), parse_unit(unit))
    if unit is not None and scale not in TEMPERATURE_SCALES:
        raise InputError(f"--temperature-unit {unit!r}: choose from degC, degF and K")
    if len(split_columns(temperature)) != 1:
        raise InputError(f"--temperature {temperature!r}: give one column")
    logs = [
        analysis.read(more=temperature, is_timed=False, path=path)
        for path in (analysis.path, *also)
    ]
    first = logs[0]
    if len(set(first.names)) < len(first.names):
        raise InputError(f"{first.source}: --columns and --temperature name a column twice")
    for log in logs[1:]:
        for name, ours, theirs in zip(first.names[:-1], first.units, log.units, strict=False):
            if ours != theirs and not analysis.reading.override_unit:
                raise InputError(
                    f"{log.source}: column {name} is in {theirs or 'no stated unit'}, but in "
                    f"{first.source} it is in {ours or 'no stated unit'}"
                )
    celsius = np.concatenate([_celsius(analysis, log, scale) for log in logs])
    values = np.vstack([log.values[:, :-1] for log in logs])
    if scaling := analysis.scaling:
        values = (values - scaling.zero) / scaling.counts
    seconds = first.times() if first.sample_rate and not also else None
    return ThermalLog(first.take(range(values.shape[1])), celsius, values, seconds)


def _celsius(analysis: Analysis, log: Log, given: str | None) -> Array:
    title, readings = log.titles[-1], log.values[:, -1]
    stated = "" if analysis.reading.override_unit else log.units[-1]
    # A bare "deg" names no scale.
    stated = "" if stated == "deg" else stated
    if stated and (stated not in TEMPERATURE_SCALES or given not in (None, stated)):
        clash = f"--temperature-unit says {given}" if given else "that is no temperature"
        cure = "convert it first" if stated == COUNTS else "check the options"
        raise InputError(
            f"{log.source}: the file says that column {title} is in {stated}, but {clash}; "
            f"{cure}, or give --override-unit if the file is wrong"
        )
    scale = given or stated
    celsius = readings if scale in ("", "degC") else from_kelvin(to_kelvin(readings, scale))
    low, high = _POSSIBLE if scale else _LIKELY
    if celsius.min() < low or celsius.max() > high:
        raise InputError(
            f"{log.source}: column {title} runs from {readings.min():g} to {readings.max():g}, "
            f"which is no likely temperature in {scale or 'degC'}; "
            "check --temperature and --temperature-unit"
        )
    if not scale and analysis.acceptance:
        analysis.guess(f"column {title} was taken to be in degC; give --temperature-unit")
    return celsius
