"""PX4's ULog and LabVIEW's TDMS, through pyulog and npTDMS."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from bench.logs.arrays import ArraySource
from bench.logs.libraries import read_by
from bench.logs.source import LogRows, Source, Topics

# ULog stores no units. These are from PX4's message definitions, by topic and field.
_PX4_UNITS = {
    r".*\.timestamp(_sample)?": "us",
    r"sensor_gyro\.[xyz]|vehicle_angular_velocity\.xyz\[\d]|.*\.gyro_rad\[\d]": "rad/s",
    r"sensor_accel\.[xyz]|vehicle_acceleration\.xyz\[\d]|.*\.accelerometer_m_s2\[\d]": "m/s^2",
    r"sensor_mag\.[xyz]|.*\.magnetometer_ga\[\d]": "gauss",
    r"sensor_(gyro|accel|mag)\.temperature": "degC",
}


def ulog_topics(path: Path, stack: ExitStack) -> Topics:
    """A topic with several instances gives `sensor_gyro_0`, `sensor_gyro_1` and so on."""
    # pyulog prints its complaints, and standard output may be the record.
    with read_by("pyulog", "PX4 ULog"), redirect_stdout(io.StringIO()):
        from pyulog import ULog

        log = ULog(stack.enter_context(path.open("rb")))
    instances = Counter(each.name for each in log.data_list)
    return {
        each.name + f"_{each.multi_id}" * (instances[each.name] > 1): partial(
            _ulog_topic, each, log.file_corruption
        )
        for each in log.data_list
    }


def _ulog_topic(topic: Any, is_corrupt: bool) -> Source:
    names = [name for name in topic.data if "_padding" not in name]
    source = ArraySource("PX4 ULog", [topic.data[name] for name in names], names)
    for i, name in enumerate(names):
        units = (
            u for field, u in _PX4_UNITS.items() if re.fullmatch(field, f"{topic.name}.{name}")
        )
        source.units[i] = next(units, "")
    if any(unit not in ("", "us") for unit in source.units):
        source.aside = [i for i, unit in enumerate(source.units) if unit in ("", "degC")]
    if is_corrupt:
        source.notes.warnings.append("parts of the file are corrupt, and were passed over")
    return source


def tdms_groups(path: Path, stack: ExitStack) -> Topics:
    with read_by("npTDMS", "TDMS file"):
        from nptdms import TdmsFile

        file = stack.enter_context(TdmsFile.open(stack.enter_context(path.open("rb"))))
        groups = {
            group.name: [c for c in group.channels() if len(c) and c.dtype.kind in "iufM"]
            for group in file.groups()
        }
        is_cut = file.file_status.incomplete_final_segment
    return {name: partial(_TdmsGroup, each, is_cut) for name, each in groups.items() if each}


class _TdmsGroup(ArraySource):
    def __init__(self, channels: Sequence[Any], is_cut: bool) -> None:
        super().__init__("TDMS", channels, [channel.name for channel in channels])
        self.units = [str(channel.properties.get("unit_string", "")) for channel in channels]
        steps = [channel.properties.get("wf_increment") for channel in channels]
        self.rates = [1 / s if isinstance(s, float | int) and s > 0 else None for s in steps]
        self.stamped = [i for i, channel in enumerate(channels) if channel.dtype.kind == "M"]
        if is_cut:
            self.notes.warnings.append("the file's last segment is cut off")

    def read(self, indices: Sequence[int]) -> LogRows:
        with read_by("npTDMS", "TDMS file"):
            return super().read(indices)
