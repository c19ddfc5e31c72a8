"""Real-time runs on Windows against `gyrobench simulate`, and each way of ending one.

    python -m validation.windows [--short] [--only DRIVER:TRIAL ...]

On any other system it starts itself under Wine, through ../shared/windows-python.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, closing
from math import inf
from pathlib import Path

from bench.run.recovery import recover
from bench.storage.records import read_record
from bench.storage.seal import verify
from validation.served_bench import write_short_product
from validation.windows_console import ConsoleProcess

ROOT = Path(__file__).resolve().parents[1]
WINDOWS_PYTHON = ROOT.parent / "shared" / "windows-python"
DRIVERS = ("esp30x", "zaber", "acutrol3000", "aerosmith")
ENDINGS = ("kill", "hang", "ctrl-c", "stop")
LONG = [
    *(f"{driver}:{trial}" for driver in DRIVERS for trial in ("run", *ENDINGS)),
    *("esp30x:obstructed", "esp30x:obstructed-pytest"),
]
SHORT = ["esp30x:obstructed", "esp30x:kill", "acutrol3000:hang", "zaber:ctrl-c", "aerosmith:stop"]

_ENDLESS_SPIN = 300.0
_AT_REST_WITHIN = 60.0
"""Far less than the spin, and enough for `gyrobench stop` to start on a busy machine."""
_OPTIONS = ["--serial", "SN1", "--station", "station.toml"]
_SPIN = 'motion.spin("spin", 1.0, 2.0)'
# More than any pipe holds, and then libraries that the run has not yet needed.
_CHATTER = f"""with motion.spinning(1.0, 60):
            print("chatter " * 50_000, flush=True)
            __import__("logging").getLogger("plan").warning("chatter " * 50_000)
            __import__("scipy.linalg")
        {_SPIN}"""


def wait_until(condition: Callable[[], object], seconds: float = 300.0) -> None:
    """Seldom, since under Wine each look costs the run some of its processor."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {seconds:g} s")
        time.sleep(0.25)


class _Simulator:
    """`gyrobench simulate`, and what it says of its table."""

    def __init__(self, folder: Path, driver: str) -> None:
        write_short_product(folder)
        station = ["--station", f"virtual-{driver}", "--write", "station.toml"]
        self._process = subprocess.Popen(
            [sys.executable, "-m", "bench", "simulate", "short.toml", *station],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.ready, self.moving_since, self.rested_at = False, inf, -inf
        threading.Thread(target=self._listen, daemon=True).start()
        wait_until(lambda: self.ready)

    def _listen(self) -> None:
        for line in self._process.stdout or ():
            self.ready |= "bench ready" in line
            if "table moving" in line:
                self.moving_since = time.monotonic()
            elif "table at rest" in line:
                self.moving_since, self.rested_at = inf, time.monotonic()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()


def _whole_run(folder: Path, trial: str) -> tuple[str, list[str]]:
    """An obstructed one has a reader on its record, and nobody reads its output till the end."""
    write_short_product(folder)
    obstructed, plan = trial.startswith("obstructed"), folder / "test_short.py"
    if obstructed:
        plan.write_text(plan.read_text().replace(_SPIN, _CHATTER))
    command = ["-m", "bench", "run", "short.toml"]
    if trial.endswith("pytest"):
        command = ["-m", "pytest", "-s", "test_short.py", "--product", "short.toml"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with ConsoleProcess([*command, *_OPTIONS, "--out", trial], folder, **pipes) as run:

        def found(name: str) -> list[Path]:
            return list(folder.glob(f"{trial}/*/{name}"))

        def released() -> bool:
            return any(b'"end"' in path.read_bytes() for path in found("capture/journal.jsonl"))

        wait_until(lambda: found("record.json") or run.popen.poll() is not None)
        with (found("record.json")[0] if obstructed else plan).open("rb"):
            if obstructed:
                wait_until(lambda: released() or run.popen.poll() is not None)
            output = run.popen.communicate(timeout=300)[0]
    (stored,) = (path.parent for path in found("record.json"))
    record = read_record(stored)
    checks = {
        f"{record.verdict}: {record.reasons}": record.verdict == "PASS",
        f"exit code {run.popen.returncode}": run.popen.returncode == 0,
        "the folder is not sealed and intact": not verify(stored).problems,
        "output was lost": not obstructed or output.count(b"chatter") >= 50_000,
    }
    return str(record.verdict), [miss for miss, holds in checks.items() if not holds]


def _ended_run(folder: Path, trial: str, table: _Simulator) -> tuple[str, list[str]]:
    write_short_product(folder, _ENDLESS_SPIN)
    command = ["-m", "bench", "run", "short.toml", *_OPTIONS, "--out", trial]
    with ConsoleProcess(command, folder) as run:
        wait_until(run.join_console)
        # Homing is over sooner.
        wait_until(lambda: time.monotonic() > table.moving_since + 3 or run.popen.poll())
        if run.popen.poll():
            return "never spun", [run.screen()]
        began, stop_code = time.monotonic(), 0
        if trial == "stop":
            stop = [sys.executable, "-m", "bench", "stop", "--station", "station.toml"]
            stop_code = subprocess.run(stop, cwd=folder, input=b"", capture_output=True).returncode
        else:
            {"kill": run.popen.kill, "hang": run.freeze, "ctrl-c": run.press_ctrl_c}[trial]()
        wait_until(lambda: table.rested_at > began, _AT_REST_WITHIN)
        seconds, code = table.rested_at - began, run.popen.wait(300)
        by_watchdog = trial in ("kill", "hang")
        if by_watchdog:
            wait_until(lambda: "itswatchdogstoppedtheaxes" in run.screen(), 30)
    (stored,) = (path.parent for path in folder.glob(f"{trial}/*/record.json"))
    list(recover([stored]))
    record = read_record(stored)
    checks = {
        "the table started again": table.moving_since == inf,
        f"{record.verdict}: {record.reasons}": record.verdict == "ABORTED",
        f"exit codes {code} and {stop_code}": (by_watchdog or code == 3) and stop_code == 0,
        "the first measurement was lost": record.measurements[0].verdict == "PASS",
        "the folder is not sealed and intact": not verify(stored).problems,
    }
    outcome = f"{record.verdict}, at rest after {seconds:.2f} s"
    return outcome, [miss for miss, holds in checks.items() if not holds]


def _campaign(trials: list[str]) -> int:
    missed = 0
    for driver in DRIVERS:
        if not (own := [each.split(":")[1] for each in trials if each.startswith(driver)]):
            continue
        with ExitStack() as cleanup:
            folder = Path(tempfile.mkdtemp())
            cleanup.callback(shutil.rmtree, folder, ignore_errors=True)  # a watchdog may be in it
            os.environ.update(GYROBENCH_LOCKS=str(folder / "locks"), GYROBENCH_HISTORY="")
            os.environ.pop("GYROBENCH_ALARM", None)
            with closing(_Simulator(folder, driver)) as table:
                for trial in own:
                    try:
                        outcome, misses = (
                            _ended_run(folder, trial, table)
                            if trial in ENDINGS
                            else _whole_run(folder, trial)
                        )
                    except (TimeoutError, subprocess.TimeoutExpired):
                        outcome, misses = "timed out", [traceback.format_exc()]
                    missed += bool(misses)
                    print(f"{driver:<12}{trial:<18}{outcome}", *misses, sep="\n  MISS ", flush=True)
    print(f"{len(trials) - missed} of {len(trials)} trials held")
    return int(missed > 0)


def under_wine(arguments: list[str]) -> "subprocess.CompletedProcess[str]":
    """Its Python needs pipes for streams. Without a display, no message box waits for a person."""
    return subprocess.run(
        [WINDOWS_PYTHON, "-m", "validation.windows", *arguments],
        cwd=ROOT,
        env={key: value for key, value in os.environ.items() if "DISPLAY" not in key},
        input="",
        capture_output=True,
        text=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="five trials, as CI runs")
    parser.add_argument("--only", nargs="+", choices=LONG, metavar="DRIVER:TRIAL")
    options = parser.parse_args()
    if sys.platform == "win32":
        if sys.stdout.isatty():
            parser.error("it joins other consoles, so send its output to a file or a pipe")
        return _campaign(options.only or (SHORT if options.short else LONG))
    if not WINDOWS_PYTHON.exists():
        parser.error("this is not Windows, and there is no ../shared/windows-python")
    done = under_wine(sys.argv[1:])
    print(done.stdout + done.stderr, end="")
    return done.returncode


if __name__ == "__main__":
    sys.exit(main())
