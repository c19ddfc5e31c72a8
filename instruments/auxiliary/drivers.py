"""From a driver's name in a station file to an auxiliary instrument."""

from collections.abc import Mapping
from importlib.metadata import EntryPoint
from typing import Any

from instruments.auxiliary.base import Auxiliary
from instruments.links import Links

DRIVERS = {"fault-switch": "instruments.auxiliary.fault_switch:FaultSwitch"}


def auxiliary_class(driver: str) -> type[Auxiliary]:
    """Raises ValueError for a driver that cannot be found or used."""
    try:
        found = EntryPoint(driver, DRIVERS.get(driver, driver), "").load()
    except Exception as error:  # a user's module can fail in any way
        raise ValueError(f"cannot load driver {driver!r}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Auxiliary)):
        raise ValueError(f"driver {driver!r} is not a subclass of instruments.auxiliary.Auxiliary")
    return found


def open_auxiliary(
    driver: str, address: str, options: Mapping[str, Any], links: Links
) -> Auxiliary:
    """Nothing is connected or sent yet."""
    kind = auxiliary_class(driver)
    return kind(address, kind.Options.model_validate(dict(options)), links)
