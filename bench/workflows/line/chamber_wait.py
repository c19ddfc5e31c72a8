"""Keeps the operator from loading the next unit while the chamber is hot or cold."""

import threading
from math import inf

from bench.config.chamber import CHAMBER, has_chamber
from bench.config.station import Station
from bench.control.safety.abort_latch import explain
from bench.control.safety.station_lock import StationLock
from bench.core.event_stream import EventStream
from bench.core.events import MessageEvent
from bench.core.text import printable
from instruments.auxiliary import auxiliary_class, open_auxiliary
from instruments.auxiliary.chamber import Chamber, ChamberStatus, in_words
from instruments.clock import WallClock
from instruments.links import Links

_WORTH_SAYING = 5.0
"""Kelvins of change after which the temperature is given again."""


def await_chamber(station: Station, events: EventStream, dismissed: threading.Event) -> bool:
    """True once the chamber may be opened, and False if the shift ends first.

    A virtual chamber lasts only for its run. A manual one is seen to by the run, or its alarm.
    """
    if station.config.virtual or not has_chamber(station):
        return True
    if auxiliary_class(station.auxiliaries[CHAMBER].driver).manual:
        return True
    said = inf
    while not dismissed.is_set():
        try:
            chamber, status = _look(station)
        except Exception as error:  # a user's driver can fail in any way
            why = f"it cannot be read: {explain(error)}"
        else:
            if chamber.is_safe_to_open(status):
                if said < inf:
                    events.publish(MessageEvent("The chamber may be opened now.", "strong"))
                return True
            air = in_words(status.temperature)
            astray = f"is at {air}, and is not both within `safe_to_open` and staying there"
            why = f"it {status.fault or astray}"
            if chamber.is_returning(status) and not status.fault:
                if abs(status.temperature - said) >= _WORTH_SAYING:
                    text = f"DO NOT OPEN THE CHAMBER: it is at {air}. Waiting for ambient."
                    events.publish(MessageEvent(text, "warning"))
                    said = status.temperature
                dismissed.wait(chamber.options.interval)
                continue
        text = f"DO NOT OPEN THE CHAMBER: {why}. See to it, then press Enter, or type q to quit:"
        if events.ask(printable(text)).strip().lower() == "q":
            break
    return False


def _look(station: Station) -> tuple[Chamber, ChamberStatus]:
    with StationLock(station, "a look at the chamber"), Links(WallClock()) as links:
        chamber = open_auxiliary(*station.auxiliaries[CHAMBER].connection, links)
        assert isinstance(chamber, Chamber)
        return chamber, chamber.status()
