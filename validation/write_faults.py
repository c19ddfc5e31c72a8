"""The fault campaign's cases for writes and power cycles: is a half-written unit ever passed?

    python -m validation.write_faults [RUNS_PER_FAULT [FAULT ...]]

Each run calibrates an accelerometer triad over the wire, on the stepped clock, and is struck once
between the start of the write and the end of the read-back. Linux only.
"""

import random
import resource
import shutil
import signal
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

from bench.control.emulation import start_virtual_bench
from bench.core.record import Record
from bench.reports import charts
from bench.run import RunRequest, live_run, run_plan
from bench.run.recovery import recover
from bench.storage.records import read_record
from instruments.virtual.bench import VirtualBench
from validation.fault_cases import FULL_DISK_BYTES
from validation.served_bench import ShaftProbe

PRODUCT = """
extends = "triaxial"
plans = ["test_calibrate.py", "test_triaxial.py"]
calibration = { write = ["accel"] }
supply = { voltage = 5.0, rated_voltage = [4.5, 5.5], current_limit = 0.4, off_time = 1.0 }
[tumble]
poses = [[0, 0], [0, 90], [90, 90], [180, 90], [270, 90], [0, 180], [45, 45], [225, 135]]
held_out = []
nonlinear = false
dwell = 0.2
rounds = 1
[limits]
inherit = false
"accel.bias.{x,y,z}" = { within = 5, unit = "mg" }
"correction.accel.bias.{x,y,z}" = { within = 80, unit = "mg" }
"correction.accel.scale.{x,y,z}" = { within = 3, unit = "%" }
"correction.accel.cross_axis.{xy,xz,yx,yz,zx,zy}" = { within = 2, unit = "%" }
"""
_ADDING = """
[dialogue]
text_checksum = "xor8"
identify = { send = "$ID", reply = "$ID,{serial}" }
save = { send = "$SAVE", reply = "$SAVED" }
[dialogue.coefficients.accel]
read = { send = "$GET", reply = "$TRIM,{bias}" }
write = [
    { send = "$ADD,X,{bias.x}", reply = "$ACK,X" },
    { send = "$ADD,Y,{bias.y}", reply = "$ACK,Y" },
    { send = "$ADD,Z,{bias.z}", reply = "$ACK,Z" },
]
adds = true
bias = "added"
unit = "g"
resolution = 1e-6
"""
_MAKER = '[wire]\nformat = "{0}"\nsample_rate = 125\n[dialogue]\npreset = "{0}"'
MAKES = {
    "vectornav": (_MAKER.format("vectornav"), [1.002, 0, 0.001, 0, 1, 0, 0, 0, 1, 0.05, 0, -0.1]),
    "stim300": (_MAKER.format("stim300"), [0.004, -0.002, 0.003]),
    "adding": (_ADDING, [0.004, -0.002, 0.003]),
}
"""Each one's tables, and the coefficients that its unit comes with."""
BIAS = np.array([0.03, -0.04, 0.05])
"""In g."""

_MESSAGES = {"vectornav": 8, "stim300": 11, "adding": 8}
_CYCLE_SECONDS = 7.0


def _brown_out(bench: VirtualBench, rng: random.Random) -> None:
    bench.units[0].feed(0.0, bench.clock.now())
    bench.units[0].feed(5.0, bench.clock.now())


def _spoil(kind: str) -> Callable[[VirtualBench, random.Random], None]:
    return lambda bench, rng: setattr(bench.units[0], kind, rng.choice([1, 2, 3, 100]))


def _fill_disk(bench: VirtualBench, rng: random.Random) -> None:
    hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    resource.setrlimit(resource.RLIMIT_FSIZE, (FULL_DISK_BYTES, hard))


FAULTS: dict[str, Callable[[VirtualBench, random.Random], object]] = {
    "Ctrl-C": lambda bench, rng: signal.raise_signal(signal.SIGINT),
    # The run's folder is copied as it stands, and the copy is recovered and judged.
    "kill": lambda bench, rng: signal.raise_signal(signal.SIGTERM),
    "lost replies": _spoil("replies_to_lose"),
    "corrupt replies": _spoil("replies_to_corrupt"),
    "brown-out": _brown_out,
    "short circuit": lambda bench, rng: setattr(bench.units[0], "shorted_from", bench.clock.now()),
    "supply's link lost": lambda bench, rng: bench.auxiliaries["supply"].drop(),
    "supply's reply garbled": lambda bench, rng: bench.auxiliaries["supply"].garble_next_reply(),
    "full disk": _fill_disk,
}
_MAY_FAIL = ("brown-out", "short circuit")
_SURVIVABLE = ("lost replies", "corrupt replies", "brown-out", "supply's reply garbled")


@dataclass
class WriteTrial:
    """One struck run, and what was wrong with its ending."""

    fault: str
    make: str
    seed: int
    verdict: str = ""
    state: str = ""
    misses: list[str] = field(default_factory=list)

    def run(self, folder: Path) -> "WriteTrial":
        tables, stored = MAKES[self.make]
        (folder / "product.toml").write_text(PRODUCT + tables, "utf-8")
        unit = f"accel.bias = {BIAS.tolist()}\nfirmware.stored.accel = {stored}"
        (folder / "unit.toml").write_text(f'extends = "triaxial/good"\n{unit}', "utf-8")
        self._folder, self._struck = folder, False
        files = folder / "product.toml", ["SN1"], None, folder / "out", [folder / "unit.toml"]
        with ExitStack() as stack:
            limit = resource.RLIMIT_FSIZE
            stack.callback(resource.setrlimit, limit, resource.getrlimit(limit))
            stack.enter_context(patch.object(sys, "dont_write_bytecode", True))
            stack.enter_context(patch.object(live_run, "start_virtual_bench", self._start))
            stack.enter_context(patch.object(live_run, "file_run", lambda folder, url: None))
            stack.enter_context(patch.object(charts, "_drawn", lambda chart: ""))
            (outcome,) = run_plan(RunRequest(*files, self.seed))
        left = folder / "killed" if self.fault == "kill" else outcome.folder
        self._expect(read_record(left).coefficients, "the record was silent before its recovery")
        list(recover([left]))
        self._judge(read_record(left), outcome.bench_safe)
        return self

    def _start(self, *arguments: Any) -> Any:
        """Two faults in three are aimed at a message of the write, and the rest at the cycle."""
        self._bench, station = start_virtual_bench(*arguments)
        bench, rng = self._bench, random.Random(f"{self.fault} {self.make} {self.seed}")
        probe, sleep, heard = ShaftProbe(bench), bench.clock.sleep, bench.units[0].commands
        aimed, last = rng.random() < 2 / 3, _MESSAGES[self.make]
        message = rng.randint(1, last) if aimed else last
        delay = 0.0 if aimed else rng.uniform(0, _CYCLE_SECONDS)
        marks: dict[str, float] = {}

        def sleep_through_the_fault(seconds: float) -> None:
            sleep(min(seconds, 1e-6))  # which lets the last message reach the unit
            if len(probe.motions) > 4:
                marks.setdefault("messages", len(heard))
            if marks and len(heard) >= marks["messages"] + message:
                due = marks.setdefault("due", bench.clock.now() + delay)
                if not self._struck and bench.clock.now() >= due:
                    self._struck = True
                    if self.fault == "kill":
                        (run,) = (self._folder / "out").glob("*_SN1_*")
                        shutil.copytree(run, self._folder / "killed")
                    FAULTS[self.fault](bench, rng)
            sleep(seconds - min(seconds, 1e-6))

        bench.clock.sleep = sleep_through_the_fault  # type: ignore[method-assign]
        return bench, station

    def _judge(self, record: Record, safe: bool) -> None:
        unit, stored, expect = self._bench.units[0], record.coefficients, self._expect
        firmware, old = unit.firmware, MAKES[self.make][1]
        assert stored and firmware
        self.verdict, self.state = str(record.verdict), stored.state

        def holds(numbers: Any) -> bool:
            return bool(np.allclose(firmware.saved["accel"], list(numbers), rtol=0, atol=2e-5))

        expect(self._struck, "it was never struck")
        expect(list(stored.found["accel"].values()) == old, "THE OLD COEFFICIENTS WERE LOST")
        if stored.state == "unchanged":
            expect(holds(old) and firmware.working == firmware.saved, "it was not unchanged")
        if stored.state in ("saved", "verified"):
            expect(holds(stored.wanted["accel"].values()), "it does not hold what the record says")
        firmware.power_up()
        if record.verdict == "PASS":
            at_zero = {f"accel.{axis}": BIAS[[n]] * 9.80665 for n, axis in enumerate("xyz")}
            left = np.abs(list(firmware.correct(at_zero).values())).max()
            expect(stored.state == "verified" and left < 0.049, "FALSE PASS")
            expect(self.fault in _SURVIVABLE, "FALSE PASS of a run that was cut short")
        expect(record.verdict != "FAIL" or self.fault in _MAY_FAIL, "the unit was blamed")
        expect(record.verdict == "FAIL" or self.fault != "short circuit", "the short was missed")
        additions = Counter(line[:6] for line in unit.commands if line.startswith("$ADD"))
        expect(max(additions.values(), default=1) == 1, "AN ADDING WRITE WAS RETRIED")
        expect(not (self._bench.models["supply"].outputs[1].on and safe), "the supply was left on")
        for line in stored.restore:
            firmware.receive(f"{line}\r\n".encode())
        explained = self.make == "adding" and "difference" in stored.statement
        expect(holds(old) or explained, "following the record does not restore the unit")
        if self.misses:
            self.misses += [f"({reason})" for reason in record.reasons[:2]]

    def _expect(self, holds: object, miss: str) -> None:
        if not holds:
            self.misses.append(miss)


def main() -> int:
    runs, missed = int(sys.argv[1]) if sys.argv[1:] else 9, 0
    for fault in sys.argv[2:] or FAULTS:
        endings: Counter[str] = Counter()
        for seed in range(runs):
            with TemporaryDirectory() as folder:
                trial = WriteTrial(fault, list(MAKES)[seed % len(MAKES)], seed).run(Path(folder))
            endings[f"{trial.verdict} ({trial.state})"] += 1
            if trial.misses:
                missed += 1
                print(f"MISS {fault}, {trial.make} #{seed}: {trial.misses}", flush=True)
        shown = ", ".join(f"{count} {ending}" for ending, count in sorted(endings.items()))
        print(f"{fault:<24}{shown}", flush=True)
    print(f"{runs} runs of each fault; {missed} missed.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
