"""The chamber in a live run: set within the ratings, ramped, and watched beside the polls."""

import threading
from collections.abc import Callable, Mapping
from math import inf

from bench.config import chamber as ratings
from bench.config.product import Product
from bench.config.station import Station
from bench.control.chamber_watch import ChamberWatch, beyond_ratings, interference
from bench.control.safety.abort_latch import explain
from bench.core.events import IncidentEvent, NoticeEvent
from bench.core.operator import Operator
from instruments.auxiliary.chamber import Chamber, ChamberStatus, in_words, within
from instruments.clock import WallClock
from instruments.errors import BenchError, LinkError

_OVERDUE = 20.0
"""Seconds after which a driver that has not returned counts as a lost link."""
_GLANCE = 0.25
_LATE_STEP = 5.0


class _Exchange(threading.Thread):
    """One look at the chamber, and the write that is due, if any."""

    def __init__(self, action: Callable[["_Exchange"], ChamberStatus], began: float) -> None:
        super().__init__(name="chamber", daemon=True)
        self._action, self.began = action, began
        self.cancelled = False
        self.written: float | None = None
        self.outcome: ChamberStatus | Exception | None = None

    def run(self) -> None:
        try:
            self.outcome = self._action(self)
        except Exception as error:  # a user's driver can fail in any way
            self.outcome = error


class ChamberControl:
    """`Operations.chamber`: the station's chamber, in kelvin and seconds.

    A chamber that fails raises BenchError from whichever wait or motion is under way.
    """

    def __init__(
        self,
        product: Product,
        station: Station,
        driver: Chamber,
        operator: Operator,
        wait: Callable[[float], None],
        on_reading: Callable[[str, float, Mapping[str, float]], None],
    ) -> None:
        """`wait` must keep polling, and each poll must call `tick`."""
        self.driver, self.options, self.ambient = driver, driver.options, driver.ambient
        self._product, self._station = product, station
        self._wait, self._operator, self._on_reading = wait, operator, on_reading
        self._clock, self._ratings = driver.links.clock, ratings.ratings_inside(product, station)
        self._status: ChamberStatus | None = None
        self._watch: ChamberWatch | None = None
        self._exchange: _Exchange | None = None
        self._rate: float | None = None
        self._demand: float | None = None  # the set point that we last wrote and read back
        self._attempted: float | None = None  # one whose read-back has been lost
        self._origin, self._unsent = 0.0, False
        self._due, self._stepped_at, self._read_at = inf, 0.0, -inf
        self._lost_at: float | None = None
        self._suspect = self._found_away = False

    def set(self, kelvin: float, rate: float | None = None) -> None:
        """Send it there at `rate` K/s, or as fast as the ratings allow. It does not wait to arrive.

        Whatever any rating forbids is refused with BenchError.
        """
        self._check(kelvin, rate)
        self._refresh()
        air = self._latest.temperature
        if self._watch is None:
            self._operator.publish(
                NoticeEvent("Do not open the chamber until it is back at ambient.")
            )
        self._rate = rate or ratings.ramp_limit(self._product, self._station)
        # From the old set point if the air is there, so that ramps can be joined without a step.
        settled = self._demand is not None and abs(self._demand - air) <= self.options.tolerance
        self._origin = self._demand if self._demand is not None and settled else air
        self._watch = ChamberWatch(self.options, kelvin, air, self._clock.now())
        self._stepped_at, self._unsent = self._clock.now(), True
        if self.driver.manual:
            status = self.driver.set(kelvin)
            self._watch = ChamberWatch(self.options, kelvin, status.temperature, self._clock.now())
            self._demand, self._unsent = kelvin, False
            self._accept(status, self._clock.now())
        while self._unsent:
            self._refresh()

    def read(self) -> dict[str, float]:
        """`temperature` and `set_point`, as last read. It waits out a lost link."""
        if (
            self._lost_at is not None
            or self._clock.now() > self._read_at + 2 * self.options.interval
        ):
            self._refresh()
        return {"temperature": self._latest.temperature, "set_point": self._latest.set_point}

    @property
    def arrived(self) -> bool:
        """Whether the air is known to be within the tolerance of the last `set`."""
        return bool(self._watch and self._watch.arrived and not self.doubt)

    def await_arrival(self) -> None:
        while self._watch and not self.arrived:
            self._wait(min(self.options.interval, 1.0))

    def return_to_ambient(self, wait: bool = True) -> None:
        if self._watch is None or self._watch.target != self.ambient:
            self.set(self.ambient)
        if wait:
            self.await_arrival()

    @property
    def in_use(self) -> bool:
        return self._watch is not None

    @property
    def doubt(self) -> str:
        """Why nothing may be recorded just now; empty if all is well."""
        if self._lost_at is not None:
            return "the chamber does not answer"
        if self._watch and self._watch.astray:
            return f"the chamber has strayed to {in_words(self._latest.temperature)}"
        return ""

    def start(self) -> None:
        """Look at it before the units are powered, and refuse one that is unfit."""
        status = self.driver.status()
        if problem := self._problem(status):
            raise BenchError(f"the chamber {problem}")
        self._found_away = self.driver.is_returning(status)
        self._accept(status, self._clock.now())
        self._due = inf if self.driver.manual else self._clock.now() + self.options.interval

    def await_earlier_return(self) -> None:
        """An earlier run may have left it on its way to ambient, and no test should begin so."""
        if self.driver.is_returning(self._latest):
            air = in_words(self._latest.temperature)
            self._incident(f"The chamber was still at {air}, so the run waited for ambient.")
            self.return_to_ambient()

    def require_safe_to_open(self, task: str) -> None:
        self._refresh()
        heading = self._watch.target if self._watch else self.ambient
        if not (
            self.driver.is_safe_to_open(self._latest) and within(heading, self.options.safe_to_open)
        ):
            air = in_words(self._latest.temperature)
            raise BenchError(f"{task}, but the chamber, at {air}, is not safe to open")

    def wind_down(self) -> None:
        """After the last procedure: a last look, and whatever `make_safe` alone could not do."""
        self._refresh()
        slowly = ratings.ramp_limit(self._product, self._station)
        if self.driver.manual and not self.driver.is_safe_to_open(self._latest):
            self.driver.set(self.ambient)
        elif slowly and self._watch:
            self.return_to_ambient()

    def finish(self) -> None:
        """It is about to be made safe, and no write of ours may come after that."""
        self._due, self._watch, self._lost_at = inf, None, None
        exchange, self._exchange = self._exchange, None
        if exchange:
            exchange.cancelled = True

    def tick(self) -> None:
        """Called at every poll. In real time it never waits for the chamber."""
        now = self._clock.now()
        if self._exchange is None and now >= self._due:
            self._due = now + self.options.interval
            step = self._next_step(now)
            self._exchange = _Exchange(lambda exchange: self._converse(exchange, step), now)
            # A stepped clock stands still meanwhile, and a thread would spoil a seeded run.
            self._exchange.start() if isinstance(self._clock, WallClock) else self._exchange.run()
        if (exchange := self._exchange) and exchange.outcome is not None:
            self._exchange = None
            self._digest(exchange, exchange.outcome)
        elif exchange and now > exchange.began + _OVERDUE:
            self._note_loss(exchange.began, "its driver does not return")

    @property
    def _latest(self) -> ChamberStatus:
        if self._status is None:
            raise BenchError("the chamber has not been read yet")
        return self._status

    def _refresh(self) -> None:
        """Return with a reading that was begun after this call."""
        if self.driver.manual:
            return
        if self._due == inf:
            raise BenchError("the chamber is no longer in this run's hands")
        asked, self._read_at = self._clock.now(), -inf
        while self._read_at < asked:
            if self._lost_at is None and self._exchange is None:
                self._due = asked
            self._wait(_GLANCE)

    def _check(self, kelvin: float, rate: float | None = None) -> None:
        try:
            ratings.check(self._product, self._station, [kelvin], rate)
        except ValueError as error:
            raise BenchError(f"the chamber was not set: {error}") from None

    def _next_step(self, now: float) -> float | None:
        watch = self._watch
        if watch is None or (self._demand == watch.target and not self._unsent):
            return None
        step = watch.target
        if self._rate:
            # Time for which the link was down, or the run was busy, is not made up in one jump.
            reach = self._rate * min(now - self._stepped_at, self.options.interval + _LATE_STEP)
            start = self._origin if self._unsent or self._demand is None else self._demand
            step = min(max(step, start - reach), start + reach)
            # The air itself may be a little beyond a rating, and a ramp must not begin there.
            low, high = ratings.allowed_span(self._product, self._station)
            step = step if step == watch.target else min(max(step, low), high)
        self._check(step)
        self._stepped_at = now
        return step

    def _converse(self, exchange: _Exchange, step: float | None) -> ChamberStatus:
        status = self.driver.status()
        with self.driver.lock:
            # A write would hide that somebody else has changed the set point.
            if step is None or exchange.cancelled or self._problem(status):
                return status
            self._attempted = step
            status = self.driver.set(step)
            exchange.written = step
            return status

    def _digest(self, exchange: _Exchange, outcome: ChamberStatus | Exception) -> None:
        if isinstance(outcome, LinkError | OSError):
            return self._note_loss(exchange.began, str(outcome))
        if isinstance(outcome, Exception):
            raise BenchError(explain(outcome)) from outcome
        now = self._clock.now()
        if exchange.written is not None:
            self._demand, self._attempted = exchange.written, None
            # A step that was worked out before the last `set` is not that one's first.
            self._unsent &= exchange.began < self._stepped_at
        if self._lost_at is not None:
            self._incident(
                f"The link to the chamber came back after {now - self._lost_at:.0f} s. "
                f"The chamber then read {in_words(outcome.temperature)}."
            )
            self._lost_at = None
        if not (problem := self._problem(outcome)):
            self._suspect, self._read_at = False, exchange.began
            return self._accept(outcome, now)
        if self._suspect:
            watch = self._watch
            self.driver.out_of_control = bool(
                watch and problem == watch.runaway(outcome.temperature)
            )
            raise BenchError(f"the chamber {problem}")
        self._suspect, self._due = True, now  # text has no checksum, so one reading is not enough
        return None

    def _accept(self, status: ChamberStatus, now: float) -> None:
        self._status, air = status, status.temperature
        values = {"temperature": air, "set_point": status.set_point}
        self._on_reading(ratings.CHAMBER, now, values)
        if self._watch is None:
            if not (self._found_away or within(air, ratings.ROOM_RANGE)):
                self._found_away = True
                self._incident(
                    f"The chamber was at {in_words(air)}, though this run had not set it: "
                    "what follows was not measured at room temperature."
                )
        elif not self._unsent:
            assert self._demand is not None
            if stalled := self._watch.follow(air, self._demand, now):
                raise BenchError(f"the chamber {stalled}")

    def _problem(self, status: ChamberStatus) -> str:
        written = list(filter(None, (self._demand, self._demand and self._attempted)))
        return (
            interference(self.driver, status, written)
            or (self._watch.runaway(status.temperature) if self._watch else "")
            or beyond_ratings(self._ratings, status.temperature, self.options.max_overshoot)
        )

    def _incident(self, message: str) -> None:
        self._operator.publish(IncidentEvent(self._clock.now(), message))

    def _note_loss(self, since: float, why: str) -> None:
        if self._lost_at is None:
            self._lost_at = since
            self._incident(f"The link to the chamber was lost, and is waited for: {why}")
        if self._clock.now() - self._lost_at > self.options.max_outage:
            raise LinkError(
                f"the chamber has not answered for {self.options.max_outage:g} s: {why}"
            )
