"""A daisy chain of Zaber rotary stages, speaking the ASCII protocol."""

import re
from collections.abc import Mapping
from math import ceil, floor
from typing import Any

from instruments.virtual.controllers.controller import Axes, Controller, Shaft, nearest_home

_RESOLUTION = 64
_TOP_SPEED = 16384 * _RESOLUTION
_ENDLESS = 1_000_000_000
_BY_SEVERITY = ("FH", "FO", "FS", "WV", "WT", "WS", "WM", "WR", "NC", "NI")


class _Rejected(Exception):
    """Carries the reason that goes into the reply's data field."""


class _ZaberStage:
    def __init__(self, options: Mapping[str, Any], axis: Shaft) -> None:
        self.axis = axis
        servo = axis.servo
        # The protocol caps the speed, so a faster stage has coarser steps, as with real gearing.
        fitting = min(6400, floor(_TOP_SPEED / 1.6384 / servo.max_rate + 1e-6))
        self.scale = float(options.get("microsteps_per_degree") or fitting)
        self._per_speed = 1 / (1.6384 * self.scale)
        self._most = {
            "maxspeed": min(ceil(servo.max_rate / self._per_speed), _TOP_SPEED),
            "accel": ceil(servo.max_acceleration / self._per_speed / 1e4),
        }
        travel = [round(end * self.scale) for end in servo.travel or ()] or [-_ENDLESS, _ENDLESS]
        self.settings = {
            "maxspeed": self._most["maxspeed"] // 4,
            "accel": self._most["accel"],
            "limit.approach.maxspeed": self._most["maxspeed"] // 4,
            "limit.min": travel[0],
            "limit.max": travel[1],
        }
        # An axis that starts away from its home mark stands for one that was just switched on.
        self.flags = {"WR"} if servo.initial_position and not servo.initial_rate else set()
        self._zero = 0.0
        self._homing = self._spun = self._stopping = False
        self._wraps = bool(options.get("wraps"))

    @property
    def busy(self) -> bool:
        return self.axis.is_moving()

    def warnings(self) -> list[str]:
        if self._homing and not self.busy:
            self._homing = False
            if not self.axis.fault:
                self._zero = nearest_home(self.axis)
                self.flags.discard("WR")
        fault = {"stall": "FS", "trip": "FH", None: ""}[self.axis.fault]
        return [flag for flag in _BY_SEVERITY if flag in self.flags or flag == fault]

    def obey(self, words: list[str]) -> str:
        flags = self.warnings()
        match words:
            case []:
                pass
            case ["get", name]:
                return str(self._get(name))
            case ["set", name, value] if name in self.settings:
                least = {"maxspeed": 1, "accel": 0}.get(name, -_ENDLESS)
                self.settings[name] = _whole(value, least, self._most.get(name, _ENDLESS))
            case ["warnings"] | ["warnings", "clear"]:
                if words[-1] == "clear":
                    self.flags -= {"NI", "WS"}
                    if "FS" in flags:
                        self.axis.reset()
                return " ".join([f"{len(flags):02d}", *flags])
            case ["stop"] | ["estop"]:
                self._homing = False
                ramped = words == ["stop"] and not (self._stopping and self.busy)
                self.axis.stop(self._ramp if ramped else None)
                self._stopping = True
            case ["driver", "disable"]:
                self.flags.add("FO")
                self.axis.coast()
            case ["driver", "enable"]:
                self.flags.discard("FO")
                self.axis.reset()
            case ["home"] | ["move", "abs" | "rel" | "vel", _]:
                self._move(words, flags)
            case _:
                raise _Rejected("BADCOMMAND")
        return "0"

    @property
    def _ramp(self) -> float:
        return self.settings["accel"] * 1e4 * self._per_speed or self.axis.servo.max_acceleration

    def _get(self, name: str) -> int:
        if name in ("pos", "encoder.pos"):
            if self._wraps and self._spun:
                self._zero = 360.0 * floor(self.axis.position() / 360)
            return round((self.axis.position() - self._zero) * self.scale)
        if name in ("vel", "encoder.vel"):
            return round(self.axis.rate() / self._per_speed)
        known = {"resolution": _RESOLUTION, "limit.cycle.dist": round(360 * self.scale)}
        if (value := (known | self.settings).get(name)) is None:
            raise _Rejected("BADCOMMAND")
        return value

    def _move(self, words: list[str], flags: list[str]) -> None:
        if "FO" in flags or "FH" in flags:
            raise _Rejected("DRIVERDISABLED")
        interrupted, speed = self.busy, self.settings["maxspeed"] * self._per_speed
        if words == ["home"]:
            speed = min(speed, self.settings["limit.approach.maxspeed"] * self._per_speed)
            self.axis.move_to(nearest_home(self.axis), speed, self._ramp)
        elif "WR" in flags:
            raise _Rejected("BADDATA")
        elif words[1] == "vel":
            most = self._most["maxspeed"]
            if rate := _whole(words[2], -most, most) * self._per_speed:
                self.axis.jog(rate, self._ramp)
            else:
                self.axis.stop(self._ramp)
        else:
            start = self._get("pos") if words[1] == "rel" else 0
            low, high = self.settings["limit.min"], self.settings["limit.max"]
            steps = start + _whole(words[2], low - start, high - start)
            self.axis.move_to(self._zero + steps / self.scale, speed, self._ramp)
        self._homing, self._stopping = words == ["home"], False
        self._spun = "vel" in words and (self._spun or words[2] != "0")
        self.flags = self.flags - {"NI", "WM", "NC"} | ({"NI"} if interrupted else set())


class ZaberChain(Controller):
    """An emulated daisy chain of Zaber rotary stages."""

    def __init__(self, axes: Axes) -> None:
        super().__init__(axes)
        self._devices: dict[int, dict[int, _ZaberStage]] = {}
        for options, axis in axes:
            device = self._devices.setdefault(int(options.get("device", 1)), {})
            device[int(options.get("axis", 1))] = _ZaberStage(options, Shaft(axis, options))

    def answer(self, line: str) -> bytes:
        body, colon, given = line[1:].partition(":")
        if line[0] != "/" or len(line) > 80 or (colon and given.upper() != _lrc(body)):
            return b""
        words = body.split()
        numbers: list[int] = []
        while words and len(numbers) < 3 and re.fullmatch("[0-9]+", words[0]):
            numbers.append(int(words.pop(0)))
        device, axis = [*numbers, 0, 0][:2]
        tag = "".join(f" {number:02d}" for number in numbers[2:])
        replies = ""
        for number in sorted(self._devices):
            if device in (0, number):
                if any(message_id > 99 for message_id in numbers[2:]):
                    reply = f"{number:02d} {axis} RJ IDLE -- BADMESSAGEID"
                else:
                    reply = f"{number:02d} {axis}{tag} {self._execute(number, axis, words)}"
                replies += f"@{reply}:{_lrc(reply)}\r\n" if colon else f"@{reply}\r\n"
        return replies.encode()

    def _execute(self, number: int, axis: int, words: list[str]) -> str:
        device = self._devices[number]
        stages = [stage for index, stage in sorted(device.items()) if axis in (0, index)]
        about = {
            "deviceid": 50000,
            "version": "7.42",
            "system.serial": f"SIMULATED-{number}",
            "system.axiscount": max(device),
            "comm.packet.size.max": 80,
        }
        try:
            if not stages:
                raise _Rejected("BADAXIS")
            if len(words) == 2 and words[0] == "get" and words[1] in about:
                if axis:
                    raise _Rejected("DEVICEONLY")
                outcome, data = "OK", str(about[words[1]])
            else:
                results = [stage.obey(words) for stage in stages]
                outcome, data = "OK", " ".join(results if "get" in words else [max(results)])
        except _Rejected as rejection:
            outcome, data = "RJ", str(rejection)
        flags = [flag for stage in stages for flag in stage.warnings()]
        state = "BUSY" if any(stage.busy for stage in stages) else "IDLE"
        if (
            words[:1] == ["get"]
            and words[-1].endswith("pos")
            and outcome == "OK"
            and state == "IDLE"
        ):
            # The move may have ended since the position was read: IDLE goes with the final one.
            data = " ".join(stage.obey(words) for stage in stages)
        return f"{outcome} {state} {min(flags, key=_BY_SEVERITY.index, default='--')} {data}"


def _lrc(text: str) -> str:
    return format((256 - sum(map(ord, text)) % 256) % 256, "02X")


def _whole(text: str, least: int, most: int) -> int:
    if not re.fullmatch("[-+]?[0-9]+", text) or not least <= int(text) <= most:
        raise _Rejected("BADDATA")
    return int(text)
