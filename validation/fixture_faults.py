"""One run whose fault strikes while the operator has been asked to turn the fixture."""

import os
import subprocess
import threading
import time
from contextlib import suppress
from math import inf
from pathlib import Path
from unittest.mock import patch

from bench.config.station import load_station
from validation.fault_cases import FaultTarget
from validation.fault_trial import Play, Trial
from validation.served_bench import ServedBench, wait_until

STATION = """
extends = "virtual-DRIVER"
fixture = { cube = true, squareness = 0.005 }
virtual.fixture.change_time = 1.0
"""
# The step that follows the change is the only one that can see the bad unit's fault.
PLAN = """
import numpy as np
from bench import Estimate

def test_on_its_side(rig, check):
    def turn_over(motion):
        motion.dwell("level", 0.3)
        motion.place("+x up")
        motion.spin("spinning", 1.0, 0.5)
        motion.goto(tilt=0.3)
        motion.dwell("tilted", 0.3)

    for segment in rig.perform("turning over", turn_over):
        size = np.linalg.norm(segment.samples.triad("accel"), axis=1) / 9.80891
        check(f"custom.{segment.label}", Estimate(size.mean(), 2 * size.std() / len(size) ** 0.5))
"""
_REQUEST = b"Type q to give up"


class _FixturePlay(Play):
    def in_real_time(self) -> None:
        (self.folder / "test_short.py").write_text(PLAN, encoding="utf-8")
        station = self.folder / "cube.toml"
        station.write_text(STATION.replace("DRIVER", self.driver), encoding="utf-8")
        with ServedBench(self.folder, station, self.unit, seed=self.trial.seed) as served:
            with patch.dict(os.environ, PYTHONDONTWRITEBYTECODE="1"):
                run = served.launch(stdin=subprocess.PIPE)
            self.probe, bench, said = served.probe, served.bench, bytearray()
            reader = threading.Thread(target=_read, args=(run, said), daemon=True)
            reader.start()
            position = load_station(served.station_file).geometry().fixture.positions["+x up"]
            wait_until(lambda: _REQUEST in said or run.poll() is not None)
            self.asked, self.confirmed = bench.clock.now(), inf
            if run.poll() is None:
                self.expect(not any(a.is_moving() for a in bench.axes.values()), "asked in motion")
                self.in_use = True
                self.strike(FaultTarget(self.rng, bench, run, served.station_file))
                bench.fixture.turn_to(position.rotation)
                # A run that was hung or cut off gets its chance to move on waking.
                time.sleep(self.target.lasts + 0.5 if self.target.lasts < 10 else 0.5)
                self.confirmed = bench.clock.now()
                with suppress(OSError):
                    run.stdin.write(b"\n")
                    run.stdin.close()
            wait_until(lambda: run.poll() is not None and not reader.is_alive(), 180)
            self.code, self.output = run.returncode, said.decode(errors="replace")

    def judge_motion(self) -> None:
        self.expect(self.trial.struck, "the fixture was never asked for")
        starts = [start for _, start, _ in self.probe.motions if start > self.asked]
        self.expect(min(starts, default=inf) >= self.confirmed, "A MOTOR STARTED UNCONFIRMED")
        stopped = self.fault.ends_in == ("ABORTED",)
        self.expect(not (stopped and starts), "it moved after it had been stopped")
        for role, axis in self.probe.bench.axes.items():
            self.expect(not axis.is_moving(), f"THE {role.upper()} WAS LEFT MOVING")


def _read(run: "subprocess.Popen[bytes]", said: bytearray) -> None:
    while chunk := run.stdout.read1():
        said += chunk


def run_fixture_trial(trial: Trial, folder: Path) -> Trial:
    play = _FixturePlay(trial, folder)
    play.in_real_time()
    play.judge_files()
    play.judge_motion()
    return trial
