"""Acutronic ACUTROL 3000, over GPIB or TCP through PyVISA."""

from math import copysign, isclose, remainder
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from instruments.errors import LinkError
from instruments.links import Links
from instruments.motion.acl import IDENTITY, AclLink, AclOverGpib, AclOverTcp
from instruments.motion.linked import AT_REST, NUMBER, AxisOptions, LinkedAxis, decimal
from instruments.motion.turns import TurnCounter
from instruments.schema import Positive

_LEAD = 150.0
"""The axis takes the shorter way round, so its demand is never further ahead than this."""
_NO_END = 1800.0
"""A continuous axis has position limits of over ten times full scale, which is ±180° at least."""
_STEP_PAUSE = 0.3
_WORD = r'"?[A-Za-z][A-Za-z ]*"?'


class _AcutrolStatus(NamedTuple):
    position: float
    rate: float
    demanded_rate: float
    interlock: str
    mode: str
    """Its first letter, since both letters and words have been reported."""

    @property
    def servo_on(self) -> bool:
        return self.interlock[0].upper() not in "FO"  # Fault, Open


class Acutrol3000(LinkedAxis[AclLink]):
    """The driver of one axis of an Acutronic ACUTROL 3000."""

    class Options(AxisOptions):
        axis: Annotated[int, Field(ge=1, le=9)] = 1
        framing: Literal["auto", "gpib", "tcp"] = "auto"
        """`auto` is `tcp` on a socket or a serial converter, and otherwise `gpib`."""
        reply_trailer: Annotated[int, Field(ge=0, le=2)] = 0
        continuous: bool | None = None
        """None takes an axis for continuous if its factory limits are beyond ±1800°, or unset."""
        in_position: Positive = 0.002
        rest_rate: Positive = AT_REST

    protocol: type[AclLink] = AclOverGpib

    def __init__(self, address: str, options: Options, links: Links) -> None:
        stream = address.upper().endswith("SOCKET") or address.upper().startswith("ASRL")
        if options.framing == "tcp" or (options.framing == "auto" and stream):
            self.protocol = AclOverTcp
        super().__init__(address, options, links, f"ACUTROL axis {options.axis}")
        if isinstance(self._link, AclOverTcp):
            self._link.trailer = options.reply_trailer
        self._options, self._axis = options, options.axis
        self._turns = TurnCounter()
        self._most_rate = self._most_acceleration = self._braking = 0.0
        self._ends: tuple[float, float] | None = None  # None for a continuous axis
        self._mode: str | None = None  # the mode that our last command asked for
        self._goal: float | None = None
        self._aim: float | None = None

    def identify(self) -> str:
        return self._link.transact(lambda: self._link.ask("*IDN?", IDENTITY))

    def enable(self) -> None:
        def prepare() -> None:
            self._link.forget_errors()
            limits = self._link.ask(f":Limit:Absolute? {self._axis}", f"{NUMBER}(?: *, *{NUMBER})+")
            self._most_rate, self._most_acceleration, *others = map(float, limits.split(","))
            low, high = others[1:3] if len(others) > 2 else (0.0, 0.0)
            continuous = self._options.continuous
            if continuous is None:
                continuous = low >= high or min(-low, high) > _NO_END
            self._ends = None if continuous else (low, high)
            # A stored rate demand would take effect as soon as the servo came on.
            self._order(":Interlock:Reset")
            self._order(f":Mode:Off {self._axis}")
            self._order(f":Demand:Rate {self._axis},0")

        self._enabled, self._mode, self._goal = False, None, None
        self._link.transact(prepare)
        self._clock.sleep(_STEP_PAUSE)
        self._link.transact(lambda: self._order(f":Interlock:Close {self._axis}"))
        for _ in range(30):  # the drive may come on after a configured delay
            self._clock.sleep(_STEP_PAUSE)
            if (reading := self._link.transact(self._read)).servo_on:
                self._enabled = True
                return
        self._refuse(f"did not close its interlock, which reads {reading.interlock!r}")

    def _move_to(self, position: float, rate: float, acceleration: float) -> None:
        if self._ends and not self._ends[0] <= round(position, 6) <= self._ends[1]:
            self._refuse(f"cannot reach {position:g} deg: its travel is {list(self._ends)}")
        reading = self._read()
        if self._goal != position and reading.rate**2 / (2 * acceleration) > 180 - _LEAD:
            self._refuse("is turning too fast to be sent elsewhere: stop it first")
        self._limit("P", rate, acceleration)
        self._mode, self._goal = None, position
        self._lead(reading.position, position)
        self._enter("Position")

    def _spin(self, rate: float, acceleration: float) -> None:
        self._read()
        self._limit("R", abs(rate), acceleration)
        self._mode = self._goal = self._aim = None
        self._set(":Demand:Rate", f"{self._axis}", rate)
        self._turns.expect_move(None)
        self._turns.expect_ramp(self._clock.now(), rate, acceleration)
        self._enter("Rate")

    def _stop(self) -> None:
        def confirm() -> None:
            if self._link.ask(f":Mode? {self._axis}", _WORD).strip('"')[0].upper() != "O":
                raise LinkError("the stop was not taken")
            # With a limit of zero, Off mode would hold the present rate for ever.
            if float(self._link.ask(f":Limit:Acceleration? O,{self._axis}", NUMBER)) == 0:
                ramp = float(self._link.ask(f":Limit:Acceleration? R,{self._axis}", NUMBER))
                if ramp == 0:
                    self._refuse("cannot stop: its acceleration limits are zero")
                self._set(":Limit:Acceleration", f"O,{self._axis}", ramp)

        self._mode = self._goal = None
        if self._braking:
            self._turns.expect_ramp(self._clock.now(), 0.0, self._braking)
        self._link.interrupt(lambda: f":Mode:Off {self._axis}", confirm)
        self._mode = None  # in case another thread was starting a move

    def _status(self) -> tuple[float, bool]:
        reading, goal = self._read(), self._goal
        if self._enabled and not reading.servo_on:
            self._fault(f"has shut down: its interlock reads {reading.interlock!r}")
        if self._enabled and self._mode not in (None, reading.mode):
            self._fault("was stopped or taken over by something else")
        turning = abs(reading.rate) > self._options.rest_rate
        if goal is not None and self._enabled and self._mode == "P":
            if self._aim != goal:
                self._lead(reading.position, goal)
            if turning or abs(reading.position - goal) > self._options.in_position:
                return reading.position, True
            self._goal = None
        driven = reading.servo_on and reading.mode == "R" and reading.demanded_rate != 0
        return reading.position, turning or driven

    def _read(self) -> _AcutrolStatus:
        n, asked = self._axis, self._clock.now()
        with self._taking_position():
            fields = self._link.ask(
                f":Read:Pos? {n};Rate? {n};:Demand:Rate? {n};:Interlock? {n};:Mode? {n}",
                " *; *".join([NUMBER, NUMBER, NUMBER, _WORD, _WORD]),
            ).split(";")
        wrapped, rate, demand = map(float, fields[:3])
        delay = self._clock.now() - asked
        if self._enabled and abs(rate) * delay > 90:
            raise LinkError("the reply was too slow to count turns by")
        position, certain = self._turns.update(asked + delay / 2, wrapped, rate)
        interlock, mode = (field.strip('" ') for field in fields[3:])
        reading = _AcutrolStatus(position, rate, demand, interlock, mode[0].upper())
        if self._enabled and reading.servo_on and not certain:
            self._fault("has lost count of its turns")
        return reading

    def _lead(self, position: float, goal: float) -> None:
        """Put the demand at the goal, or as far towards it as is safe.

        After a stop this moves nothing, whoever sent the stop: the axis is then in Off mode.
        """
        aim = goal if abs(goal - position) <= _LEAD else position + copysign(_LEAD, goal - position)
        self._turns.expect_move(aim)
        # Only a continuous axis takes the shorter way. Told -175 for 185, another would swing back.
        demand = aim if self._ends else remainder(aim, 360)
        self._order(f":Demand:Position {self._axis},{decimal(demand)}")
        self._aim = aim

    def _limit(self, mode: str, rate: float, acceleration: float) -> None:
        # A value past full scale would wrap round, with no error.
        if round(rate, 6) > self._most_rate:
            self._refuse(f"cannot turn at {rate:g} deg/s: its limit is {self._most_rate:g}")
        if round(acceleration, 6) > (most := self._most_acceleration):
            self._refuse(f"cannot accelerate at {acceleration:g} deg/s²: its limit is {most:g}")
        self._link.forget_errors()
        self._set(":Limit:Acceleration", f"O,{self._axis}", acceleration)
        self._braking = acceleration
        self._set(":Limit:Acceleration", f"{mode},{self._axis}", acceleration)
        self._set(":Limit:Rate", f"{mode},{self._axis}", rate)

    def _enter(self, mode: str) -> None:
        self._order(f":Mode:{mode} {self._axis}")
        self._mode = mode[0]

    def _set(self, setting: str, of: str, value: float) -> None:
        """Write a number and read it back, since a malformed one is not detected."""
        self._order(f"{setting} {of},{decimal(value)}")
        held = float(self._link.ask(f"{setting}? {of}", NUMBER))
        if not isclose(held, value, rel_tol=1e-4, abs_tol=1e-4):
            self._refuse(f"holds {held:g} for {setting} {of}, not {value:g}")

    def _order(self, command: str) -> None:
        if objection := self._link.order(command):
            self._refuse(f"refused {command}: {objection}")
