"""Powers the units within their ratings, and cuts off one that draws too much."""

from collections.abc import Callable, Mapping, Sequence

from bench.config.supply import SupplyRatings
from bench.control.recorder import MountedUnit
from instruments.auxiliary.supply import Supply
from instruments.errors import BenchError

_AT_LIMIT = 0.97
_SAG = 0.02
"""The share of its setting that a healthy output may lack, beyond the meter's accuracy."""
_OFF_VOLTS = 0.7
"""An E3631A that is off may still give 0.6 V."""
_INRUSH = 0.3
"""Seconds for which a unit's capacitors may hold the supply at its limit."""


class UnitPower:
    """The supply's outputs that feed the units on the table."""

    def __init__(
        self,
        ratings: SupplyRatings,
        supply: Supply,
        mounted_units: Sequence[MountedUnit],
        wait: Callable[[float], None],
    ) -> None:
        self.ratings, self.supply, self._wait = ratings, supply, wait
        self._fed: dict[int, list[MountedUnit]] = {}
        for output, mounted in zip(supply.options.outputs, mounted_units, strict=False):
            self._fed.setdefault(output, []).append(mounted)
        self._volts: dict[int, float] = {}
        """The setting of each output that is on, and past its inrush."""

    def forget(self) -> None:
        """Expect nothing more of the outputs, which are about to change."""
        self._volts = {}

    def switch_off(self) -> None:
        self.forget()
        for output in self._fed:
            self.supply.switch(output, False)

    def confirm_off(self) -> None:
        for output, units in self._live().items():
            volts, _ = self.supply.measure(output) or (0.0, 0.0)
            for mounted in units if abs(volts) > _OFF_VOLTS else ():
                mounted.fault = f"output {output} of the supply still has {volts:.2f} V when off"

    def switch_on(self) -> None:
        live, volts = self._live(), self.ratings.voltage
        for output in live:
            self.supply.set_levels(output, volts, self._limit(output))
        for output, units in live.items():
            began = self.supply.links.clock.now()
            commanded = self.supply.switch(output, True)
            for mounted in units:
                mounted.writer.note("power on", time=began, commanded=commanded)
        self._wait(self.supply.options.switch_time + _INRUSH)
        self._volts = dict.fromkeys(live, volts)
        self.inspect()

    def set_voltage(self, volts: float) -> None:
        """With the outputs left on."""
        self.ratings.check_voltage(volts)
        if volts > (self.supply.options.max_voltage or volts):
            raise BenchError(f"{volts:g} V is above the supply's `max_voltage`")
        outputs, self._volts = [each for each in self._live() if each in self._volts], {}
        for output in outputs:
            self.supply.set_levels(output, volts, self._limit(output))
        self._wait(self.supply.options.switch_time + _INRUSH)
        self._volts = dict.fromkeys(outputs, volts)
        self.inspect()

    def measure(self, **labels: str) -> None:
        """Journal each unit's own volts and amps, where it has an output and a meter to itself."""
        for output, (mounted, *_) in self._live().items():
            if len(self._fed[output]) == 1 and (measured := self.supply.measure(output)):
                mounted.writer.note("supply", volts=measured[0], amps=measured[1], **labels)

    def inspect(self, readings: Mapping[str, float] | None = None) -> None:
        """Switch off an output that is at its limit, or has sagged. Without `readings`, ask."""
        readings = self.supply.read() if readings is None and self._volts else readings or {}
        for output, setting in list(self._volts.items()):
            first = readings.get(f"voltage.{output}"), readings.get(f"current.{output}")
            if first[0] is None or first[1] is None or self._is_sound(output, first[0], first[1]):
                continue
            # SCPI has no checksum, so one reading condemns nobody.
            volts, amps = self.supply.measure(output) or (setting, 0.0)
            if not self._is_sound(output, volts, amps):
                del self._volts[output]
                self.supply.switch(output, False)
                self._blame(output, setting, volts, amps)

    def _blame(self, output: int, setting: float, volts: float, amps: float) -> None:
        units, limit = self._fed[output], self._limit(output)
        found = f"{amps:.3f} A at {volts:.2f} V on output {output}"
        for mounted in units:
            if amps < _AT_LIMIT * limit:
                sagged = f"the supply gave {found}, for a setting of {setting:g} V"
                mounted.fault = mounted.fault or sagged
            elif len(units) > 1:
                shared = f"over-current in one of {len(units)} units: {found}; power was cut"
                mounted.fault = mounted.fault or shared
            else:
                mounted.reject(
                    f"over-current: the unit drew {found}, with a limit of {limit:g} A; "
                    "its power was cut"
                )

    def _is_sound(self, output: int, volts: float, amps: float) -> bool:
        share, offset = self.supply.options.voltage_accuracy
        setting = self._volts[output]
        held = abs(volts - setting) <= (share + _SAG) * setting + offset
        return held and amps < _AT_LIMIT * self._limit(output)

    def _limit(self, output: int) -> float:
        return self.ratings.current_limit * len(self._fed[output])

    def _live(self) -> dict[int, list[MountedUnit]]:
        live = {n: [each for each in units if not each.fault] for n, units in self._fed.items()}
        return {output: units for output, units in live.items() if units}
