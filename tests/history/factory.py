"""Run folders made up for tests, without a bench."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

from bench.core.record import Measurement, Record
from bench.storage.seal import seal

START = datetime(2026, 3, 2, 12, tzinfo=UTC)


def measured(value, name="gyro.scale.z", lower=-1.0, upper=1.0, **more):
    verdict = "PASS" if lower <= value <= upper else "FAIL"
    fields = {"uncertainty": 0.01, "unit": "%", "verdict": verdict} | more
    return Measurement(name=name, value=value, lower=lower, upper=upper, **fields)


def record(serial="SN1", hour=0.0, values=(0.0,), **fields):
    entries = [entry if isinstance(entry, Measurement) else measured(entry) for entry in values]
    started = START + timedelta(hours=hour)
    defaults = {
        "id": uuid4().hex,
        "verdict": "FAIL" if any(entry.verdict == "FAIL" for entry in entries) else "PASS",
        "product": "imu",
        "station": "A",
        "finished": started + timedelta(minutes=5),
        "software_version": "0",
    }
    return Record(serial=serial, started=started, measurements=entries, **defaults | fields)


def shelve(out, *args, **fields):
    """Write a run's folder, and return it."""
    made = record(*args, **fields)
    folder = out / f"run-{made.id}"
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / "draft"
    draft.write_text(made.model_dump_json(), encoding="utf-8")
    draft.replace(folder / "record.json")
    if made.finished:
        seal(folder)
    return folder
