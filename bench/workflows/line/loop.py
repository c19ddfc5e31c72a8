"""Scan, mount, confirm, test, verdict, next."""

import secrets
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rich.console import Console
from rich.text import Text

from bench.config.product import Product, load_product
from bench.config.station import Station, load_station
from bench.config.virtual_units import load_virtual_unit
from bench.control.dry_run import dry_run_procedures
from bench.core.record import GRAVEST_FIRST
from bench.core.text import counted, printable
from bench.history.database import HistoryError
from bench.history.location import locate
from bench.history.offline_fallback import query_with_fallback
from bench.history.queries import Filter, find_runs
from bench.run import Outcome, RunRequest, exit_code, run_plan
from bench.run.request import MAX_SERIAL_LENGTH, checked_plans
from bench.ui.terminal.banner import print_banner
from bench.ui.terminal.keyboard import ask, discard_typed_ahead
from bench.ui.terminal.outcomes import report_outcomes
from instruments.errors import InputError

QUIT = ("q", "quit", "exit")
MOST_ATTEMPTS_SHOWN = 8
_LOOK_UP_SECONDS = 3.0
_GRAVEST_FIRST = ("UNSAFE", *GRAVEST_FIRST)


def _checked(request: RunRequest, slots: int) -> tuple[Product, Station]:
    """Find what is wrong with the files before a unit is mounted."""
    product, station = load_product(request.product), load_station(request.station)
    if slots > len(station.config.slots):
        raise InputError(f"--slots {slots}: {station.path} lists {len(station.config.slots)}")
    if station.config.virtual:
        load_virtual_unit(next(iter(request.sim_units), None), product)
    elif request.sim_units or request.seed is not None:
        raise InputError(f"--sim-unit and --seed need the virtual bench, not {station.path}")
    checked_plans(product)
    dry_run_procedures(product, station)
    return product, station


class Line:
    def __init__(self, request: RunRequest, slots: int = 1) -> None:
        """`request` is for every unit, and has no serials. Raises InputError for bad files."""
        self._request, self._slots = request, slots
        self._location = locate(request.history, request.out)
        self._product, station = _checked(request, slots)
        self._station, self._is_virtual = station.config, station.config.virtual is not None
        self._console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._outcomes: list[Outcome] = []

    def work(self) -> int:
        """Test units until the operator quits, or the bench is unsafe. Returns the exit code."""
        mark = " (SIMULATED)" if self._is_virtual or self._station.simulated else ""
        self._say(f"{self._product.name} on station {self._station.name}{mark}", "bold")
        self._say("Ctrl-C stops the table and ends the shift.")
        try:
            while serials := self._scan():
                if self._confirm(serials) and not self._test(serials):
                    break
        except (EOFError, KeyboardInterrupt):
            with suppress(OSError):
                print()
        with suppress(OSError):
            self._say(f"End of shift: {self._tally()}.")
        return exit_code(self._outcomes) if self._outcomes else 0

    def _scan(self) -> list[str]:
        """The serials of one table load; none if the operator quits."""
        serials: list[str] = []
        self._say("")
        while len(serials) < self._slots:
            place = f" for slot {len(serials) + 1}" if self._slots > 1 else ""
            hint = "Enter if it stays empty" if serials else "q to quit"
            serial = ask(f"Scan or type the serial{place} ({hint}): ")
            if serial.lower() in QUIT:
                return []
            if not serial and serials:
                break
            if serial and (problem := self._problem(serial, serials)):
                self._say(f"{serial[:MAX_SERIAL_LENGTH]}: {problem}", "bold red")
            elif serial:
                serials.append(serial)
                self._show_past(serial)
        return serials

    def _problem(self, serial: str, others: list[str]) -> str:
        if not serial.isprintable() or len(serial) > MAX_SERIAL_LENGTH:
            return "that was misread; scan it again"
        if not self._product.accepts_serial(serial):
            pattern = self._product.header.serial_pattern
            return f"not a serial of {self._product.name}, which must match {pattern}"
        return f"already in slot {others.index(serial) + 1}" if serial in others else ""

    def _show_past(self, serial: str) -> None:
        look_up = partial(find_runs, wanted=Filter(product=self._product.name, serial=serial))
        try:
            past, warning = query_with_fallback(
                self._location, self._request.out, look_up, _LOOK_UP_SECONDS
            )
        except (HistoryError, OSError) as error:
            past, warning = [], f"Earlier attempts cannot be looked up: {error}"
        if warning:
            self._say(warning, "yellow")
        if past := [run for run in past if run.kind == "run"]:
            self._say(
                f"RETEST: {serial} has {counted(len(past), 'earlier attempt')}.", "bold yellow"
            )
        for number, run in enumerate(past, 1):
            # The first attempt is the one that counts, so it is always shown.
            if number == 1 or number > len(past) - MOST_ATTEMPTS_SHOWN:
                notes = "  ".join(filter(None, [run.station, run.marks, run.reason]))
                self._say(f"  {number}. {run.when}  {run.verdict}  {notes}")

    def _confirm(self, serials: list[str]) -> bool:
        places = [f"{serial} in slot {slot}" for slot, serial in enumerate(serials, 1)]
        units = ", ".join(places if self._slots > 1 else serials)
        self._say(f"Mount and connect {units}, then stand clear: the table will move.", "bold")
        while True:
            discard_typed_ahead()
            answer = ask("Start? Type y or n: ").lower()
            if answer in ("y", "yes"):
                return True
            if answer in ("n", "no", *QUIT):
                self._say("Cancelled; nothing was moved.")
                return False
            # A second scan of the label, or a scanner's spare Enter, must not start the table.
            self._say("Not started.", "yellow")

    def _test(self, serials: list[str]) -> bool:
        """Returns whether the shift goes on."""
        try:
            outcomes = run_plan(replace(self._request, serials=serials, seed=self._next_seed()))
        except InputError as error:
            self._say(f"Not tested: {error}", "bold red")
            return True
        self._outcomes += outcomes
        is_safe = all(outcome.bench_safe for outcome in outcomes)
        report_outcomes(outcomes)
        self._show_verdicts(outcomes, is_safe)
        discard_typed_ahead()
        return is_safe and all(outcome.record.verdict != "ABORTED" for outcome in outcomes)

    def _next_seed(self) -> int | None:
        if self._request.seed is not None:
            return self._request.seed + len(self._outcomes)
        return secrets.randbelow(2**31) if self._is_virtual else None

    def _show_verdicts(self, outcomes: list[Outcome], is_safe: bool) -> None:
        records = [outcome.record for outcome in outcomes]
        states = [str(record.verdict or "ERROR") for record in records] if is_safe else ["UNSAFE"]
        gravest = min(states, key=_GRAVEST_FIRST.index)
        caption = "   ".join(f"{record.serial}: {record.verdict}" for record in records)
        caption += "   (SIMULATED)" if any(record.simulated for record in records) else ""
        print_banner(self._console, gravest, printable(caption))
        if not is_safe:
            self._say(
                "The table may still be moving. Keep clear, and use its emergency stop.", "bold"
            )
            return
        if reason := next(
            (each.reasons[0] for each in records if each.verdict == gravest and each.reasons), ""
        ):
            self._say(reason)
        if gravest == "ERROR" and any(outcome.bench_failed for outcome in outcomes):
            self._say(
                "The bench failed, not the unit. Have it checked before the next test.", "bold"
            )
        self._say(f"The table is at rest. This shift: {self._tally()}.")

    def _tally(self) -> str:
        verdicts = Counter(str(outcome.record.verdict) for outcome in self._outcomes)
        parts = [f"{verdicts[word]} {word}" for word in reversed(_GRAVEST_FIRST) if verdicts[word]]
        return ", ".join(parts) or "nothing was tested"

    def _say(self, text: str, style: str = "") -> None:
        self._console.print(Text(printable(text), style))
