"""Every shipped redundant unit through its whole plan, under several seeds.

Sound units must PASS, and each defect must FAIL on the measurements that name it and no others.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.core.record import Record, Verdict
from bench.run import RunRequest, run_plan

SOUND = ("redundant-imu", "redundant-imu-5", "redundant-imu-6", "redundant-imu-recorded")
FIRMWARE_DEFECTS = {
    "never-detects": {"fault.detection", "fault.missed"},
    "wrong-sensor": {"fault.isolation", "fault.not_isolated"},
    "too-slow": {"fault.latency.total", "fault.latency.partial"},
    "false-alarms": {
        "healthy.false_alarms",
        "healthy.false_alarm_probability",
        "healthy.alarm_share",
    },
    "no-exclusion": {"fault.exclusion", "fault.not_excluded", "fault.output_error"},
    "triad-table": {"fault.guessed", "fault.isolation", "fault.not_isolated"},
}
SENSOR_DEFECTS = {
    "skewed-axis": {"accel.axis_error.2"},
    "gyro-scale": {"gyro.scale_error.3"},
    "accel-bias": {"accel.bias.4"},
}


def failures(record: Record, unit: str = "") -> set[str]:
    failed = {entry.name for entry in record.measurements if entry.verdict == Verdict.FAIL}
    if unit == "triad-table":
        # Its guess flickers with the noise, and may settle on the right sensor late, by chance.
        failed = {name for name in failed if not name.startswith("fault.latency.")}
    return failed


def _cases() -> Iterable[tuple[str, str, Verdict, set[str]]]:
    for product in SOUND:
        yield product, "", Verdict.PASS, set()
    for unit, names in (FIRMWARE_DEFECTS | SENSOR_DEFECTS).items():
        yield SOUND[0], unit, Verdict.FAIL, names
    yield SOUND[0], "locked-test-mode", Verdict.ERROR, set()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds, misses = parser.parse_args().seeds, 0
    for product, unit, verdict, names in _cases():
        right = 0
        for seed in range(seeds):
            with TemporaryDirectory() as out:
                units = [unit] if unit else []
                request = RunRequest(product, ["SN1"], out=Path(out), sim_units=units, seed=seed)
                record = run_plan(request)[0].record
            if (record.verdict, failures(record, unit)) == (verdict, names):
                right += 1
            else:
                print(f"  seed {seed}: {record.verdict}: {'; '.join(record.reasons)}")
        misses += seeds - right
        what = f"{verdict} {', '.join(sorted(names))}"
        print(f"{product:<24}{unit or 'good':<18}{right} of {seeds}: {what}", flush=True)
    return 1 if misses else 0


if __name__ == "__main__":
    raise SystemExit(main())
