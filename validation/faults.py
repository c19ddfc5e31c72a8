"""Injects faults into runs at random moments: is there ever a false PASS or a turning table?

    python -m validation.faults [WORKERS [FAULT ...]]

Each fault also strikes while the operator is asked to turn the fixture; the FAULT "fixture change"
selects those runs. Linux only. Stop times are measured on the wall's clock, so leave the machine
some room.
"""

import os
import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from validation.fault_cases import FAULTS
from validation.fault_trial import Trial, run_trial
from validation.fixture_faults import run_fixture_trial

LEAST_RUNS = 300
REAL_TIME_RUNS = 10
STEPPED_RUNS = 33
FIXTURE_RUNS = 2
FIXTURE_CHANGE = "fixture change"


def trials() -> list[Trial]:
    """Faults that can be stepped are also tried a few times in real time."""
    planned = []
    for seed in range(STEPPED_RUNS + 2):
        for name, fault in FAULTS.items():
            if not fault.real_time:
                planned.append(Trial(name, seed, real_time=seed >= STEPPED_RUNS))
            elif seed < REAL_TIME_RUNS:
                planned.append(Trial(name, seed, real_time=True))
            if seed < FIXTURE_RUNS:
                planned.append(Trial(name, seed, real_time=True, at_fixture_change=True))
    return sorted(planned, key=lambda trial: not trial.real_time)


def _attempt(trial: Trial) -> Trial:
    # Under `nohup` the runs would inherit an ignored SIGHUP.
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with TemporaryDirectory() as folder:
        os.environ["GYROBENCH_LOCKS"] = str(Path(folder, "locks"))
        try:
            (run_fixture_trial if trial.at_fixture_change else run_trial)(trial, Path(folder))
        except Exception as error:
            trial.misses.append(f"the trial broke off: {error!r}")
    if trial.misses:
        print(f"MISS {trial.fault} #{trial.seed} ({trial.setting}): {trial.misses}", flush=True)
    return trial


def _row(name: str, done: list[Trial]) -> str:
    latencies = [trial.stop_latency for trial in done if trial.stop_latency is not None]
    verdicts = Counter(trial.verdict for trial in done)
    return (
        f"{name:<30}{len(done):>5}{len(latencies):>8}{max(latencies, default=0):>11.2f}"
        f"{max((trial.seconds_lost for trial in done), default=0):>11.3f}  "
        + ", ".join(f"{count} {verdict}" for verdict, count in sorted(verdicts.items()))
    )


def _group(trial: Trial) -> str:
    if trial.at_fixture_change:
        return f"any, at a {FIXTURE_CHANGE}"
    blind = trial.fault in ("stall", "tripped interlock") and "aerosmith" in trial.setting
    return f"{trial.fault}, aerosmith" if blind else trial.fault


def _name(trial: Trial) -> str:
    return FIXTURE_CHANGE if trial.at_fixture_change else trial.fault


def main() -> int:
    workers, only = int(sys.argv[1]) if sys.argv[1:] else 3, sys.argv[2:]
    with ProcessPoolExecutor(workers) as pool:
        wanted = [t for t in trials() if not only or _name(t) in only]
        done = list(pool.map(_attempt, wanted))
    struck = [trial for trial in done if trial.struck]
    print(f"{'fault':<30}{'runs':>5}{'moving':>8}{'stop, s':>11}{'lost, s':>11}  verdicts")
    for name in sorted({_group(trial) for trial in struck}, key=str.lower):
        print(_row(name, [trial for trial in struck if _group(trial) == name]))
    missed = sum(bool(trial.misses) for trial in done)
    print(
        f"{len(struck)} runs were struck ({sum(trial.real_time for trial in struck)} in real time, "
        f"{sum(not trial.good for trial in struck)} with a bad unit); {len(done) - len(struck)} "
        f"were over first. {missed} missed. Load average {os.getloadavg()[1]:.1f}."
    )
    return 1 if missed or (len(struck) < LEAST_RUNS and not only) else 0


if __name__ == "__main__":
    sys.exit(main())
