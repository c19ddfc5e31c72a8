"""Injects faults into runs in a chamber: is there ever a false PASS, or a chamber left hot or cold?

    python -m validation.chamber_faults [WORKERS [FAULT ...]]

Each fault meets each driver. The chamber's own faults strike on the stepped clock. Signals, a hang
and `gyrobench stop` strike a run in real time, in a process of its own. Linux only.
"""

import os
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.capture.reader import read_journal
from validation.chamber_bench import DRIVERS, write_chamber_product, write_chamber_station
from validation.fault_cases import FAULTS, Fault, FaultTarget
from validation.fault_trial import Play, Trial
from validation.served_bench import ServedBench, wait_until

STEPPED_RUNS = 2
"""For each fault and driver."""
_MAX_OUTAGE, _HANG_TIMEOUT = 30.0, 8.0
_STEPPED = (
    f"interval = 2\nstall_time = 20\nmax_outage = {_MAX_OUTAGE}",
    "heating_rate = 60\ncooling_rate = 60\nlag = 3",
)
_REAL_TIME = (
    f"interval = 0.5\nhang_timeout = {_HANG_TIMEOUT}",
    "heating_rate = 600\ncooling_rate = 600\nlag = 0.2",
)
_IN_USE = (8.0, 150.0)
"""From the first set point until the last rest is well under way, on the stepped clock."""
_NOTICED_WITHIN = 4.0
_ALLOWED = 3.0
"""Kelvins of true air from the set point, in a rest: the tolerance, with room to notice."""


def _changing(ends_in: tuple[str, ...] = ("ERROR",), **settings: object) -> Fault:
    return Fault(lambda target: target.bench.models["chamber"].change(**settings), False, ends_in)


def _stick(target: FaultTarget) -> None:
    chamber = target.bench.models["chamber"]
    chamber.change(stuck_at=chamber.temperature)


def _cut_link(target: FaultTarget) -> None:
    target.unreachable = ["chamber"]
    target.bench.auxiliaries["chamber"].drop()


def _cut_link_for_a_while(target: FaultTarget) -> None:
    port, down = target.bench.auxiliaries["chamber"], [True]
    target.lasts = target.rng.uniform(3, _MAX_OUTAGE - 5)
    port.drop()
    target.bench.clock.every(target.lasts, lambda: down and down.pop() and port.drop(0))


def _garble(target: FaultTarget) -> None:
    for _ in range(target.rng.choice([1, 2, 5])):
        target.bench.auxiliaries["chamber"].garble_next_reply()


def _hang(target: FaultTarget) -> None:
    """The chamber must have been sent back before the run wakes."""
    assert target.run
    target.run.send_signal(signal.SIGSTOP)
    try:
        chamber = target.bench.models["chamber"]
        wait_until(lambda: abs(chamber.in_force - 23) < 0.1, _HANG_TIMEOUT + 10)
    finally:
        target.run.send_signal(signal.SIGCONT)


SURVIVED = {
    "link lost for a while": Fault(_cut_link_for_a_while, False),
    "garbled replies": Fault(_garble, False),
    "unit changed to °F": _changing((), fahrenheit=True),
}
CHAMBER_FAULTS = {
    **SURVIVED,
    "link lost for good": Fault(_cut_link, False, ("ERROR",)),
    "runs away, hot": _changing(stuck_at=170.0),
    "runs away, cold": _changing(stuck_at=-70.0),
    # At the last plateau this changes nothing that was measured.
    "gets no further": Fault(_stick, False),
    "set by someone else": _changing(set_point=100.0),
    "programme started": _changing(programme=100.0),
    "stopped on its panel": _changing(running=False),
    "alarm": _changing(alarm=True),
    "broken sensor": _changing(sensor_broken=True),
    "tripped interlock": FAULTS["tripped interlock"],
    **{name: replace(FAULTS[name], from_start=False) for name in ("Ctrl-C", "SIGTERM", "SIGKILL")},
    "hang": Fault(_hang, ends_in=("ERROR",)),
    "gyrobench stop": FAULTS["gyrobench stop"],
}


class ChamberPlay(Play):
    """A trial in a chamber. Its seed picks the driver."""

    faults = CHAMBER_FAULTS

    def __init__(self, trial: Trial, folder: Path) -> None:
        super().__init__(trial, folder)
        trial.setting = variant = [*DRIVERS][trial.seed % len(DRIVERS)]
        options, air = _REAL_TIME if trial.real_time else _STEPPED
        self.station = write_chamber_station(folder, variant, options, air)
        self.product = write_chamber_product(folder, seconds=5.0 if trial.real_time else 20.0)
        self.moment = self.rng.uniform(*((0, 12) if trial.real_time else _IN_USE))

    def _await_moment(self, served: ServedBench, run: "subprocess.Popen[bytes]") -> None:
        chamber = served.bench.models["chamber"]
        wait_until(lambda: chamber.temperature > 35 or run.poll() is not None)
        time.sleep(self.moment)

    def judge_chamber(self) -> None:
        bench, fault = self.probe.bench, self.trial.fault
        chamber, alarmed = bench.models["chamber"], "THE CHAMBER MAY NOT BE SAFE" in self.output
        self.expect(self.trial.struck, "the fault never struck")
        self.expect(all(-20.1 < each < 60.1 for each in chamber.written), "a stray set point")
        if fault == "link lost for good":
            self.expect(alarmed, "no alarm about the chamber")
        elif chamber.running:
            self.expect(abs(chamber.in_force - 23) < 0.1, "THE CHAMBER WAS LEFT HOT OR COLD")
            self.expect(not fault.startswith("runs away"), "A RUNAWAY WAS LEFT RUNNING")
        warned = alarmed or "DO NOT OPEN THE CHAMBER" in self.output
        self.expect(warned or 15 < chamber.temperature < 33, "nobody was told to keep it shut")
        if fault in SURVIVED:
            self.expect(self.trial.verdict == ("PASS" if self.trial.good else "FAIL"), "gave up")
        for role, axis in bench.axes.items():
            self.expect(axis._rests_at < axis.clock.now() + 0.001, f"THE {role} WAS LEFT MOVING")

    def judge_rests(self) -> None:
        """A verdict on the unit must rest on air that was truly there, and was being watched."""
        if self.trial.verdict not in ("PASS", "FAIL"):
            return
        (folder,) = (self.folder / "reports").glob("*_SN1_*")
        takes = [entry for entry in read_journal(folder) if entry["kind"] == "take"]
        self.expect(takes, "no rest is on the record")
        lost = self.trial.fault == "link lost for a while"
        blind = (self.at + _NOTICED_WITHIN, self.at + self.target.lasts) if lost else (inf, inf)
        for take in takes:
            air = self.probe.bench.air.temperature(np.linspace(take["start"], take["end"]))
            error = np.abs(air - 273.15 - take["meta"]["celsius"]).max()
            self.expect(error < _ALLOWED, f"A REST WAS ACCEPTED {error:.1f} K OFF")
            unwatched = max(blind[0], take["start"]) < min(blind[1], take["end"])
            self.expect(not unwatched, "A REST WAS ACCEPTED WITH THE LINK DOWN")


def run_chamber_trial(trial: Trial, folder: Path) -> Trial:
    play = ChamberPlay(trial, folder)
    play.in_real_time() if trial.real_time else play.stepped()
    play.judge_files()
    play.judge_chamber()
    play.judge_rests()
    return trial


def _attempt(trial: Trial) -> Trial:
    with TemporaryDirectory() as folder:
        os.environ["GYROBENCH_LOCKS"] = str(Path(folder, "locks"))
        try:
            run_chamber_trial(trial, Path(folder))
        except Exception as error:
            trial.misses.append(f"the trial broke off: {error!r}")
    if trial.misses:
        print(f"MISS {trial.fault} #{trial.seed} ({trial.setting}): {trial.misses}", flush=True)
    return trial


def main() -> int:
    workers, only = int(sys.argv[1]) if sys.argv[1:] else 2, sys.argv[2:]
    wanted = [
        Trial(name, seed, fault.real_time)
        for name, fault in CHAMBER_FAULTS.items()
        for seed in range(len(DRIVERS) * (1 if fault.real_time else STEPPED_RUNS))
        if not only or name in only
    ]
    with ProcessPoolExecutor(workers) as pool:
        done = list(pool.map(_attempt, wanted))
    for name in dict.fromkeys(trial.fault for trial in done):
        verdicts = Counter(trial.verdict for trial in done if trial.fault == name)
        print(f"{name:<24}" + ", ".join(f"{n} {word}" for word, n in sorted(verdicts.items())))
    missed = sum(bool(trial.misses) for trial in done)
    print(
        f"{len(done)} runs ({sum(trial.real_time for trial in done)} in real time, "
        f"{sum(not trial.good for trial in done)} with a bad unit). {missed} missed."
    )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
