"""Zaber rotary stages, in the ASCII protocol over pyserial."""

import re
from functools import cached_property
from math import degrees, floor, inf
from typing import Annotated, Literal

from pydantic import Field

from instruments.errors import LinkError
from instruments.links import Links
from instruments.motion.linked import AxisOptions, LinkedAxis
from instruments.motion.turns import TurnCounter
from instruments.motion.zaber_ascii import Reply, Request, ZaberLink
from instruments.motion.zaber_flags import (
    CAUTIONS,
    HIDING_NOTHING,
    NO_REFERENCE,
    UNTIL_MOVED,
    fault_among,
)
from instruments.schema import Positive

_SPEED_UNIT = 1.6384  # per microstep/s
_ACCELERATION_UNIT = 1.6384e-4  # per microstep/s²
_RAMP_DOWN = "move vel 0"
"""A stop that can be repeated. A second `stop` would halt a braking stage with no ramp."""
_BRAKING_MARGIN = 4.0
"""Seconds beyond its ramp for which a stage that has taken a stop counts as still braking."""


class Zaber(LinkedAxis[ZaberLink]):
    """The driver of a Zaber rotary stage."""

    class Options(AxisOptions):
        device: Annotated[int, Field(ge=1, le=99)] = 1
        axis: Annotated[int, Field(ge=1, le=9)] = 1
        microsteps_per_degree: Positive | None = None
        """None reads it from the device."""
        readback: Literal["auto", "encoder.pos", "pos"] = "auto"
        """`pos` only counts the steps commanded, so `auto` prefers an encoder."""
        wraps: bool = False
        """The position counter drops whole turns during a spin."""

    protocol = ZaberLink

    def __init__(self, address: str, options: Options, links: Links) -> None:
        name = f"Zaber device {options.device} axis {options.axis}"
        super().__init__(address, options, links, name)
        self._options = options
        self._turns: TurnCounter | None = None  # kept from a spin until the next move
        self._unwound = 0.0
        self._braking = 0.0
        self._excused: frozenset[str] = frozenset()  # flags that were set before the run began
        self._cautioned: set[str] = set()
        self._homing = False
        self._homing_limits: tuple[float, float] | None = None
        self._ours = False  # whether this process drives the stage, and so may send `stop`
        self._ramp = 0.0  # the seconds in which the last motion can brake
        self._stop_expires, self._stop_taken = -inf, False

    def identify(self) -> str:
        def read() -> str:
            replies = [
                self._exchange(f"get {name}", axis=0)
                for name in ("deviceid", "version", "system.serial")
            ]
            # Which settings there are depends on the firmware.
            model, version, serial = (r.data if r.accepted else "unknown" for r in replies)
            return f"Zaber device id {model}, firmware {version}, serial {serial}"

        return self._link.transact(read)

    def enable(self) -> None:
        def switch_on() -> None:
            self._check_scale()
            self._command("warnings clear")
            flags = self._flags(self._command(""))
            if flags & {"FD", "FO", "FH"}:
                self._command("driver enable")
                flags = self._flags(self._command(""))
            if fault := fault_among({flag for flag in flags if flag.startswith("F")}):
                self._refuse(fault)
            self._excused = flags & (UNTIL_MOVED | NO_REFERENCE)

        self._link.transact(switch_on)
        self._enabled = self._ours = True

    def limit_homing(self, rate: float, acceleration: float) -> bool:
        self._homing_limits = degrees(rate), degrees(acceleration)
        return True

    def home(self) -> None:
        def search() -> None:
            if missing := self._all_flags() & NO_REFERENCE:
                if self._homing_limits:  # the search runs at `maxspeed`, or slower
                    self._set_profile(*self._homing_limits)
                self._turns, self._unwound = None, 0.0
                self._excused |= missing
                self._set_off("home")
                self._homing = True

        self._start(search)

    def _move_to(self, position: float, rate: float, acceleration: float) -> None:
        self._set_profile(rate, acceleration)
        if self._turns:
            self._status()
            self._turns = None
        self._set_off(f"move abs {round((position - self._unwound) * self._scale)}")

    def _spin(self, rate: float, acceleration: float) -> None:
        speed = self._speed(rate)
        self._set_acceleration(acceleration)
        self._ramp = abs(rate) / acceleration
        if self._options.wraps:
            self._turns, self._braking = self._turns or TurnCounter(), acceleration
            self._status()
            self._turns.expect_ramp(self._clock.now(), rate, acceleration)
        self._set_off(f"move vel {speed}")

    def _set_profile(self, rate: float, acceleration: float) -> None:
        speed = self._speed(rate)
        self._set_acceleration(acceleration)
        self._command(f"set maxspeed {speed}")
        self._ramp = rate / acceleration

    def _set_off(self, words: str) -> None:
        self._stop_expires, self._stop_taken = -inf, False
        self._command(words)
        self._excused -= UNTIL_MOVED

    def _stop(self) -> None:
        sent: list[Request] = []
        reply: Reply | None = None

        def command() -> str:
            nonlocal reply
            words, reply = self._stopping_words(), None
            sent.append(self._link.request(self._options.device, self._options.axis, words))
            # The leading LF ends any line that a dying process left unfinished.
            return "\n" + sent[-1].line

        def confirm() -> None:
            nonlocal reply
            reply = reply or self._link.reply_to(sent[-1])
            if not reply.accepted and _RAMP_DOWN in sent[-1].line:
                # A stage without a reference may refuse every move.
                reply = self._exchange("stop" if reply.busy else "")
            if not reply.accepted and reply.data != "DRIVERDISABLED":
                self._refuse(f"refused to stop: {reply.data}")
            self._stop_taken = reply.busy
            if not reply.busy:
                self._stop_expires = -inf

        self._homing = False
        if turns := self._turns:
            turns.expect_ramp(self._clock.now(), 0.0, self._braking)
        self._link.interrupt(command, confirm)

    def _stopping_words(self) -> str:
        """`stop`, unless the stage may already be braking on one: ours, or another process's."""
        now = self._clock.now()
        if now < self._stop_expires:
            return "" if self._stop_taken else _RAMP_DOWN
        words = "stop" if self._ours or self._stop_taken else _RAMP_DOWN
        self._stop_expires, self._stop_taken = now + self._ramp + _BRAKING_MARGIN, False
        return words

    def _flags(self, reply: Reply) -> frozenset[str]:
        return frozenset() if reply.flag in HIDING_NOTHING else self._all_flags() | {reply.flag}

    def _all_flags(self) -> frozenset[str]:
        return frozenset(self._command("warnings").data.split()[1:])

    def _judge(self, reply: Reply) -> None:
        # A fault that the reply itself shows is not kept waiting for the whole list.
        flags = {reply.flag} if fault_among({reply.flag} - self._excused) else self._flags(reply)
        if self._homing and not reply.busy:
            self._homing, self._excused = False, self._excused - NO_REFERENCE
            if flags & NO_REFERENCE:  # the reply may have been made as the search ended
                flags = self._all_flags()
        if fault := fault_among(flags - self._excused):
            self._fault(fault)
        self._excused &= flags
        for flag in sorted(CAUTIONS.keys() & flags - self._cautioned):
            self._cautioned.add(flag)
            self._link.note("!", f"{self._name} reports {CAUTIONS[flag]} ({flag})")

    def _status(self) -> tuple[float, bool]:
        scale = self._scale
        query = f"get {self._readback}"
        with self._taking_position():
            reply = self._command(query)
        if not reply.busy:
            self._stop_expires, self._stop_taken = -inf, False
        if self._enabled:
            self._judge(reply)
        reading = _integer(reply) / scale
        if turns := self._turns:
            now, rate = self._clock.now(), _integer(self._command("get vel")) / _SPEED_UNIT / scale
            position, certain = turns.update(now, reading + self._unwound, rate)
            self._unwound = 360 * round((position - reading) / 360)
            if self._enabled and not certain:
                self._fault("has lost count of its turns")
        return reading + self._unwound, reply.busy

    @cached_property
    def _scale(self) -> float:
        """Microsteps per degree."""
        return (
            self._options.microsteps_per_degree
            or self._reported_scale()
            or self._refuse("does not report a turn's length: set microsteps_per_degree")
        )

    @cached_property
    def _readback(self) -> str:
        if self._options.readback != "auto":
            return self._options.readback
        reply = self._exchange("get encoder.pos")
        return "encoder.pos" if reply.accepted and reply.data != "NA" else "pos"

    def _reported_scale(self) -> float:
        reply = self._exchange("get limit.cycle.dist")
        return _integer(reply) / 360 if reply.accepted and reply.data != "NA" else 0.0

    def _check_scale(self) -> None:
        scale = self._scale
        reported = self._reported_scale() if self._options.microsteps_per_degree else scale
        if reported and abs(reported / scale - 1) > 1e-6:
            self._refuse(f"has {reported:.9g} microsteps per degree, not {scale:.9g}")

    def _speed(self, rate: float) -> int:
        return round(rate * self._scale * _SPEED_UNIT) or self._refuse(
            f"cannot turn as slowly as {rate:g} deg/s"
        )

    def _set_acceleration(self, acceleration: float) -> None:
        # Rounded down, since the steps are coarse and the caller's figure is a limit.
        value = floor(acceleration * self._scale * _ACCELERATION_UNIT + 1e-9)
        if value == 0:
            self._refuse(f"cannot accelerate as gently as {acceleration:g} deg/s²")
        self._command(f"set accel {value}")

    def _command(self, words: str, axis: int | None = None) -> Reply:
        reply = self._exchange(words, axis)
        if not reply.accepted:
            flag = "" if reply.flag == "--" else f", warning {reply.flag}"
            self._refuse(f"refused {words!r}: {reply.data}{flag}")
        return reply

    def _exchange(self, words: str, axis: int | None = None) -> Reply:
        axis = self._options.axis if axis is None else axis
        request = self._link.request(self._options.device, axis, words)
        self._link.send(request.line)
        return self._link.reply_to(request)


def _integer(reply: Reply) -> int:
    if not re.fullmatch(r"-?\d+", reply.data):
        raise LinkError(f"{reply.data!r} is not a whole number")
    return int(reply.data)
