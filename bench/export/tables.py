"""Writes a stored run's samples as CSV or HDF5, holding one block in memory at a time."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from bench.core.spreadsheet import safe_cell
from bench.core.text import counted, printable
from bench.export.samples import StoredSamples
from bench.export.source import ExportSource
from bench.reports.wording import identity, temperature

HDF5_VERSION = 1
_CHUNK_ROWS = 8192
_COLUMNS = {
    "time": ("f8", "s"),
    "sample": ("i8", "1"),
    "usable": ("u1", "1"),
    "segment": ("i4", "1"),
    "table": ("f8", "deg"),
    "tilt": ("f8", "deg"),
}


def export_csv(source: ExportSource, path: Path) -> str:
    return _frames(source, write_csv(source.samples, path))


def export_hdf5(source: ExportSource, path: Path) -> str:
    return _frames(source, write_hdf5(source.samples, path))


def _frames(source: ExportSource, count: int) -> str:
    return counted(count, "SIMULATED frame" if source.record.simulated else "frame")


def write_csv(samples: StoredSamples, path: Path) -> int:
    """Return the number of rows."""
    channels = [_heading(name, unit) for name, unit in samples.units.items()]
    header = ["time [s]", *channels, "table [deg]", "tilt [deg]", "sample", "usable", "segment"]
    numbers = ",".join(["%.6f", *["%.15g"] * len(channels), "%.6f", "%.6f", "%d", "%d", "%d"])
    names = [",", *(_cells([take["procedure"], take["label"]]) for take in samples.takes)]
    count = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(_cells([*header, "procedure", "label"]) + "\n")
        for block in samples.blocks():
            bench = [block.table, block.tilt, block.sample, block.usable, block.segment]
            table = np.column_stack([block.time, block.values, *bench])
            for rows in np.split(table, np.flatnonzero(np.diff(block.segment)) + 1):
                # One format call for many rows is several times faster than the csv module.
                text = (f"{numbers}\n" * len(rows)) % tuple(rows.ravel().tolist())
                # A spreadsheet would take -inf for a formula.
                text = text.replace("-inf", "").replace("inf", "").replace("nan", "")
                file.write(text.replace("\n", f",{names[int(rows[0, -1])]}\n"))
            count += len(table)
    return count


def write_hdf5(samples: StoredSamples, path: Path) -> int:
    """Return the number of rows."""
    import h5py

    with h5py.File(path, "w") as file:
        facts = {name: printable(value) for name, value in identity(samples.record).items()}
        file.attrs.update(facts, format_version=HDF5_VERSION)
        file.attrs["started"] = samples.record.started.isoformat()
        file.attrs["temperature"] = printable(temperature(samples.record))
        columns = [_growing(file, name, *kind) for name, kind in _COLUMNS.items()]
        group = file.create_group("channels", track_order=True)
        columns += [_growing(group, _key(name), "f8", unit) for name, unit in samples.units.items()]
        count = 0
        for block in samples.blocks():
            values = [*(getattr(block, name) for name in _COLUMNS), *block.values.T]
            for dataset, column in zip(columns, values, strict=True):
                dataset.resize((count + len(column),))
                dataset[count:] = column
            count += len(block.time)
        _write_motions(file, samples, h5py.string_dtype())
    return count


def _write_motions(file: Any, samples: StoredSamples, text: Any) -> None:
    readback, takes = samples.readback, samples.takes
    file.create_dataset("readback/time", data=readback["time"]).attrs["unit"] = "s"
    for axis in ("table", "tilt"):
        angles = np.degrees(readback[axis])
        file.create_dataset(f"readback/{axis}", data=angles).attrs["unit"] = "deg"
    file["segments/segment"] = np.arange(1, len(takes) + 1)
    for key in ("procedure", "label"):
        file[f"segments/{key}"] = np.array([printable(take[key]) for take in takes], text)
    file["segments/meta"] = np.array([json.dumps(take["meta"]) for take in takes], text)
    for key in ("round", "start", "end"):
        file[f"segments/{key}"] = np.array([take[key] for take in takes])


def _growing(group: Any, name: str, dtype: str, unit: str) -> Any:
    dataset = group.create_dataset(
        name, (0,), dtype, maxshape=(None,), chunks=(_CHUNK_ROWS,), fletcher32=True
    )
    dataset.attrs["unit"] = printable(unit)
    return dataset


def _key(name: str) -> str:
    """In HDF5 a slash parts groups, and a lone dot is the group itself."""
    return "%2E" if name == "." else quote(name, safe=" ")


def _heading(name: str, unit: str) -> str:
    return name if unit in ("", "1") else f"{name} [{unit}]"


def _cells(texts: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(safe_cell(printable(text)) for text in texts)
    return line.getvalue()
