"""An Ideal Aerosmith single-axis table, as far as two public clients reveal it."""

import re
from math import remainder

from instruments.virtual.controllers.controller import Axes, Controller, Shaft, nearest_home

_STATUS = 0x53494D
"""The letters SIM. The real bits are unknown, and there is no identity query to say it in."""
_STORED = ("DIR", "HOF", "AMP", "FRQ", "PER", "CYC", "CLU")  # kept, and without effect here


class AerosmithTable(Controller):
    """An emulated Ideal Aerosmith single-axis table."""

    def __init__(self, axes: Axes) -> None:
        super().__init__(axes)
        if len(axes) != 1:
            raise ValueError("an Ideal Aerosmith controller drives one axis")
        options, axis = axes[0]
        self._shaft = Shaft(axis, {"reverse": True, **options})
        self._per_deg_s = 60 if options.get("rate_unit") == "deg/min" else 1
        self._wraps = bool(options.get("wraps"))
        servo = axis.servo
        self._most = {"VEL": servo.max_rate * self._per_deg_s, "ACL": servo.max_acceleration}
        self._settings = dict.fromkeys(_STORED, 0.0) | self._most | {"SRV": 1.0}
        self._settings["VEL"] /= 4
        self._zero = 0.0

    def answer(self, line: str) -> bytes:
        match = re.fullmatch(r"([A-Z]{3})(\?|-?[0-9]{1,12}(?:\.[0-9]*)?)?", line)
        data = self._execute(match[1], match[2] or "") if match else None
        return f"{'?' if data is None else data}\r\n>\r\n".encode()

    def _execute(self, name: str, argument: str) -> str | None:
        """The data to reply with, or None for an error."""
        shaft, settings = self._shaft, self._settings
        position = shaft.position() - self._zero
        match name, argument:
            case "STA", "" | "?":
                return str(_STATUS)
            case "PPO", "" | "?":
                return f"{round(position, 5) % 360 if self._wraps else position:.5f}"
            case "PVE", "" | "?":
                return f"{shaft.rate() * self._per_deg_s:.4f}"
            case "MCO", _:
                return "0" if shaft.is_moving() else "1"
            case _, "?":
                return f"{settings[name]:.3f}" if name in settings else None
            case "STO", "":
                shaft.stop(settings["ACL"])
                return ""
            case "HOM", "":
                self._zero = nearest_home(shaft)
                return self._move(self._zero)
            case "SAV", "":
                return ""
            case _, "":
                return None
        value = float(argument)
        if name == "JOG" and abs(value) <= self._most["VEL"] and settings["SRV"]:
            shaft.jog(value / self._per_deg_s, settings["ACL"])
        elif name == "MOV":
            distance = remainder(value - position, 360) if self._wraps else value - position
            return self._move(shaft.position() + distance)
        elif name == "RMO":
            return self._move(shaft.position() + value)
        elif name == "ZER":
            self._zero += position - value
        elif name == "SRV" and value in (0, 1):
            settings[name] = value
            (shaft.reset if value else shaft.coast)()
        elif name in _STORED or 0 < value <= self._most.get(name, 0):
            settings[name] = value
        else:
            return None
        return ""

    def _move(self, target: float) -> str | None:
        if not (self._settings["SRV"] and self._shaft.reaches(target)):
            return None
        self._shaft.move_to(target, self._settings["VEL"] / self._per_deg_s, self._settings["ACL"])
        return ""
