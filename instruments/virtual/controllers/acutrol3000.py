"""An Acutronic ACUTROL 3000, with the framing of its TCP port or of its GPIB port."""

import re
import struct
from collections import deque
from math import remainder

from instruments.virtual.controllers.controller import Axes, Controller, Shaft

_GROUPS = {
    "demand": ("position", "rate", "delta"),
    "read": ("position", "rate", "acceleration"),
    "mode": ("position", "rate", "off"),
    "interlock": ("close", "open", "reset"),
    "limit": ("rate", "acceleration", "vtrip", "absolute"),
    "query": ("system", "error"),
    "status": ("msg", "csr", "stb"),
    "utility": ("lockout", "format"),
}
# The real codes are not published with the command set. These are our own.
_ERRORS = {1: "Unknown command", 2: "Invalid argument", 3: "Interlock is not closed"}
_UNKNOWN, _INVALID, _NOT_CLOSED = _ERRORS


class _AclError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class _Servo:
    def __init__(self, shaft: Shaft) -> None:
        self.shaft, self.spec = shaft, shaft.servo
        self.closed = shaft.is_moving()
        self.mode = "rate" if self.closed else "off"
        self.demand = {"position": remainder(shaft.position(), 360), "rate": self.spec.initial_rate}
        most = {"rate": self.spec.max_rate, "acceleration": self.spec.max_acceleration}
        most["vtrip"] = 1.1 * self.spec.max_rate
        self.limits = {(name, mode): value for name, value in most.items() for mode in "pro"}
        self._most = most

    @property
    def interlock(self) -> str:
        if self.shaft.limit_reached() and self.closed:
            self.shaft.trip()
        if self.shaft.fault:
            self.closed = False
            return "Fault"
        return "Close" if self.closed else "Open"

    def set_limit(self, name: str, mode: str, value: float) -> None:
        if not 0 <= value <= self._most[name]:
            raise _AclError(_INVALID)
        self.limits[name, mode] = value
        if mode == self.mode[0] and self.shaft.is_moving():
            self.act()

    def set_demand(self, name: str, value: float) -> None:
        # Past full scale a value wraps, and nobody is told.
        span = 360 if name == "position" else 4 * self.spec.max_rate
        self.demand[name] = remainder(value, span)
        if name == self.mode:
            self.act()

    def enter(self, mode: str) -> None:
        if mode != "off" and self.interlock != "Close":
            raise _AclError(_NOT_CLOSED)
        self.mode = mode
        self.act()

    def act(self) -> None:
        rate, ramp = (self.limits[name, self.mode[0]] for name in ("rate", "acceleration"))
        if ramp == 0:  # the profile freezes at its present rate
            return
        if self.mode == "off":
            self.shaft.stop(ramp)
        elif self.interlock != "Close" or rate == 0:
            return
        elif self.mode == "rate":
            self.shaft.jog(max(-rate, min(rate, self.demand["rate"])), ramp)
        else:
            here = self.shaft.position()
            target = here + remainder(self.demand["position"] - here, 360)
            if not self.shaft.reaches(target):
                raise _AclError(_INVALID)
            self.shaft.move_to(target, rate, ramp)


class AcutrolController(Controller):
    """An emulated Acutronic ACUTROL 3000."""

    visa = True

    def __init__(self, axes: Axes) -> None:
        super().__init__(axes)
        self._servos = {
            int(options.get("axis", 1)): _Servo(Shaft(axis, options)) for options, axis in axes
        }
        self._gpib = axes[0][0].get("framing") == "gpib"
        self._trailer = b"\0" * int(axes[0][0].get("reply_trailer", 0))
        self._errors: deque[str] = deque(maxlen=32)

    def answer(self, line: str) -> bytes:
        answers, group, code = [], "", 0
        try:
            for command in filter(None, (part.strip() for part in line.lower().split(";"))):
                head, _, tail = command.partition(" ")
                arguments = [argument.strip() for argument in tail.split(",") if tail]
                words = head.rstrip("?").lstrip(":").split(":")
                if head.startswith("*"):
                    answers.append(self._common(head))
                    continue
                if head.startswith(":") or not group:
                    group = _expand(words.pop(0), tuple(_GROUPS))
                if len(words) > 1:
                    raise _AclError(_UNKNOWN)
                name = _expand(words[0], _GROUPS[group]) if words else ""
                if head.endswith("?") or group == "read":
                    answers.append(self._ask(group, name, arguments))
                else:
                    self._obey(group, name, arguments)
        except _AclError as error:
            code = error.code
            self._errors.append(_ERRORS[code])
        if self._gpib:
            return ";".join(answers).encode() + b"\n" if answers and not code else b""
        body = (_ERRORS[code] if code else ";".join(answers) if answers else "OK").encode()
        return struct.pack(">II", code, len(body)) + body + self._trailer

    def _common(self, head: str) -> str:
        if head == "*idn?":
            return "Acutronic,Acutrol3000,SIMULATED,1.0"
        if head == "*stb?":
            tripped = any(servo.interlock == "Fault" for servo in self._servos.values())
            return str(65 * tripped | 128 * bool(self._errors))
        raise _AclError(_UNKNOWN)

    def _ask(self, group: str, name: str, arguments: list[str]) -> str:
        match group, name, arguments:
            case "query", "system", []:
                return ",".join(map(str, [len(self._servos), *sorted(self._servos)]))
            case "query", "error", [code]:
                return _ERRORS.get(int(_number(code)), "")
            case "status", "msg", ["qerror"]:
                return self._errors.popleft() if self._errors else ""
            case "status", "stb", []:
                return self._common("*stb?")
            case "status", "csr", [register, "8" | "9"] if re.fullmatch(r"a\ddyn", register):
                return "0" if self._servo(register[1]).shaft.is_moving() else "1"
            case "read", "position", [axis]:
                return f"{remainder(self._servo(axis).shaft.position(), 360):.6f}"
            case "read", "rate", [axis]:
                return f"{self._servo(axis).shaft.rate():.6f}"
            case "demand", "position" | "rate", [axis]:
                return f"{self._servo(axis).demand[name]:.6f}"
            case "mode", "", [axis]:
                return self._servo(axis).mode.capitalize()
            case "interlock", "", [axis]:
                return self._servo(axis).interlock
            case "limit", "absolute", [axis]:
                spec = self._servo(axis).spec
                most = (spec.max_rate, spec.max_acceleration, 100 * spec.max_acceleration)
                values = (*most, *(spec.travel or (-3700, 3700)), 1.1 * spec.max_rate)
                return ",".join(f"{value:.6f}" for value in values)
            case "limit", "rate" | "acceleration" | "vtrip", ["p" | "r" | "o" as mode, axis]:
                return f"{self._servo(axis).limits[name, mode]:.6f}"
        raise _AclError(_UNKNOWN)

    def _obey(self, group: str, name: str, arguments: list[str]) -> None:
        match group, name, arguments:
            case "utility", "lockout" | "format", [_]:
                pass
            case "interlock", "reset", _:
                for servo in self._servos.values():
                    if servo.interlock == "Fault":
                        servo.shaft.reset()
            case "interlock", "close", [axis]:
                for servo in self._chosen(axis):
                    if servo.interlock == "Open":
                        servo.closed = True
                        if servo.mode != "off":
                            servo.act()
            case "interlock", "open", [axis]:
                for servo in self._chosen(axis):
                    servo.enter("off")
                    servo.closed = False
            case "mode", "", [axis, mode]:
                self._obey("mode", _expand(mode, _GROUPS["mode"]), [axis])
            case "mode", "position" | "rate" | "off", [axis]:
                for servo in self._chosen(axis):
                    servo.enter(name)
            case "demand", "position" | "rate", [axis, value]:
                for servo in self._chosen(axis):
                    servo.set_demand(name, _number(value))
            case "demand", "delta", [axis, value]:
                for servo in self._chosen(axis):
                    servo.set_demand("position", servo.demand["position"] + _number(value))
            case "limit", "rate" | "acceleration" | "vtrip", ["p" | "r" | "o" as mode, axis, value]:
                for servo in self._chosen(axis):
                    servo.set_limit(name, mode, _number(value))
            case _:
                raise _AclError(_UNKNOWN)

    def _servo(self, axis: str) -> _Servo:
        if not re.fullmatch("[0-9]", axis) or int(axis) not in self._servos:
            raise _AclError(_INVALID)
        return self._servos[int(axis)]

    def _chosen(self, axis: str) -> list[_Servo]:
        return list(self._servos.values()) if axis == "all" else [self._servo(axis)]


def _expand(word: str, keywords: tuple[str, ...]) -> str:
    for keyword in keywords:
        if word and keyword.startswith(word):
            return keyword
    raise _AclError(_UNKNOWN)


def _number(text: str) -> float:
    """A malformed number is not detected: whatever it begins with is taken."""
    match = re.match(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,2})?", text[:27])
    return float(match[0]) if match else 0.0
