"""A 12-hour, 1 kHz, six-channel rest on the virtual bench, from the first byte to the certificate.

Each run is a process of its own, so that its peak memory can be read; that needs POSIX. The long
one writes 1.3 GB to the temporary folder. The emulated unit's time and memory count as the run's.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

PRODUCT = """
extends = "imu-noise"
wire = {{ sample_rate = 1000 }}
noise = {{ duration = {seconds}, rounds = 1 }}
"""


class Cost(NamedTuple):
    cpu_seconds: float
    peak_bytes: int
    certificate_bytes: int


def run(hours: float) -> Cost:
    with TemporaryDirectory() as scratch:
        Path(scratch, "long.toml").write_text(PRODUCT.format(seconds=hours * 3600))
        command = [sys.executable, "-m", "bench", "run", "long.toml", "--serial", "LONG"]
        with subprocess.Popen(command, cwd=scratch, stdout=subprocess.DEVNULL) as process:
            usage = os.wait4(process.pid, 0)[2]
        (certificate,) = Path(scratch).glob("reports/*/certificate.html")
        record = json.loads(certificate.with_name("record.json").read_text(encoding="utf-8"))
        if len(record["curves"]) != 6 or record["link"]["frames"] < hours * 3.59e6:
            raise RuntimeError(f"the run did not analyse the whole capture: {record['reasons']}")
        cost = Cost(
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
            certificate.stat().st_size,
        )
    print(f"{hours:g} h: {record['verdict']}, {cost}", flush=True)
    return cost


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    hours = 0.5 if quick else 12.0
    short, long = run(hours / 10), run(hours)
    what = f"a {hours:g}-hour, 1 kHz, six-channel capture"
    return [
        (
            f"{what}, time",
            "one a tenth as long",
            long.cpu_seconds / short.cpu_seconds,
            "at most 11x",
        ),
        (f"{what}, peak memory", "1 GiB", long.peak_bytes / 2**30, "under 1x"),
        (f"{what}, certificate", "2 MB", long.certificate_bytes / 2e6, "under 1x"),
    ]


if __name__ == "__main__":
    for what, against, ratio, target in measure():
        print(f"{what}, against {against}: {ratio:.2f}x ({target})")
