"""Ideal Aerosmith rate tables, over pyserial. Experimental: no vendor manual was to be had."""

import re
from math import copysign, degrees, inf, sqrt
from typing import Literal, NamedTuple

from instruments.errors import LinkError
from instruments.links import Link, Links, Marker
from instruments.motion.linked import AT_REST, NUMBER, AxisOptions, LinkedAxis, decimal
from instruments.motion.turns import TurnCounter
from instruments.schema import Positive

_INTEGER = r"-?\d+"
_EMULATOR = int.from_bytes(b"SIM")
"""No identity query is known, so our emulator gives itself away by this status word."""
_LEG = 150.0
_GRACE = 2.0
"""Seconds that a table may take to start moving."""


class AtlLink(Link):
    """A conversation in the Aerosmith Table Language."""

    markers = (Marker("STA", _INTEGER), Marker("PPO", r"[-+]?\d*\.\d+"))

    def receive(self, deadline: float) -> str:
        """The data before the next prompt, whether or not commands are echoed."""
        raw = self._connected().read_until(b">", deadline)
        self.note("<", " ".join(raw.decode("ascii", "backslashreplace").split()))
        lines = [line.strip() for line in raw[:-1].decode("ascii", "replace").splitlines()]
        echo = r"(?:STA|STO|PPO|PVE|HOM|JOG|MOV|VEL|ACL|SRV)[-.\d]*"
        return " ".join(line for line in lines if line and not re.fullmatch(echo, line))


class _Demand(NamedTuple):
    goal: float | None
    """None for a spin."""
    rate: float
    acceleration: float
    fastest: float
    """The demanded rate, or the rate that the table had before, if that is more."""


class Aerosmith(LinkedAxis[AtlLink]):
    """The driver of an Ideal Aerosmith rate table."""

    class Options(AxisOptions):
        reverse: bool = True
        """The table counts clockwise, which is against the right-hand rule about "up"."""
        rate_unit: Literal["deg/s", "deg/min"] = "deg/s"
        wraps: bool = False
        home: bool = False
        servo_command: bool = False
        in_position: Positive = 0.005
        rest_rate: Positive = AT_REST

    protocol = AtlLink

    def __init__(self, address: str, options: Options, links: Links) -> None:
        super().__init__(address, options, links, "Ideal Aerosmith table")
        self._options = options
        self._per_deg_s = 60 if options.rate_unit == "deg/min" else 1
        self._turns = TurnCounter()
        self._demand: _Demand | None = None
        self._aim = 0.0
        self._progress = (0.0, 0.0)  # when the table was last seen to advance, and where
        self._homing_until = -inf

    def identify(self) -> str:
        status = self._link.transact(lambda: int(self._link.ask("STA", _INTEGER)))
        return f"Ideal Aerosmith table ({'SIMULATED' if status == _EMULATOR else 'model unknown'})"

    def enable(self) -> None:
        def switch_on() -> None:
            if self._options.servo_command:
                self._order("SRV1")
            self._read()

        self._demand = None
        self._link.transact(switch_on)
        self._enabled = True

    def limit_homing(self, rate: float, acceleration: float) -> bool:
        """No source says whether the search heeds these settings."""

        def lower() -> None:
            self._order(f"ACL{decimal(degrees(acceleration))}")
            self._order(f"VEL{decimal(degrees(rate) * self._per_deg_s)}")

        if self._options.home:
            self._link.transact(lower)
        return not self._options.home

    def home(self) -> None:
        if self._options.home:
            self._start(lambda: self._order("HOM"))
            self._homing_until = self._clock.now() + _GRACE

    def _move_to(self, position: float, rate: float, acceleration: float) -> None:
        here, before = self._read()
        self._order(f"ACL{decimal(acceleration)}")
        self._order(f"VEL{decimal(rate * self._per_deg_s)}")
        self._progress = (self._clock.now(), here)
        self._leg(here, position)
        self._demand = _Demand(position, rate, acceleration, max(rate, abs(before)))

    def _spin(self, rate: float, acceleration: float) -> None:
        here, _ = self._read()
        self._order(f"ACL{decimal(acceleration)}")
        self._progress = (self._clock.now(), here)
        self._turns.expect_move(None)
        self._turns.expect_ramp(self._clock.now(), rate, acceleration)
        # JOG may or may not be answered. The status behind it shows which.
        self._link.send(command := f"JOG{decimal(rate * self._per_deg_s)}")
        self._link.send("STA")
        deadline = self._link.deadline()
        while not re.fullmatch(_INTEGER, reply := self._link.receive(deadline)):
            self._accept(command, reply)
        self._demand = _Demand(None, abs(rate), acceleration, abs(rate))

    def _stop(self) -> None:
        demand, self._demand = self._demand, None
        if demand:
            self._turns.expect_ramp(self._clock.now(), 0.0, demand.acceleration)
        # The leading line ending ends any line that a dying process left unfinished.
        self._link.interrupt(lambda: "\r\nSTO", lambda: self._order("STO"))
        self._demand = None  # in case another thread was starting a move

    def _status(self) -> tuple[float, bool]:
        position, rate = self._read()
        turning, demand = abs(rate) > self._options.rest_rate, self._demand
        if self._homing_until > -inf:
            self._turns = TurnCounter()  # the search may set the counter anew
            if turning or self._clock.now() < self._homing_until:
                return position, True
            self._homing_until = -inf
        if not (demand and self._enabled):
            return position, turning
        self._watch(demand, position)
        arrived = not turning and abs(position - self._aim) <= self._options.in_position
        if demand.goal is not None and arrived:
            if self._aim == demand.goal:
                self._demand = None
                return position, False
            self._progress = (self._clock.now(), position)
            self._leg(position, demand.goal)
        return position, True

    def _watch(self, demand: _Demand, position: float) -> None:
        """The status bits are unknown, so faults have to be told from the motion."""
        (then, there), now, step = self._progress, self._clock.now(), self._options.in_position
        distance = abs(position - there)
        if distance > 3 * demand.fastest * (now - then + 0.1) + 1:
            self._fault("is turning far faster than it was told to: check rate_unit")
        timeout = _GRACE + 2 * step / demand.rate + sqrt(4 * step / demand.acceleration)
        if distance > step:
            self._progress = (now, position)
        elif now - then > timeout and (demand.goal is None or abs(position - self._aim) > step):
            self._fault("has stopped short: a stall, an interlock or a limit")

    def _leg(self, position: float, goal: float) -> None:
        aim = goal
        if self._options.wraps:
            if abs(goal - position) > _LEG:
                aim = position + copysign(_LEG, goal - position)
            self._turns.expect_move(aim)
        self._order(f"MOV{decimal(round(aim, 6) % 360 if self._options.wraps else aim)}")
        self._aim = aim

    def _read(self) -> tuple[float, float]:
        # Asked in this order, a position that comes with a rate of zero is the final one.
        rate = float(self._link.ask("PVE", NUMBER)) / self._per_deg_s
        asked = self._clock.now()
        with self._taking_position():
            position = float(self._link.ask("PPO", NUMBER))
        if not self._options.wraps:
            return position, rate
        delay = self._clock.now() - asked
        if self._enabled and abs(rate) * delay > 90:
            raise LinkError("the reply was too slow to count turns by")
        position, certain = self._turns.update(asked + delay / 2, position, rate)
        if self._enabled and not certain:
            self._fault("has lost count of its turns")
        return position, rate

    def _order(self, command: str) -> None:
        self._link.send(command)
        self._accept(command, self._link.receive(self._link.deadline()))

    def _accept(self, command: str, reply: str) -> None:
        if not re.fullmatch(r"[ -~]*", reply) or re.fullmatch(NUMBER, reply):
            raise LinkError(f"{reply!r} is no answer to {command}")
        if reply:
            self._refuse(f"refused {command}: {reply}")
