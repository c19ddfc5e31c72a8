"""Wall time and peak memory of `imu-thermal` on `virtual-thermal`: five plateaus, and many more.

Each run is a process of its own, so that its peak memory can be read; that needs POSIX. The
emulated bench's time and memory count as the run's.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

FIVE = "plateaus = [-40, 25, 85, 55, 25]"
LONGER = "plateaus = [-40, 25, 85, 55, 25, -40, 25, 85, 55, 25]\nsoak = 5400"


class CycleCost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_bytes: int
    chamber_hours: float


def run(profile: str) -> CycleCost:
    with TemporaryDirectory() as scratch:
        Path(scratch, "cycle.toml").write_text(f'extends = "imu-thermal"\n[profile]\n{profile}\n')
        options = ["cycle.toml", "--serial", "LONG", "--station", "virtual-thermal"]
        command, start = [sys.executable, "-m", "bench", "run", *options], time.perf_counter()
        with subprocess.Popen(command, cwd=scratch, stdout=subprocess.DEVNULL) as process:
            usage = os.wait4(process.pid, 0)[2]
        wall = time.perf_counter() - start
        (path,) = Path(scratch).glob("reports/*/record.json")
        record = json.loads(path.read_text(encoding="utf-8"))
    if not any(table["title"] == "Plateaus" for table in record["tables"]):
        raise RuntimeError(f"the run did not get through its cycle: {record['reasons']}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cost = CycleCost(wall, usage.ru_utime + usage.ru_stime, peak, record["table_time_s"] / 3600)
    print(f"{record['verdict']}, {cost}", flush=True)
    return cost


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    five = run(FIVE)
    rows = [("wall time of five plateaus", "a minute", five.wall_seconds / 60, "under 1x")]
    if not quick:
        long = run(LONGER)
        what = f"peak memory of a cycle {long.chamber_hours / five.chamber_hours:.1f} times as long"
        rows.append((what, "five plateaus", long.peak_bytes / five.peak_bytes, "about 1x"))
    return rows


if __name__ == "__main__":
    for what, against, ratio, target in measure("--quick" in sys.argv):
        print(f"{what} over {against}: {ratio:.3g} ({target})")
