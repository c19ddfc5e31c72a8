"""Records, prompts and signals as the plain data that the page draws."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bench.core.events import ListedAttempt, ProgressEvent, PromptEvent
from bench.core.record import Measurement, Record, Step, Verdict
from bench.core.text import duration, printable
from bench.reports import wording
from bench.reports.rows import row
from bench.storage.records import CERTIFICATE_FILE
from instruments.units import TEMPERATURE_SCALES, from_kelvin, to_kelvin

View = dict[str, Any]

MOST_CHARTS, MOST_TRACES = 4, 8
_MOST_REASONS = 3
_SENSORS = {"accel": "Acceleration", "gyro": "Rate", "mag": "Magnetic field"}


def certificate_url(folder: Path, out: Path) -> str:
    """Empty unless this server could serve it."""
    try:
        if folder.parent.samefile(out) and (folder / CERTIFICATE_FILE).is_file():
            return f"/runs/{quote(folder.name)}/{CERTIFICATE_FILE}"
    except (OSError, ValueError):
        pass
    return ""


def attempt_view(attempt: ListedAttempt, out: Path) -> View:
    return {
        "number": attempt.number,
        "when": attempt.when,
        "verdict": attempt.verdict,
        "notes": printable(attempt.notes),
        "certificate": certificate_url(attempt.folder, out),
    }


def verdict_view(record: Record, folder: Path, out: Path) -> View:
    reasons = [printable(reason) for reason in record.reasons[:_MOST_REASONS]]
    if more := len(record.reasons) - len(reasons):
        reasons.append(f"and {more} more")
    return {
        "verdict": record.verdict or Verdict.ERROR,
        "meaning": wording.meaning(record),
        "reasons": reasons,
        "simulated": record.simulated,
        "certificate": certificate_url(folder, out),
    }


def step_view(step: Step, outcome: str = "") -> View:
    return {"title": printable(step.title or step.name), "outcome": outcome or step.outcome}


def value_view(entry: Measurement) -> View:
    line = row(entry)
    shown, bar = line.shown, line.gauge
    return {
        "title": printable(line.name),
        "name": printable(entry.name),
        "value": shown.value,
        "uncertainty": shown.uncertainty,
        "unit": "" if entry.unit == "1" else unit_text(entry.unit),
        "limits": line.limits,
        "verdict": entry.verdict,
        "gauge": bar and {key: at for key, at in asdict(bar).items() if key != "margin"},
    }


def progress_view(progress: ProgressEvent) -> View:
    """Motions that had no dry run have no time left, and "0 s" would invite a hand."""
    left = progress.expected - progress.elapsed
    return {
        "doing": printable(progress.activity),
        "time": duration(left if left >= 1 else progress.elapsed),
        "done": round(progress.elapsed / progress.expected, 3) if left >= 1 else None,
    }


def prompt_view(prompt: PromptEvent) -> View:
    """A prompt's last sentences name the keys to press, and the page has buttons instead."""
    task, *keys = re.split(r"(?<=\.) Then (?=[^.]*\bEnter\b)", prompt.text, maxsplit=1)
    return {
        "id": prompt.id,
        "kind": prompt.kind,
        "task": printable(task),
        "takes_reading": "type the" in "".join(keys),
        "fixture": prompt.fixture and asdict(prompt.fixture),
    }


def chart_views(units: Mapping[str, str]) -> list[View]:
    """A strip chart for each sensor, those of the triads first."""
    groups: dict[tuple[str, str], list[str]] = {}
    for column, unit in units.items():
        if unit and not is_temperature(column, unit):
            groups.setdefault((column.partition(".")[0], unit), []).append(column)
    # A sensor's other columns, such as a count of its faults, are not its signal.
    largest = {key[0]: key for key in sorted(groups, key=lambda key: len(groups[key]))}
    signals = [group for group in groups.items() if group[0] in largest.values()]
    ranked = sorted(signals, key=lambda group: group[0][0] not in _SENSORS)
    return [
        {
            "title": _SENSORS.get(sensor, sensor),
            "unit": unit_text(unit),
            "columns": columns[:MOST_TRACES],
        }
        for (sensor, unit), columns in ranked[:MOST_CHARTS]
    ]


def is_temperature(column: str, unit: str) -> bool:
    return unit in TEMPERATURE_SCALES and "set" not in column


def celsius(value: float, unit: str) -> str:
    return f"{from_kelvin(to_kelvin(value, unit)):z.1f} °C"


def unit_text(unit: str) -> str:
    return re.sub(r"sqrt\((\w+)\)", r"√\1", unit).replace("^2", "²")
