"""Thirty virtual nights over the wire: a table whose rate drifts is flagged, a steady one is not.

Then the rule alone, on many simulated months, for its false-alarm rate and its power.
"""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.maths.process_drift import compare
from bench.ui.cli import main as gyrobench

NIGHTS, BASELINE, DRIFT_CODE = 30, 10, 5
DRIFT_PER_NIGHT = 1e-5
"""From the first night on, so that it spoils the baseline too."""

PLAN = '''
def test_scale(gyro_fit, check):
    """Each gyro reads the rate that the bench applies."""
    for axis, scale in gyro_fit.scale.items():
        check(f"gyro.scale.{axis}", scale)
'''
PRODUCT = """
extends = "imu"
plans = ["test_scale.py"]
wire.sample_rate = 100
[tumble]
rounds = 1
nonlinear = false
poses = [[0, 0], [0, 90], [90, 90], [180, 90], [270, 90], [270, 180]]
held_out = []
[rates]
rounds = 1
nonlinear = false
spins = [90]
turns = [60]
[limits]
inherit = false
"gyro.scale.{x,y,z}" = { lower = 0.997, upper = 1.003 }
"""


def run_night(folder: Path, rate_error: float, seed: int) -> int:
    """One `gyrobench nightly` in `folder`; gives its exit code."""
    files = {
        "test_scale.py": PLAN,
        "quick-imu.toml": PRODUCT,
        "station.toml": f'extends = "virtual"\nvirtual.table.rate_error = {rate_error!r}\n',
        "night.toml": f'station = "station.toml"\ndrift.baseline_nights = {BASELINE}\n[[run]]\n'
        f'product = "quick-imu.toml"\nserial = "REF-1"\nreference = true\nseed = {seed}\n',
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    out = folder / "reports"
    where = ["--out", str(out), "--history", str(out / "history.sqlite")]
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return gyrobench(["nightly", str(folder / "night.toml"), *where])


def share_flagged(step: float, nights_since: int, trials: int) -> float:
    """Of benches that stepped by so many sigmas, under the default rule with one quantity."""
    nights = np.random.default_rng(1).normal(size=(trials, BASELINE + 5))
    nights[:, -nights_since:] += step
    return float(
        np.mean([compare(one[:BASELINE], one[BASELINE:], 0.001).is_drift for one in nights])
    )


def main() -> int:
    codes = {}
    with TemporaryDirectory() as scratch:
        home = Path(sys.argv[1] if sys.argv[1:] else scratch)
        for bench, slope, seed in (("steady", 0.0, 100), ("drifting", DRIFT_PER_NIGHT, 200)):
            codes[bench] = [run_night(home / bench, slope * n, seed + n) for n in range(NIGHTS)]
            print(f"{bench}, exit code by night: {''.join(map(str, codes[bench]))}", flush=True)
    false_alarms = share_flagged(0, 1, 100_000)
    print(f"false alarms a night: {false_alarms:.5f} (stated: at most 0.001)")
    for step in (3, 5, 8):
        first, fifth = share_flagged(step, 1, 5000), share_flagged(step, 5, 5000)
        print(
            f"{step} sigma step flagged: {first:.0%} on its first night, {fifth:.0%} on its fifth"
        )
    flagged = set(codes["drifting"]) == {0, DRIFT_CODE} and codes["drifting"][-1] == DRIFT_CODE
    # Three standard errors of the count above the stated rate.
    return int(not (flagged and set(codes["steady"]) == {0} and false_alarms < 0.0013))


if __name__ == "__main__":
    sys.exit(main())
