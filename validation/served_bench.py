"""A real-time virtual bench in this process, and runs against it in processes of their own."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any, Self

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.virtual_units import load_virtual_unit
from bench.control.emulation import in_real_time, served_station_file, start_virtual_bench
from instruments.virtual.axis import VirtualAxis
from instruments.virtual.bench import VirtualBench

PRODUCT = """
extends = "triaxial"
plans = ["test_short.py"]
tumble = false
link = { startup_time = 3.0 }
[limits]
inherit = false
"custom.{level,spinning,tilted}" = { lower = 0.995, upper = 1.005 }
"""
PLAN = """
import numpy as np
from bench import Estimate

def gravity(segment):
    size = np.linalg.norm(segment.samples.triad("accel"), axis=1) / 9.80891
    return Estimate(size.mean(), 2 * size.std() / len(size) ** 0.5)

def test_level(rig, check):
    (rest,) = rig.perform("level", lambda motion: motion.dwell("rest", 0.3))
    check("custom.level", gravity(rest))

def test_spinning(rig, check):
    def spin(motion):
        motion.send("FAULT SET", clear="FAULT CLEAR")
        motion.spin("spin", 1.0, SPIN_SECONDS)

    check("custom.spinning", gravity(rig.perform("spinning", spin)[0]))

def test_tilted(rig, check):
    def tilt(motion):
        motion.goto(0.0, 1.5)
        motion.dwell("rest", 0.3)

    check("custom.tilted", gravity(rig.perform("tilted", tilt)[0]))
"""
# Only the last step can see this, so a run that is cut short has no failure to show.
BAD_UNIT = 'extends = "triaxial/good"\naccel = { scale = [1.02, 1.02, 1.0005] }'
NIGHT = 'station = "station.toml"\n' + '[[run]]\nproduct = "short.toml"\nserial = "SN1"\n'
_COMMANDS = {
    "run": "bench run short.toml --serial SN1 --station station.toml",
    "line": "bench line short.toml --station station.toml",
    "nightly": "bench nightly night.toml",
    "pytest": "pytest test_short.py --product short.toml --serial SN1 --station station.toml",
}
LAUNCHERS = tuple(_COMMANDS)


def write_short_product(folder: Path, spin_seconds: float = 2.0) -> Path:
    """Three steps in some eight seconds: a rest, a spin with a fault injected, and a tilt."""
    files = {
        "test_short.py": PLAN.replace("SPIN_SECONDS", str(spin_seconds)),
        "bad.toml": BAD_UNIT,
        "night.toml": NIGHT,
        "keys.txt": "SN1\ny\n",
        "short.toml": PRODUCT,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "short.toml"


def wait_until(condition: Callable[[], object], seconds: float = 120.0) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {seconds:g} s")
        time.sleep(0.01)


@dataclass
class ShaftProbe:
    """What the bench itself saw, on its own clock."""

    bench: VirtualBench
    motions: list[tuple[str, float, float]] = field(default_factory=list)
    """Each command to move: the axis, when it came, and when it would have ended by itself."""
    sent: list[tuple[float, bytes]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for role, axis in self.bench.axes.items():
            for name in ("move_to", "jog"):
                setattr(axis, name, self._noting(role, axis, getattr(axis, name)))
        port: Any = self.bench.unit_ports[0]
        send = port.send

        def noting_send(data: bytes) -> int:
            now, count = self.bench.clock.now(), send(data)
            self.sent.append((now, data[:count]))
            return int(count)

        port.send = noting_send

    def first_stop(self, role: str, since: float) -> float:
        return min((t for t in self.bench.axes[role].stop_times if t >= since), default=inf)

    def driven_for(
        self, roles: list[str], since: float, until: float = inf, begun_by: float = inf
    ) -> float:
        """The longest that a command to move stood between those times without a stop."""
        spans = [
            min(end, self.first_stop(role, start), until) - max(start, since)
            for role, start, end in self.motions
            if role in roles and start <= begun_by
        ]
        return max([0.0, *spans])

    def seconds_lost(self, stored: bytes, by: float) -> float:
        """How long before `by` the unit sent the first byte that the capture does not reach."""
        tail = stored[-48:]
        reached = b"".join(data for _, data in self.sent).find(tail) + len(tail)
        for sent_at, data in self.sent:
            if (reached := reached - len(data)) < 0:
                return max(by - sent_at, 0.0)
        return 0.0

    def _noting(self, role: str, axis: VirtualAxis, command: Any) -> Callable[..., None]:
        def noted(*values: float) -> None:
            now = axis.clock.now()
            command(*values)
            self.motions.append((role, now, inf if axis.fault else axis._rests_at))

        return noted


class ServedBench:
    """Writes `station.toml` into a folder that holds `short.toml`."""

    def __init__(
        self,
        folder: Path,
        station: str | Path = "virtual",
        unit: Path | None = None,
        transport: str = "tcp",
        seed: int = 0,
    ) -> None:
        self.folder, self.station_file = folder, folder / "station.toml"
        product = load_product(folder / "short.toml")
        described = in_real_time(load_station(station), transport=transport)
        units = [load_virtual_unit(unit, product)]
        self.bench, wired = start_virtual_bench(described, product.wire, units, seed)
        self.station_file.write_text(served_station_file(wired), encoding="utf-8")
        self.probe = ShaftProbe(self.bench)
        self._runs: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for run in self._runs:
            run.kill()
            run.wait()
        self.bench.close()

    def launch(self, launcher: str = "run", **popen: Any) -> "subprocess.Popen[bytes]":
        """Start a run in a session of its own. What it and its watchdog say goes to a pipe."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **popen}
        with (self.folder / "keys.txt").open("rb") as keys:
            run = subprocess.Popen(
                [sys.executable, "-m", *_COMMANDS[launcher].split()],
                cwd=self.folder,
                env={**os.environ, "GYROBENCH_HISTORY": "", "PYTEST_ADDOPTS": ""},
                start_new_session=True,
                **{"stdin": keys, **streams},
            )
        self._runs.append(run)
        return run

    def run_folders(self) -> list[Path]:
        return sorted(path.parent for path in self.folder.glob("reports/*/record.json"))


def watchdog_of(pid: int) -> int:
    """The process id of that run's watchdog. Linux only."""
    (child,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(child)
