"""A virtual chamber's controller, whichever protocol it is reached by. Degrees Celsius."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from instruments.virtual.chamber_air import ChamberAir

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench

_KELVIN = 273.15
_BROKEN_SENSOR = 850.0
_PATIENCE = 4 * 3600.0


class VirtualChamber:
    """A controller and its air, on which faults can be planted. It takes over the bench's air."""

    def __init__(self, bench: "VirtualBench") -> None:
        spec = bench.spec.chamber
        bench.air = self.air = ChamberAir(spec, bench.clock)
        bench.models["chamber"] = self
        self.fahrenheit, self.decimals = spec.fahrenheit, spec.decimals
        """How a Watlow gives its temperatures."""
        self.limits = (spec.coldest, 180.0)
        self.set_point = 23.0 if spec.start is None else spec.start
        self.running = spec.start is not None
        self.programme: float | None = None
        """Where a programme of its own is holding it."""
        self.stuck_at: float | None = None
        """Where a failed heater or compressor takes it while it runs, whatever it is set to."""
        self.alarm = self.sensor_broken = False
        self.written: list[float] = []
        """Every set point that it has been sent."""
        self.change()

    @property
    def temperature(self) -> float:
        return _BROKEN_SENSOR if self.sensor_broken else self.air.reading() - _KELVIN

    @property
    def in_force(self) -> float:
        return self.set_point if self.programme is None else self.programme

    def change(self, **settings: object) -> None:
        """Set attributes, and let the air follow from now on."""
        for name, value in settings.items():
            getattr(self, name)
            setattr(self, name, value)
        demand = self.in_force if self.stuck_at is None else self.stuck_at
        conditioning = self.running and not (self.alarm or self.sensor_broken)
        self.air.steer(demand + _KELVIN if conditioning else None)

    def write(self, celsius: float) -> bool:
        """False, with nothing changed, for a set point beyond its limits."""
        self.written.append(celsius)
        if accepted := self.limits[0] <= celsius <= self.limits[1]:
            self.change(set_point=celsius)
        return accepted


def setting_by_hand(bench: "VirtualBench") -> Callable[[str], bool | str]:
    """Somebody who does as a manual chamber's prompts say, and types what it shows."""
    chamber = VirtualChamber(bench)

    def act(prompt: str) -> bool | str:
        if asked := re.search(r"Set the chamber to (\S+) °C", prompt):
            chamber.write(wanted := float(asked[1]))
            chamber.change(running=True)
            end = bench.clock.now() + _PATIENCE
            while abs(chamber.temperature - wanted) > 0.5 and bench.clock.now() < end:
                bench.clock.sleep(bench.spec.chamber.lag / 4)
        elif "the chamber's display" not in prompt:
            return False
        return f"{chamber.temperature:.1f}"

    return act
