"""Scan, mount, confirm, test, verdict, next."""

import secrets
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from bench.config.station import CHAMBER
from bench.core.event_stream import EventStream
from bench.core.events import BannerEvent, ListedAttempt, MessageEvent, ScanEvent, ShiftEvent, Tone
from bench.core.operator import NoOperator
from bench.core.record import GRAVEST_FIRST
from bench.core.text import printable
from bench.history.database import HistoryError
from bench.history.location import locate
from bench.history.offline_fallback import query_with_fallback
from bench.history.queries import Filter, find_runs
from bench.run import Outcome, RunRequest, exit_code, run_plan
from bench.run.request import MAX_SERIAL_LENGTH, load_setup, load_virtual_units, serial_problem
from bench.workflows.line.chamber_wait import await_chamber
from instruments.errors import InputError

QUIT = ("q", "quit", "exit")
MOST_ATTEMPTS_SHOWN = 8
_LOOK_UP_SECONDS = 3.0
_GRAVEST_FIRST = ("UNSAFE", *GRAVEST_FIRST)


class Line:
    """One operator's shift: table loads of one product, until the operator quits."""

    def __init__(
        self,
        request: RunRequest,
        events: EventStream,
        slots: int = 1,
        run: Callable[[RunRequest, EventStream], list[Outcome]] | None = None,
    ) -> None:
        """`request` is for every unit, and has no serials. Raises InputError for bad files.

        `run` takes the place of `run_plan`, and makes each run in a process of its own. A stop
        then ends that process, and the shift goes on.
        """
        self._run, self._outlives_a_stop = run or run_plan, run is not None
        self._request, self._events, self._slots = request, events, slots
        self._location = locate(request.history, request.out)
        # Whatever is wrong with the files is found before a unit is mounted.
        setup = load_setup(request)
        self._product, self._station = setup.product, setup.station.config
        if slots > (listed := len(self._station.slots)):
            raise InputError(f"--slots {slots}: {setup.station.path} lists {listed}")
        if len(request.sim_units) not in (0, 1, slots):
            raise InputError("give --sim-unit once, or once for each slot")
        full_load = replace(request, serials=[""] * slots)
        self._is_virtual = bool(load_virtual_units(full_load, setup.product, setup.station))
        self._outcomes: list[Outcome] = []
        self.dismissed = threading.Event()
        """Set it, from any thread, to end a shift that is waiting for the chamber."""
        self._may_load = partial(await_chamber, setup.station, events, self.dismissed)

    def work(self) -> int:
        """Test units until the operator quits, or the bench is unsafe. Returns the exit code."""
        simulated = self._is_virtual or self._station.simulated
        self._events.publish(
            ShiftEvent(self._product.name, self._station.name, simulated, self._slots)
        )
        try:
            while self._may_load() and (serials := self._scan()):
                if self._confirm(serials) and not self._test(serials):
                    break
        except (NoOperator, KeyboardInterrupt):
            self._say("")
        self._say(f"End of shift: {self._tally()}.")
        return exit_code(self._outcomes) if self._outcomes else 0

    def _scan(self) -> list[str]:
        """The serials of one table load; none if the operator quits."""
        serials: list[str] = []
        self._say("")
        while len(serials) < self._slots:
            place = f" for slot {len(serials) + 1}" if self._slots > 1 else ""
            hint = "Enter if it stays empty" if serials else "q to quit"
            serial = self._events.ask(f"Scan or type the serial{place} ({hint}):", "serial")
            if serial.lower() in QUIT:
                return []
            if not serial and serials:
                break
            if serial and (problem := serial_problem(serial, serials, self._product)):
                self._say(f"{serial[:MAX_SERIAL_LENGTH]}: {problem}", "error")
            elif serial:
                earlier = self._earlier_attempts(serial)
                self._events.publish(ScanEvent(len(serials), serial, earlier))
                serials.append(serial)
        return serials

    def _earlier_attempts(self, serial: str) -> list[ListedAttempt]:
        look_up = partial(find_runs, wanted=Filter(product=self._product.name, serial=serial))
        try:
            past, warning = query_with_fallback(
                self._location, self._request.out, look_up, _LOOK_UP_SECONDS
            )
        except (HistoryError, OSError) as error:
            past, warning = [], f"Earlier attempts cannot be looked up: {error}"
        if warning:
            self._say(warning, "caution")
        past = [run for run in past if run.kind == "run"]
        return [
            ListedAttempt(
                number,
                run.when,
                run.verdict,
                "  ".join(filter(None, [run.station, run.marks, run.reason])),
                Path(run.folder),
            )
            for number, run in enumerate(past, 1)
            # The first attempt is the one that counts, so it is always shown.
            if number == 1 or number > len(past) - MOST_ATTEMPTS_SHOWN
        ]

    def _confirm(self, serials: list[str]) -> bool:
        places = [f"{serial} in slot {slot}" for slot, serial in enumerate(serials, 1)]
        units = ", ".join(places if self._slots > 1 else serials)
        self._say(f"Mount and connect {units}, then stand clear: the table will move.", "strong")
        while True:
            answer = self._events.ask("Start? Type y or n:", "start").lower()
            if answer in ("y", "yes"):
                return True
            if answer in ("n", "no", *QUIT):
                self._say("Cancelled; nothing was moved.")
                return False
            # A second scan of the label, or a scanner's spare Enter, must not start the table.
            self._say("Not started.", "caution")

    def _test(self, serials: list[str]) -> bool:
        """Returns whether the shift goes on."""
        units = self._request.sim_units[: len(serials)]
        request = replace(self._request, serials=serials, sim_units=units, seed=self._next_seed())
        try:
            outcomes = self._run(request, self._events)
        except InputError as error:
            self._say(f"Not tested: {error}", "error")
            return True
        self._outcomes += outcomes
        is_safe = all(outcome.bench_safe for outcome in outcomes)
        self._show_verdicts(outcomes, is_safe)
        stopped = any(outcome.record.verdict == "ABORTED" for outcome in outcomes)
        return is_safe and (self._outlives_a_stop or not stopped)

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
        self._events.publish(BannerEvent(gravest, caption))
        if not is_safe:
            self._say(
                "The table may still be moving. Keep clear, and use its emergency stop.", "strong"
            )
            if CHAMBER in self._station.auxiliary:
                self._say("The chamber may be hot or cold. Keep it shut.", "strong")
            return
        if reason := next(
            (each.reasons[0] for each in records if each.verdict == gravest and each.reasons), ""
        ):
            self._say(reason)
        if gravest == "ERROR" and any(outcome.bench_failed for outcome in outcomes):
            self._say(
                "The bench failed, not the unit. Have it checked before the next test.", "warning"
            )
        self._say(f"The table is at rest. This shift: {self._tally()}.")

    def _tally(self) -> str:
        verdicts = Counter(str(outcome.record.verdict) for outcome in self._outcomes)
        parts = [f"{verdicts[word]} {word}" for word in reversed(_GRAVEST_FIRST) if verdicts[word]]
        return ", ".join(parts) or "nothing was tested"

    def _say(self, text: str, tone: Tone = "plain") -> None:
        self._events.publish(MessageEvent(printable(text), tone))
