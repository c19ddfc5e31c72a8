"""The faults that `validation.faults` injects, and what each must lead to."""

import io
import os
import random
import resource
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from bench.control.safety.watchdog import HANG_TIMEOUT
from bench.ui.cli import main
from instruments.virtual.bench import VirtualBench
from validation.served_bench import watchdog_of

FULL_DISK_BYTES = 512
"""A file-size limit stands in for a full disk: no file grows past it."""


@dataclass
class FaultTarget:
    """Where a fault strikes. The fault notes here what it did."""

    rng: random.Random
    bench: VirtualBench
    run: "subprocess.Popen[bytes] | None" = None
    station_file: Path | None = None
    role: str = ""
    unreachable: list[str] = field(default_factory=list)
    lasts: float = inf

    @property
    def pid(self) -> int:
        return self.run.pid if self.run else os.getpid()


@dataclass(frozen=True)
class Fault:
    inject: Callable[[FaultTarget], object]
    real_time: bool = True
    """False if it can also be tried in this process, on the stepped clock."""
    ends_in: tuple[str, ...] = ()
    """The verdicts allowed, if it strikes while the bench is in use. Empty if it is survivable."""
    stop_within: float | None = 1.0
    """None for a fault that is no reason to stop."""
    from_start: bool = False
    """It can strike before the run has reached any instrument."""


def _signalling(*numbers: int) -> Fault:
    def inject(target: FaultTarget) -> None:
        for index, number in enumerate(numbers):
            time.sleep(target.rng.choice([0.001, 0.02, 0.3]) if index else 0)
            with suppress(ProcessLookupError):
                os.killpg(target.pid, number)

    return Fault(inject, ends_in=("ABORTED",), from_start=True)


def _hang(target: FaultTarget) -> None:
    target.lasts = HANG_TIMEOUT + 2
    assert target.run
    target.run.send_signal(signal.SIGSTOP)
    threading.Timer(target.lasts, target.run.send_signal, [signal.SIGCONT]).start()


def _kill_watchdog(target: FaultTarget) -> None:
    with suppress(OSError, ValueError):  # the run has already dismissed it
        os.kill(watchdog_of(target.pid), signal.SIGKILL)


def _stop_by_hand(target: FaultTarget) -> None:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as stderr:
        code = main(["stop", "--station", str(target.station_file)])
    assert code == 0, stderr.getvalue()


def _drop_for_good(target: FaultTarget) -> None:
    target.unreachable = [target.role]
    target.bench.controllers[target.role].drop()


def _drop_briefly(target: FaultTarget) -> None:
    target.unreachable, target.lasts = [target.role], target.rng.uniform(0.1, 2.0)
    target.bench.controllers[target.role].drop(target.lasts)


def _drop_unit(target: FaultTarget) -> None:
    target.lasts = target.rng.choice([0.3, 1.5, 600.0])
    target.bench.unit_ports[0].drop(target.lasts)


def _delay(target: FaultTarget) -> None:
    target.lasts = target.rng.uniform(0.3, 2.5)
    target.bench.controllers[target.role].delay_next_reply(target.lasts)


def _garble(target: FaultTarget) -> None:
    for _ in range(target.rng.choice([1, 1, 2, 5])):
        target.bench.controllers[target.role].garble_next_reply()


def _lose_frames(target: FaultTarget) -> None:
    kind = target.rng.choice(["frames_to_lose", "frames_to_corrupt"])
    setattr(target.bench.units[0], kind, target.rng.choice([1, 5, 30, 200, 1000]))


def _fill_disk(target: FaultTarget) -> None:
    with suppress(ProcessLookupError):
        hard = resource.prlimit(target.pid, resource.RLIMIT_FSIZE)[1]
        resource.prlimit(target.pid, resource.RLIMIT_FSIZE, (FULL_DISK_BYTES, hard))


FAULTS = {
    "Ctrl-C": _signalling(signal.SIGINT),
    "Ctrl-C twice": _signalling(signal.SIGINT, signal.SIGINT),
    "SIGTERM": _signalling(signal.SIGTERM),
    "SIGHUP": _signalling(signal.SIGHUP),
    "SIGKILL": _signalling(signal.SIGKILL),
    "hang": Fault(_hang, stop_within=HANG_TIMEOUT + 0.5),
    "watchdog killed": Fault(_kill_watchdog, ends_in=("ERROR",)),
    "gyrobench stop": Fault(_stop_by_hand, ends_in=("ABORTED",)),
    "link lost": Fault(_drop_for_good, ends_in=("ERROR",)),
    "link dropped briefly": Fault(_drop_briefly),
    "unit's link dropped": Fault(_drop_unit),
    "late reply": Fault(_delay),
    "garbled reply": Fault(_garble, real_time=False, stop_within=None),
    "stall": Fault(lambda target: target.bench.axes[target.role].stall(), real_time=False),
    "tripped interlock": Fault(
        lambda target: target.bench.axes[target.role].trip(), real_time=False
    ),
    "silent unit": Fault(lambda s: setattr(s.bench.units[0], "silent", True), real_time=False),
    "lost frames": Fault(_lose_frames, real_time=False, stop_within=None),
    # The record on disk may stay unfinished, until a recovery.
    "full disk": Fault(_fill_disk, real_time=False, ends_in=("ERROR", "ABORTED")),
}
