"""A Newport ESP301 with up to three rotary stages."""

import re
from collections import deque
from math import isfinite

from instruments.virtual.controllers.controller import Axes, Controller, Shaft, nearest_home

_GENERAL = {
    0: "NO ERROR DETECTED",
    4: "EMERGENCY STOP ACTIVATED",
    6: "COMMAND DOES NOT EXIST",
    7: "PARAMETER OUT OF RANGE",
    9: "AXIS NUMBER OUT OF RANGE",
    37: "AXIS NUMBER MISSING",
    38: "COMMAND PARAMETER MISSING",
}
_PER_AXIS = {
    1: "PARAMETER OUT OF RANGE",
    2: "AMPLIFIER FAULT DETECTED",
    3: "FOLLOWING ERROR THRESHOLD EXCEEDED",
    4: "POSITIVE HARDWARE LIMIT DETECTED",
    5: "NEGATIVE HARDWARE LIMIT DETECTED",
    6: "POSITIVE SOFTWARE LIMIT DETECTED",
    7: "NEGATIVE SOFTWARE LIMIT DETECTED",
    8: "MOTOR NOT CONNECTED",
    10: "MAXIMUM VELOCITY EXCEEDED",
    11: "MAXIMUM ACCELERATION EXCEEDED",
    13: "MOTOR NOT ENABLED",
    20: "HOMING ABORTED",
    30: "COMMAND NOT ALLOWED DURING HOMING",
}
_AXIS_COMMANDS = {
    *("ID", "MO", "MF", "SN", "PA", "PR", "VA", "AC", "AG", "VU", "AU", "MV"),
    *("TP", "TV", "DP", "DV", "MD", "OR", "DH", "SL", "SR", "ST", "WS", "ZS"),
    *("OH", "OL"),
}
_ENDLESS = 2e9


class _EspError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class _EspStage:
    def __init__(self, number: int, axis: Shaft) -> None:
        self.number, self.axis = number, axis
        servo = axis.servo
        low, high = servo.travel or (-_ENDLESS, _ENDLESS)
        rate, ramp = servo.max_rate, servo.max_acceleration
        self.settings = {"VA": rate / 4, "AC": ramp, "AG": ramp, "VU": rate, "AU": ramp}
        self.settings |= {"SL": low, "SR": high, "OH": rate / 4, "OL": rate / 40}
        self.unit = 7
        self.powered = axis.is_moving()
        self.zero = 0.0
        self.target = axis.position()
        self.homing = self.lost = self.jogging = self._fault_seen = False

    def pending_error(self) -> int | None:
        """The error, if any, that the mechanics have raised since the last command."""
        if self.homing and not self.axis.is_moving():
            self.homing, self.lost = False, bool(self.axis.fault)
            self.zero = self.zero if self.lost else self.target
        if self.axis.fault and not self._fault_seen:
            self._fault_seen, self.powered = True, False
            return 3 if self.axis.fault == "stall" else 2
        if self.jogging and (end := self.axis.limit_reached()):
            self.jogging = False
            return 6 if end > 0 else 7
        return None

    def read(self, name: str) -> str | None:
        moving = self.powered and self.axis.is_moving()
        if name in self.settings:
            return f"{self.settings[name]:.5f}"
        if name == "TP" or (name == "DP" and self.jogging):
            return f"{self.axis.position() - self.zero:.6f}"
        if name in ("DP", "PA"):
            return f"{self.target - self.zero:.6f}"
        if name in ("TV", "DV"):
            return f"{self.axis.rate():.5f}"
        return {
            "ID": f"SIMULATED-ROTARY,SN{self.number:04d}",
            "MD": "0" if moving else "1",
            "MO": "1" if self.powered else "0",
            "SN": str(self.unit),
        }.get(name)

    def obey(self, name: str, argument: str) -> None:
        if name == "ST":
            self.stop()
        elif name == "MO":
            self.axis.reset()
            self.powered, self._fault_seen = True, False
        elif name == "MF":
            self.powered = False
            self.axis.coast()
        elif name in ("PA", "PR", "MV", "OR"):
            self._move(name, argument)
        elif name == "DH":
            self.zero = self.axis.position() - _number(argument or "0")
        elif name == "SN":
            if _number(argument) not in range(12):
                raise self._error(1)
            self.unit = int(_number(argument))
        elif name in ("VA", "OH", "OL", "AC", "AG"):
            value, (most, code) = _number(argument), ("AU", 11) if name[0] == "A" else ("VU", 10)
            if not 0 < value <= self.settings[most]:
                raise self._error(code if value > 0 else 1)
            self.settings[name] = value
        elif name in ("SL", "SR"):
            self.settings[name] = _number(argument)
        elif name not in ("WS", "ZS"):  # accepted, and without effect here
            raise _EspError(6)

    def stop(self) -> None:
        self.axis.stop(self.settings["AG"])
        self.jogging = False
        if self.homing:
            self.homing, self.lost = False, True
            raise self._error(20)

    def _move(self, name: str, argument: str) -> None:
        if not self.powered:
            raise self._error(13)
        if self.homing:
            raise self._error(30)
        if self.lost and name != "OR":
            raise self._error(20)
        rate, ramp = self.settings["VA"], self.settings["AC"]
        if name == "MV":
            if argument not in ("", "+", "-"):
                raise _EspError(7)
            self.axis.jog(-rate if argument == "-" else rate, ramp)
        elif name == "OR":
            if _number(argument or "0") not in range(7):
                raise self._error(1)
            self.homing, self.target = True, nearest_home(self.axis)
            self.axis.move_to(self.target, self.settings["OH"], ramp)
        else:
            target = _number(argument) + (self.zero if name == "PA" else self.axis.position())
            if not self.settings["SL"] <= target - self.zero <= self.settings["SR"]:
                raise self._error(6 if target - self.zero > self.settings["SR"] else 7)
            if not self.axis.reaches(target):
                raise self._error(4 if target > self.axis.position() else 5)
            self.target = target
            self.axis.move_to(target, rate, ramp)
        self.jogging = name == "MV"

    def _error(self, code: int) -> _EspError:
        return _EspError(100 * self.number + code)


class EspController(Controller):
    """An emulated Newport ESP301."""

    visa = True

    def __init__(self, axes: Axes) -> None:
        super().__init__(axes)
        numbered = {int(options.get("axis", 1)): Shaft(axis, options) for options, axis in axes}
        self._stages = {number: _EspStage(number, axis) for number, axis in numbered.items()}
        self._clock = axes[0][1].clock
        self._errors: deque[int] = deque(maxlen=10)

    def answer(self, line: str) -> bytes:
        if len(line) > 80:
            self._errors.append(6)
            return b""
        replies = []
        for command in filter(None, line.upper().replace(" ", "").split(";")):
            for number, stage in self._stages.items():
                if code := stage.pending_error():
                    self._errors.append(100 * number + code)
            try:
                replies.append(self._execute(command))
            except _EspError as error:
                self._errors.append(error.code)
        return "".join(f"{reply}\r\n" for reply in replies if reply is not None).encode()

    def _execute(self, command: str) -> str | None:
        match = re.fullmatch(r"([0-9]*)([A-Z]{2})(.*)", command)
        if not match:
            raise _EspError(6)
        digits, name, argument = match.groups()
        if name in ("VE", "TE", "TB", "TS", "AB") or (name == "ST" and not digits):
            return self._general(name)
        if name not in _AXIS_COMMANDS:
            raise _EspError(6)
        if not digits:
            raise _EspError(37)
        if not 1 <= int(digits) <= 3:
            raise _EspError(9)
        asking = argument == "?" or name in ("TP", "TV", "MD")
        if stage := self._stages.get(int(digits)):
            if not asking:
                stage.obey(name, argument)
                return None
            if (reply := stage.read(name)) is None:
                raise _EspError(7)
            return reply
        if asking:
            return {"ID": "Unknown", "MD": "1"}.get(name, "0")
        raise _EspError(100 * int(digits) + 8)

    def _general(self, name: str) -> str | None:
        stages = self._stages.values()
        if name == "VE":
            return "ESP301 Version 3.0.1 SIMULATED"
        if name == "TS":
            moving = sum(1 << (stage.number - 1) for stage in stages if stage.read("MD") == "0")
            return chr(0x40 | moving | 0x10 * any(stage.powered for stage in stages))
        if name in ("TE", "TB"):
            code = self._errors.popleft() if self._errors else 0
            text = _PER_AXIS[code % 100] if code >= 100 else _GENERAL[code]
            ticks = max(round(self._clock.now() / 400e-6), 0)
            return str(code) if name == "TE" else f"{code}, {ticks}, {text}"
        for stage in stages:
            try:
                stage.stop()
            except _EspError as error:
                self._errors.append(error.code)
            stage.powered &= name != "AB"
        if name == "AB":
            raise _EspError(4)
        return None


def _number(text: str) -> float:
    if not text:
        raise _EspError(38)
    try:
        value = float(text)
    except ValueError:
        raise _EspError(7) from None
    if not isfinite(value):
        raise _EspError(7)
    return value
