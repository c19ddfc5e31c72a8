"""A station's auxiliary instruments in use, all treated alike."""

from collections.abc import Callable, Mapping
from typing import Any

from bench.control.deadline import call_each
from instruments.auxiliary import Auxiliary, open_auxiliary
from instruments.auxiliary.chamber import Chamber
from instruments.errors import BenchError
from instruments.links import Links

UNIT = "unit"
"""The route to the units themselves. Any other route names an auxiliary instrument."""

Connection = tuple[str, str, Mapping[str, Any]]
"""An instrument's driver, address and options."""


class Auxiliaries:
    """The auxiliary instruments by name. Making this connects to nothing."""

    def __init__(self, connections: Mapping[str, Connection], links: Links) -> None:
        self.drivers: dict[str, Auxiliary] = {
            name: open_auxiliary(*connection, links) for name, connection in connections.items()
        }
        self.on_reading: dict[str, list[Callable[[Mapping[str, float]], None]]] = {}
        """By an instrument's name, whoever must act on each of its readings."""

    def __getitem__(self, name: str) -> Auxiliary:
        if name not in self.drivers:
            raise BenchError(missing_auxiliary(name))
        return self.drivers[name]

    @property
    def written(self) -> int:
        return sum(driver.written for driver in self.drivers.values())

    @property
    def cautions(self) -> list[str]:
        """What the operator must be told once they have been made safe."""
        return [driver.caution for driver in self.drivers.values() if driver.caution]

    def read(self) -> dict[str, dict[str, float]]:
        """The readings of those that have any. A chamber is read by its `ChamberControl`."""
        readings = {
            name: dict(driver.read())
            for name, driver in self.drivers.items()
            if not isinstance(driver, Chamber)
        }
        for name, listeners in self.on_reading.items():
            for listener in listeners:
                listener(readings[name])
        return {name: values for name, values in readings.items() if values}

    def make_safe(self) -> list[str]:
        """Never raises or hangs. Gives a loud message for each that is not known to be safe."""
        errors = call_each({name: driver.make_safe for name, driver in self.drivers.items()})
        return [f"THE {name.upper()} MAY NOT BE SAFE: {why}" for name, why in errors.items()]


def missing_auxiliary(name: str) -> str:
    return f"the station has no [{'fault_switch' if name == 'switch' else f'auxiliary.{name}'}]"
