"""Ten minutes of 2,000 frames a second over a pty, with the other core busy: is any frame lost?

The sender lives in this process and never waits. What the pty cannot take is dropped, as a UART
drops what its reader does not fetch in time.
"""

import os
import subprocess
import sys
import tty
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bench.storage.records import read_record
from validation.served_bench import ServedBench, wait_until, write_short_product

RATE = 2000
_BURST = 2048
"""Bytes at a time, every 16 ms or so: more than 921,600 baud could carry."""
PRODUCT = f"""
extends = "imu"
plans = ["test_short.py"]
tumble = false
rates = false
navigation = false
link = {{ max_bad_fraction = 0, repeats = 0 }}
wire = {{ sample_rate = {RATE}, baud = 921600 }}
[limits]
inherit = false
"custom.missing" = {{ within = 0.5 }}
"""
PLAN = """
from bench import Estimate

def test_every_sample_is_there(rig, check):
    (spin,) = rig.perform("soak", lambda motion: motion.spin("spin", 1.0, SECONDS))
    check("custom.missing", Estimate(sum(int(each.filled.sum()) for each in spin.blocks()), 0.0))
"""


class Uart:
    """Takes the place of a virtual unit's port."""

    def __init__(self) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.address = os.ttyname(self._slave)
        os.set_blocking(self._master, False)
        self.powered = False
        self._unsent = b""
        self.drops: list[tuple[int, int]] = []
        """For each overrun, the bytes delivered before it and the bytes dropped."""
        self.delivered = 0

    def send(self, data: bytes) -> int:
        count = 0
        if self.powered:
            # If this process stalls, the wire cannot make up for it all at once.
            self._unsent += data
            data, self._unsent = self._unsent[:_BURST], self._unsent[_BURST:]
            with suppress(BlockingIOError):
                count = os.write(self._master, data)
            self.delivered += count
            if count < len(data):
                self.drops.append((self.delivered, len(data) - count))
        return count

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)


@contextmanager
def in_a_terminal(served: ServedBench, seconds: float) -> Iterator[None]:
    run = served.launch()
    yield
    output = run.communicate(timeout=2 * seconds + 300)[0].decode()
    assert served.run_folders(), output


def soak(
    folder: Path,
    seconds: float,
    running: Callable[[ServedBench, float], AbstractContextManager[None]] = in_a_terminal,
) -> dict[str, Any]:
    """Entering `running` starts the run, and leaving it waits for the run's end."""
    write_short_product(folder).write_text(PRODUCT, encoding="utf-8")
    (folder / "test_short.py").write_text(PLAN.replace("SECONDS", str(seconds)), encoding="utf-8")
    with ServedBench(folder, transport="pty") as served:
        uart: Any = Uart()
        replaced, served.bench.unit_ports[0] = served.bench.unit_ports[0], uart
        text = served.station_file.read_text("utf-8")
        text = text.replace(f'"{replaced.serial_url}"', f'"{uart.address}"')
        served.station_file.write_text(text, "utf-8")
        readback = "reports/*/capture/readback.bin"
        with running(served, seconds):
            # The first read-back is journalled once the run has the unit's port open.
            wait_until(lambda: any(path.stat().st_size for path in folder.glob(readback)))
            uart.powered = True
        replaced.close()
    (run_folder,) = served.run_folders()
    record, stored = read_record(run_folder), (run_folder / "capture/unit.bin").stat().st_size
    assert record.link is not None, record.reasons
    return {
        "verdict": str(record.verdict),
        "reasons": record.reasons,
        "events": [event.message for event in record.events],
        **record.link.model_dump(),
        "bytes": stored,
        # The unit goes on sending after the run has closed the port.
        "bytes dropped by the sender": sum(count for at, count in uart.drops if at < stored),
    }


def main() -> int:
    seconds = float(sys.argv[1]) if sys.argv[1:] else 600.0
    busy = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        with TemporaryDirectory() as folder:
            result = soak(Path(folder), seconds)
    finally:
        busy.kill()
        busy.wait()
    print(f"{seconds:g} s at {RATE} frames a second; load average {os.getloadavg()[2]:.1f}")
    for name, value in result.items():
        print(f"  {name}: {value}")
    losses = ("lost", "corrupt", "repeated", "flagged", "bytes dropped by the sender")
    complete = result["frames"] >= seconds * RATE and not any(result[name] for name in losses)
    return 0 if complete and result["verdict"] == "PASS" else 1


if __name__ == "__main__":
    sys.exit(main())
