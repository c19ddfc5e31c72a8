"""One run with one fault, judged by what the bench saw and by what is on disk."""

import io
import os
import random
import resource
import subprocess
import sys
import time
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any
from unittest.mock import patch

from bench.capture.reader import read_journal
from bench.config.station import load_station
from bench.control.emulation import start_virtual_bench
from bench.run import RunRequest, exit_code, live_run, run_plan
from bench.run.recovery import recover, unsealed_folders
from bench.storage.records import read_record
from bench.storage.seal import MANIFEST_FILE, verify
from bench.ui.terminal.display import terminal
from validation.fault_cases import FAULTS, FaultTarget
from validation.served_bench import (
    LAUNCHERS,
    ServedBench,
    ShaftProbe,
    wait_until,
    write_short_product,
)

DRIVERS = ("esp30x", "zaber", "acutrol3000", "aerosmith")
BLIND_DRIVER_STOP = 2.5
"""An Aerosmith's status bits are unknown, so a stall or a trip shows only as missing progress."""

_RUN_SECONDS = 8.0
_ENABLED_BY = 2.0
_HUNG_AFTER = 180.0


@dataclass
class Trial:
    fault: str
    seed: int
    real_time: bool
    at_fixture_change: bool = False
    setting: str = ""
    good: bool = True
    struck: bool = False
    """False if the run was over before the fault's moment."""
    verdict: str = ""
    stop_latency: float | None = None
    """None if nothing was moving, or the fault is no reason to stop."""
    seconds_lost: float = 0.0
    misses: list[str] = field(default_factory=list)


class Play:
    """The course of one trial, and its judging."""

    faults = FAULTS

    def __init__(self, trial: Trial, folder: Path) -> None:
        self.trial, self.folder, self.fault = trial, folder, self.faults[trial.fault]
        self.rng = random.Random(f"{trial.fault} {trial.seed}")
        trial.good, self.driver = self.rng.random() < 0.5, self.rng.choice(DRIVERS)
        self.unit = None if trial.good else folder / "bad.toml"
        self.product = write_short_product(folder)
        self.station: str | Path = f"virtual-{self.driver}"
        self.moment, self.role = self.rng.uniform(0, _RUN_SECONDS), self.rng.choice(_ROLES)
        trial.setting = f"{self.driver}, {self.role}"
        self.at, self.in_use, self.sealed, self.code, self.output = inf, False, False, 0, ""

    def expect(self, holds: object, miss: str) -> None:
        if not holds:
            self.trial.misses.append(miss)

    def strike(self, target: FaultTarget) -> None:
        self.target, target.role, self.trial.struck = target, self.role, True
        self.at = target.bench.clock.now()
        self.fault.inject(target)

    def stepped(self) -> None:
        self.trial.setting += f", at {self.moment:.2f} s"

        def start(*args: Any) -> Any:
            bench, station = start_virtual_bench(*args)
            self.probe, sleep = ShaftProbe(bench), bench.clock.sleep

            def sleep_through_the_fault(seconds: float) -> None:
                if not self.trial.struck and (ahead := self.moment - bench.clock.now()) < seconds:
                    sleep(ahead)
                    self.in_use, seconds = True, seconds - ahead
                    self.strike(FaultTarget(self.rng, bench))
                sleep(seconds)

            bench.clock.sleep = sleep_through_the_fault  # type: ignore[method-assign]
            return bench, station

        request = RunRequest(
            self.product,
            ["SN1"],
            self.station,
            self.folder / "reports",
            [self.unit] if self.unit else [],
            self.trial.seed,
        )
        with ExitStack() as stack:
            limit = resource.RLIMIT_FSIZE
            stack.callback(resource.setrlimit, limit, resource.getrlimit(limit))
            # Under a file-size limit, Python would leave truncated bytecode behind.
            stack.enter_context(patch.object(sys, "dont_write_bytecode", True))
            stack.enter_context(patch.object(live_run, "start_virtual_bench", start))
            stack.enter_context(patch.object(live_run, "file_run", lambda folder, url: None))
            said = stack.enter_context(redirect_stderr(io.StringIO()))
            stack.enter_context(redirect_stdout(io.StringIO()))
            with terminal(progress=False) as events:
                self.code = exit_code(run_plan(request, events))
            self.output = said.getvalue()

    def in_real_time(self) -> None:
        transport = self.rng.choice(["tcp", "pty"])
        launcher = self.rng.choice(LAUNCHERS) if self.fault.from_start else "run"
        self.trial.setting += f", {transport}, {launcher}"
        with ServedBench(
            self.folder, self.station, self.unit, transport, self.trial.seed
        ) as served:
            no_bytecode = "1" if self.trial.fault == "full disk" else ""
            with patch.dict(os.environ, PYTHONDONTWRITEBYTECODE=no_bytecode):
                run = served.launch(launcher)
            self.probe, bench = served.probe, served.bench
            load_station(served.station_file)  # so that `stop` is timed without its imports
            self._await_moment(served, run)
            if run.poll() is None:
                self.strike(FaultTarget(self.rng, bench, run, served.station_file))
                (folder,) = served.run_folders()
                self.in_use = not any(entry["kind"] == "end" for entry in read_journal(folder))
                time.sleep(0.1)
                self.sealed = (folder / MANIFEST_FILE).exists() and not self.in_use
            try:
                # The pipe closes once the watchdog has gone too.
                self.output = run.communicate(timeout=_HUNG_AFTER)[0].decode(errors="replace")
            except subprocess.TimeoutExpired:
                self.expect(False, "HANG")
            self.code = run.returncode

    def _await_moment(self, served: ServedBench, run: "subprocess.Popen[bytes]") -> None:
        """Two faults in three are aimed at a motion. The rest fall anywhere, set-up to filing."""
        aim = self.rng.choice([0, 0, 1, 1, 2, 3])

        def reached() -> object:
            if aim:
                return sum(end - start > 0.5 for _, start, end in self.probe.motions) >= aim
            if self.fault.from_start:
                return served.run_folders()
            return served.bench.unit_ports[0].connected

        wait_until(lambda: reached() or run.poll() is not None)
        delay = self.moment * [1.3, 0.25, 0.1, 0.1][aim]
        self.trial.setting += f", {delay:.2f} s after " + (f"motion {aim}" if aim else "the start")
        time.sleep(delay)

    def judge_motion(self) -> None:
        probe, axes = self.probe, self.probe.bench.axes
        unreachable = self.target.unreachable if self.trial.struck else []
        for_good = self.trial.struck and self.target.lasts == inf
        for role, axis in axes.items():
            # A stepped clock can halt microseconds short of the end of a ramp.
            moving = axis._rests_at > axis.clock.now() + 0.001
            if role in unreachable and for_good:
                loud = f"THE {role.upper()} MAY STILL BE MOVING" in self.output
                self.expect(loud or not moving, f"no alarm about the {role}")
                continue
            self.expect(not moving, f"THE {role.upper()} WAS LEFT MOVING")
            last = max((start for name, start, _ in probe.motions if name == role), default=None)
            self.expect(last is None or probe.first_stop(role, last) < inf, "no final stop")
        if not self.trial.struck:
            return
        commands = probe.bench.units[0].commands
        cleared = commands[-1:] != ["FAULT SET"] or self.trial.fault == "unit's link dropped"
        self.expect(cleared, "the injected fault was left set")
        if self.fault.stop_within is not None:
            self._judge_latency([role for role in axes if role not in unreachable])

    def _judge_latency(self, roles: list[str]) -> None:
        probe, since, allowed = self.probe, self.at, self.fault.stop_within
        if self.trial.fault in ("stall", "tripped interlock"):
            if since < _ENABLED_BY and not probe.bench.axes[self.role].fault:
                return  # switching the servo on has reset it, like any stale error
            # A jam shows only once the axis is asked to move, and so does a blind driver's trip.
            if self.trial.fault == "stall" or self.driver == "aerosmith":
                own = [m for m in probe.motions if m[0] == self.role]
                starts = [t for r, t, end in own if min(end, probe.first_stop(r, t)) > since]
                since = max(since, min(starts, default=inf))
            allowed = BLIND_DRIVER_STOP if self.driver == "aerosmith" else allowed
            self.expect(since == inf or self.trial.verdict == "ERROR", "the fault went unnoticed")
        # A run waits a second for a late reply. A move that it starts after that has a sound link.
        begun_by = self.at + 1.0 if self.trial.fault == "late reply" else inf
        latency = probe.driven_for(roles, since, self.at + self.target.lasts, begun_by)
        self.trial.stop_latency = latency or None
        self.expect(allowed and latency <= allowed, f"the stop came after {latency:.2f} s")
        if self.trial.fault == "hang":
            woke = self.at + self.target.lasts
            fired = self.at + 1 < probe.first_stop("table", self.at + 1) < woke
            moved = any(start > woke for _, start, _ in probe.motions)
            self.expect(not fired or self.trial.verdict == "ERROR", "no ERROR after the hang")
            self.expect(not (fired and moved), "it moved again after the watchdog had fired")

    def judge_files(self) -> None:
        trial, out = self.trial, self.folder / "reports"
        (folder,) = out.glob("*_SN1_*")
        left = self._verdict_on_disk(folder, left=True)
        list(recover(unsealed_folders(out)))
        trial.verdict = self._verdict_on_disk(folder)
        self.expect(not verify(folder).problems, "the folder is not sealed and intact")
        self.expect(trial.good or "PASS" not in (left, trial.verdict), "FALSE PASS of a bad unit")
        self.expect(not trial.good or trial.verdict != "FAIL", "the unit was blamed")
        fatal = self.in_use or (self.fault.from_start and trial.struck and not self.sealed)
        if self.fault.ends_in and fatal:
            self.expect(trial.verdict != "PASS", "FALSE PASS of a run that was cut short")
            self.expect(trial.verdict in self.fault.ends_in, f"it ended in {trial.verdict}")
        if not (trial.struck and (trial.fault == "SIGKILL" or self.sealed)):
            wanted = read_record(folder).verdict
            self.expect(wanted and self.code == wanted.exit_code, f"exit code {self.code}")
        if self.in_use:
            stored = (folder / "capture/unit.bin").read_bytes()
            trial.seconds_lost = self.probe.seconds_lost(stored, self.at)
            self.expect(trial.seconds_lost <= 1, f"{trial.seconds_lost:.2f} s of data were lost")
        if trial.misses:
            trial.misses += [f"({reason})" for reason in read_record(folder).reasons[:3]]

    def _verdict_on_disk(self, folder: Path, left: bool = False) -> str:
        """As a killed run `left` them, the reports may lag behind a PASS; never ahead of it."""
        verdict = str(read_record(folder).verdict)
        for name, saying_pass in PASS_IN.items():
            with suppress(FileNotFoundError):
                says = saying_pass in (folder / name).read_text("utf-8")
                self.expect(
                    says == (verdict == "PASS") or (left and not says),
                    f"{name} disagrees with {verdict}",
                )
        return verdict


_ROLES = ("table", "tilt")
PASS_IN = {
    "junit.xml": 'name="verdict" value="PASS"',
    "report.html": '<div id="verdict" class="PASS"',
    "certificate.html": 'class="verdict PASS"',
}


def run_trial(trial: Trial, folder: Path) -> Trial:
    play = Play(trial, folder)
    if trial.real_time:
        play.in_real_time()
    else:
        play.stepped()
    play.judge_files()
    play.judge_motion()
    return trial
