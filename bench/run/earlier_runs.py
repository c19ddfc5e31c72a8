"""Looks a table load up in the history, for its earlier attempts and for a clock set back."""

import threading
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from bench.core.record import Record
from bench.history import CATCH_UP_SECONDS
from bench.run.request import Setup

if TYPE_CHECKING:
    from bench.history.location import Location
    from bench.history.past import Past, PastQuery

LOOK_UP_SECONDS = 15.0
_CLOCK_TOLERANCE = timedelta(minutes=5)
_INCOMPLETE = "The history could not be read in full, so earlier attempts may be missing."


class EarlierRuns:
    """The runs before this one. Making it raises InputError for a bad address, and nothing else."""

    def __init__(self, setup: Setup) -> None:
        self._station, self._past = setup.station, _look_up(setup)

    def calibration_faults(self, now: datetime) -> list[str]:
        """It cannot be earlier than a run that has already been made, whatever the clock says."""
        faults = self._station.calibration_faults(now.date())
        if (latest := self._past.latest) and latest.started > now:
            faults += [
                f"{fault}, before run {latest.id}; this computer's clock is behind that run"
                for fault in self._station.calibration_faults(latest.started.date())
                if fault not in faults
            ]
        return faults

    def name_on(self, record: Record) -> None:
        """Call it again if the run turns out to be simulated."""
        past, notes = self._past, []
        # A reference unit is tested every night, and is released by none of those runs.
        if record.purpose == "production":
            record.earlier_attempts = past.attempts.get((record.serial, record.simulated), [])
            notes += [] if past.is_complete else [_INCOMPLETE]
        if past.latest and past.latest.started > record.started + _CLOCK_TOLERANCE:
            notes.append(
                "This computer's clock is behind the start of an earlier run, "
                f"{past.latest.started:%Y-%m-%d %H:%M}. The dates on this record may be wrong."
            )
        record.warnings += [note for note in notes if note not in record.warnings]


def _look_up(setup: Setup) -> "Past":
    from bench.history.location import in_file, locate
    from bench.history.offline_fallback import FALLBACK_FILE
    from bench.history.past import Past, PastQuery

    request, product = setup.request, setup.product
    location = locate(request.history, request.out)
    has_runs = any(request.out.glob("*/record.json"))
    if location.file and not location.file.exists() and not has_runs:
        return Past()
    query = PastQuery(
        product.name, product.header.title, request.serials, setup.station.config.name, request.out
    )
    if past := _ask(query, location):
        return past
    past = (has_runs and _ask(query, in_file(request.out / FALLBACK_FILE))) or Past()
    past.is_complete = False
    return past


def _ask(query: "PastQuery", location: "Location") -> "Past | None":
    """A history that is down or frozen must not stop the line. Filing the run says what ails it."""
    answers = []

    def work() -> None:
        with suppress(Exception):
            answers.append(query.ask(location, CATCH_UP_SECONDS))

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    worker.join(LOOK_UP_SECONDS)
    return answers[0] if answers else None
