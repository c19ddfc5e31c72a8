"""The same samples, saved in random combinations of forms, must read the same or be refused.

python -m validation.log_forms [LOGS]
"""

import gzip
import sys
import tempfile
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bench.analysis.column_order import XYZ
from bench.analysis.context import Analysis
from bench.analysis.scaling import Scaling
from bench.logs import Reading
from instruments.errors import InputError
from instruments.units import si_factor

Choice = TypeVar("Choice")

ROWS, RATE, COUNTS = 150, 100.0, 131.0
_MIDNIGHT = datetime(2021, 3, 5)
_UNIX_MS = 1_700_000_000_000


def _moment(form: str) -> Callable[[int], str]:
    return lambda ms: f"{_MIDNIGHT + timedelta(milliseconds=ms - 700):{form}}"[:-3]


# The heading, and the stamp for so many milliseconds.
CLOCKS: dict[str, tuple[str, Callable[[int], str]]] = {
    "seconds": ("time", lambda ms: f"{ms / 1000:.3f}"),
    "ms": ("time_ms", str),
    "ms with no unit": ("time", str),
    "us with no unit": ("timestamp", lambda ms: str(ms * 1000 + 5_000_000)),
    "us that wrap": ("micros", lambda ms: str((ms - 700) * 1000 % 2**32)),
    "Unix ms": ("timestamp", lambda ms: str(_UNIX_MS + ms)),
    "Unix ns": ("%time", lambda ms: str((_UNIX_MS + ms) * 10**6)),
    "time of day": ("time", _moment("%H:%M:%S.%f")),
    "ISO": ("time", _moment("%Y-%m-%dT%H:%M:%S.%f")),
    "slashes": ("time", _moment("%Y/%m/%d/%H:%M:%S.%f")),
    "day first": ("time", _moment("%d/%m/%Y-%H:%M:%S.%f")),
}
PREAMBLES = ("", "# logger 2.1\n", "Run 7\n\n", "Gain|1|1|1\nOffset|0|0|0\n", "Samples|150\n")


class RandomLog:
    """Three gyros' counts in a form drawn from `seed`, and the options that its owner types."""

    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        self.choices: dict[str, Any] = {}
        self.counts = np.rint(random.normal([15, -25, -300], 8, (ROWS, 3)))
        self.options: dict[str, Any] = {}
        self.scaling: Scaling | None = None
        self.text = self._lines()

    def pick(self, name: str, choices: Sequence[Choice]) -> Choice:
        self.choices[name] = choice = choices[self._random.integers(len(choices))]
        return choice

    def save(self, folder: Path) -> Path:
        end = self.pick("line end", ("\n", "\r\n"))
        data = self.text.replace("\n", end).encode(
            self.pick("code", ("utf-8", "utf-8-sig", "utf-16"))
        )
        path, packing = folder / "log", self.pick("packing", ("", "", "gzip", "zip"))
        path.write_bytes(gzip.compress(data) if packing == "gzip" else data)
        if packing == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("log.txt", data)
        return path

    def _cells(self, can_state_unit: bool) -> tuple[list[list[str]], str]:
        """The readings as text, and the unit that the file states."""
        kind = self.pick("values", ("counts", "unsigned", "deg/s", "rad/s"))
        if kind in ("counts", "unsigned"):
            self.scaling = Scaling("deg/s", COUNTS, is_counted=True)
            values = self.counts % 65536 if kind == "unsigned" else self.counts
            return [[f"{value:.0f}" for value in row] for row in values], ""
        stated = kind if can_state_unit and self.pick("unit stated", (True, False)) else ""
        typed = self.pick("unit typed", (None, "deg/s", "rad/s")) if stated else kind
        self.scaling = Scaling(typed) if typed else None
        values = self.counts / COUNTS * si_factor("deg/s") / si_factor(kind)
        style = self.pick("digits", (".9f", ".7e"))
        return [[format(value, style) for value in row] for row in values], stated

    def _lines(self) -> str:
        pick = self.pick
        style = pick("style", ("header", "header", "header", "bare", "x:1", "X = 1", "(1,2,3)"))
        has_names, has_header = style not in ("bare", "(1,2,3)"), style == "header"
        separator = pick("separator", (",", ", ", ";", "\t", " ", " | "))
        cells, unit = self._cells(has_names)
        if separator in (";", "\t") and pick("decimal comma", (False, True)):
            cells = [[cell.replace(".", ",") for cell in row] for row in cells]
        order = pick("order", ((0, 1, 2), (2, 1, 0), (1, 0, 2))) if has_names else (0, 1, 2)
        prefix = pick("prefix", ("", "g", "gyro_"))
        names = [prefix + XYZ[i] for i in order]
        other = pick("other rows", ("", "", "", "labelled", "unlabelled"))
        clocks = [None, *CLOCKS] if has_header else [None, None, "time of day", "ISO"]
        clock, burst = pick("clock", clocks), pick("burst", (1, 1, 5, 10))
        arrow = " -> " if not has_header and pick("arrow", (True, False)) else separator

        def line(i: int, row: Sequence[str], label: str) -> str:
            fields = [row[k] for k in order]
            if style in ("x:1", "X = 1"):
                sign, after = (":", unit) if style == "x:1" else (" = ", f" {unit}".rstrip())
                fields = [f"{n}{sign}{f}{after}" for n, f in zip(names, fields, strict=True)]
            text = separator.join(fields)
            text = f"({text})" if style == "(1,2,3)" else text
            text = f"{label}{separator}{text}" if other == "labelled" else text
            ms = i // burst * burst * 10 + i % burst
            return f"{CLOCKS[clock][1](ms)}{arrow}{text}\n" if clock else text + "\n"

        text = pick("preamble", PREAMBLES).replace("|", separator) if has_header else ""
        if has_header:
            headings = [f"{name} ({unit})" if unit else name for name in names]
            leading = [*([CLOCKS[clock][0]] if clock else []), *["kind"] * (other == "labelled")]
            text += separator.join(leading + headings) + "\n"
        for i, row in enumerate(cells):
            text += line(i, row, "Gyro")
            if other:  # Another sensor, which reads far from the gyros.
                text += line(i, [cells[-1 - i][k] for k in (2, 0, 1)], "Baro")
        if clock is None or pick("rate typed", (False, False, True)):
            self.options["sample_rate"] = RATE
        if clock and has_header and pick("time typed", (False, True)):
            self.options["time"] = CLOCKS[clock][0]
        if has_names and pick("columns typed", (False, True)):
            self.options["columns"] = ",".join(sorted(names))
        if other == "labelled" and pick("topic typed", (False, True)):
            self.options["topic"] = "Gyro"
        return text + pick("footer", ("", "", "\nEnd of log\n"))


def outcome(log: RandomLog, folder: Path) -> str:
    """`same`; `refused`, if the message names an option that settles it; or what went wrong."""
    analysis = Analysis(log.save(folder), Reading(**log.options), log.scaling)
    try:
        read = analysis.read(3, order=XYZ, is_physical=True)
        rate = read.rate()
    except InputError as error:
        return "refused" if " --" in str(error) else f"refused for no clear cause: {error}"
    if analysis.scaling is None:
        return "no unit was found"
    per_count = si_factor(analysis.scaling.unit) / analysis.scaling.counts
    counts = read.values * per_count / si_factor("deg/s") * COUNTS
    if counts.shape != log.counts.shape or not np.allclose(counts, log.counts, atol=1e-3):
        return "other values"
    if abs(rate / RATE - 1) > 1e-5 or read.rows[-1] != ROWS - 1:
        return f"another rate or gaps: {rate} Hz"
    return "same"


def campaign(seeds: Sequence[int]) -> tuple[Counter[str], list[str]]:
    """How often each outcome came, and a line for each log that was neither same nor refused."""
    counts: Counter[str] = Counter()
    faults = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            log = RandomLog(seed)
            found = outcome(log, Path(folder))
            counts[found if found in ("same", "refused") else "wrong"] += 1
            if found not in ("same", "refused"):
                faults.append(f"seed {seed}: {found}: {log.choices}")
    return counts, faults


def main(arguments: list[str]) -> int:
    counts, faults = campaign(range(int(arguments[0]) if arguments else 1000))
    print(*faults, ", ".join(f"{n} {what}" for what, n in counts.most_common()), sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
