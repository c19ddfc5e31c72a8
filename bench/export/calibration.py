"""A record's corrections in SI units and the unit's own axes, as other software takes them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bench.core.estimate import Array
from bench.core.record import Record, Verdict
from bench.core.text import printable
from bench.export.source import ExportSource
from bench.export.thermal_model import ThermalPolynomials
from bench.maths.correction import mounting_of
from instruments.errors import InputError
from instruments.units import SENSOR_UNITS, si_factor, si_unit

UNKNOWN_SENSOR = "triad"
"""An analysis of a log whose units were not given."""
NAMES = {"accel": "accelerometers", "gyro": "gyros", "mag": "magnetometers"}


@dataclass(frozen=True)
class TriadCorrection:
    """`true = matrix · (output − bias)`, without the mounting error."""

    matrix: Array
    bias: Array

    @property
    def cross_axis(self) -> float:
        return float(np.abs(self.matrix - np.diag(np.diag(self.matrix))).max())


@dataclass
class CalibrationFile:
    """An export in the making, with all that its reader must be told."""

    source: ExportSource
    notes: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        record = self.source.record
        if record.kind != "analysis" and record.verdict in (Verdict.ERROR, Verdict.ABORTED, None):
            raise InputError(
                f"{self.source.path}: the run ended in {record.verdict}, and the results of an "
                "incomplete test must not be applied"
            )

    def thermal_models(self, *wanted: str) -> dict[str, ThermalPolynomials]:
        entries, found = self.source.record.corrections, {}
        for sensor in (each for each in wanted if "thermal" in entries.get(each, {})):
            try:
                found[sensor] = ThermalPolynomials.read(entries[sensor]["thermal"])
            except (KeyError, TypeError, ValueError):
                raise InputError(
                    f"{self.source.path}: the thermal model of its {NAMES[sensor]} is damaged"
                ) from None
        return found

    def corrections(
        self, *wanted: str, modelled: Collection[str] = ()
    ) -> dict[str, TriadCorrection]:
        """Those of the `wanted` sensors. The rest of the record's are noted as dropped.

        The caller carries the thermal models of the `modelled` sensors.
        """
        record, found = self.source.record, {}
        for name, entry in record.corrections.items():
            if "thermal" in entry and name not in modelled:
                self.dropped.append(f"the thermal model of the {NAMES.get(name, name)}")
            if set(entry) == {"thermal"}:
                continue
            try:
                sensor, correction = self._read(name, entry)
            except (KeyError, TypeError, ValueError, np.linalg.LinAlgError):
                sensor, correction = "", None
            if correction and sensor in wanted:
                found[sensor] = correction
                if "g_sensitivity" in entry:
                    self.dropped.append("the gyros' g-sensitivity")
            elif sensor == UNKNOWN_SENSOR:
                raise InputError(
                    f"{self.source.path}: the log's sensor and units are not known; "
                    "run `gyrobench analyze` again with --unit"
                )
            else:
                self.dropped.append(f"the correction of the {NAMES.get(sensor, name)}")
        if not (found or modelled):
            sensors = " or ".join(NAMES[each] for each in wanted if each in NAMES)
            is_thermal = any(entry.name.startswith("slope.") for entry in record.measurements)
            hint = "; give `analyze thermal` the three columns of one sensor, and --unit"
            hint *= is_thermal and not record.corrections
            raise InputError(f"{self.source.path}: it holds no correction for {sensors}{hint}")
        self.notes.append("The axes are the unit's own. The fixture's mounting error is left out.")
        if record.coefficients and record.coefficients.state == "verified":
            self.notes.append("This applies on top of the correction written into the unit.")
        return found

    def write(self, path: Path, consumer: str, lines: Iterable[str]) -> str:
        """Gives the words for the terminal."""
        record = self.source.record
        comments = [
            *["SIMULATED: this says nothing about any real unit."] * record.simulated,
            f"For {consumer}, from gyrobench's record {record.id}: {_subject(record)}.",
            *self.notes,
            *(f"Not carried: {each}." for each in self.dropped),
        ]
        # ASCII alone, since YAML also ends a comment at some other characters.
        head = [printable(text).encode("ascii", "backslashreplace").decode() for text in comments]
        path.write_bytes("\n".join([*(f"# {text}" for text in head), *lines, ""]).encode())
        what = "SIMULATED " * record.simulated + f"calibration for {consumer}"
        verdict = f" of a unit that ended in {record.verdict}" * _is_not_accepted(record)
        return f"the {what}{verdict} (not carried: {'; '.join(self.dropped) or 'nothing'})"

    def _read(self, sensor: str, entry: dict[str, Any]) -> tuple[str, TriadCorrection]:
        matrix = np.array(entry["matrix"], float).reshape(3, 3)
        bias = np.array(entry["bias"], float).reshape(3)
        if not np.isfinite([*matrix, bias]).all():
            raise ValueError("not finite")
        if self.source.record.kind == "analysis":
            sensor, matrix, bias = self._in_si(matrix, bias, entry.get("magnitude", 0.0))
        rotation = mounting_of(np.linalg.inv(matrix))
        if np.trace(rotation) < 2.9:  # some 18 degrees, or an axis that is reversed
            raise InputError(
                f"{self.source.path}: the {sensor} axes are swapped, reversed or turned far from "
                "those declared, which is no mounting error that could be left out"
            )
        return sensor, TriadCorrection(rotation @ matrix, bias)

    def _in_si(self, matrix: Array, bias: Array, magnitude: float) -> tuple[str, Array, Array]:
        """An analysis keeps its correction in the log's raw numbers, and its values in units."""
        entries = {entry.name: entry for entry in self.source.record.measurements}
        scale, biases = entries["scale.x"], [entries[f"bias.{axis}"] for axis in "xyz"]
        gain = np.linalg.norm(np.linalg.inv(matrix)[0])
        for sensor, unit in SENSOR_UNITS.items():
            if si_unit(biases[0].unit) == unit:
                counts = gain / (np.float64(scale.value) * si_factor(scale.unit))
                si = [np.float64(each.value) * si_factor(each.unit) for each in biases]
                return sensor, matrix * counts, np.array(si)
        if 9.7 < magnitude < 9.9 and 0.8 < gain < 1.25:
            self.notes.append("From its magnitude, the log is taken as accelerations in m/s^2.")
            return "accel", matrix, bias
        if not scale.unit.endswith("/M"):
            raise InputError(f"{self.source.path}: run `gyrobench analyze` again with --unit")
        self.notes.append(
            "The input is the log's raw numbers, and the output in --magnitude's unit."
        )
        return UNKNOWN_SENSOR, matrix, bias


def decimal(value: float) -> str:
    """In full, and with a point before any exponent, without which PyYAML reads it as text."""
    mantissa, mark, exponent = f"{value:.9g}".partition("e")
    return mantissa + ".0" * ("." not in mantissa) + mark + exponent


def yaml_list(values: Sequence[float] | Array) -> str:
    return f"[{', '.join(map(decimal, values))}]"


def _is_not_accepted(record: Record) -> bool:
    return record.verdict not in (None, Verdict.PASS)


def _subject(record: Record) -> str:
    subject = record.origin if record.kind == "analysis" else f"{record.product} {record.serial}"
    return subject + f", {record.verdict}" * bool(record.verdict)
