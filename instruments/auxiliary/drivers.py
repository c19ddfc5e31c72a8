"""From a driver's name in a station file to an auxiliary instrument."""

from collections.abc import Mapping
from typing import Any

from instruments.auxiliary.base import Auxiliary
from instruments.links import Links
from instruments.plugins import PluginGroup

DRIVERS = {
    "fault-switch": "instruments.auxiliary.fault_switch:FaultSwitch",
    "keysight-e36300": "instruments.auxiliary.scpi_supplies:KeysightE36300",
    "keysight-e3631a": "instruments.auxiliary.scpi_supplies:KeysightE3631a",
    "rigol-dp800": "instruments.auxiliary.scpi_supplies:RigolDp800",
    "siglent-spd": "instruments.auxiliary.scpi_supplies:SiglentSpd",
    "manual-supply": "instruments.auxiliary.supply:ManualSupply",
    "watlow-f4": "instruments.auxiliary.chamber_watlow:WatlowF4",
    "watlow-f4t": "instruments.auxiliary.chamber_watlow:WatlowF4t",
    "espec": "instruments.auxiliary.chamber_espec:EspecChamber",
    "simserv": "instruments.auxiliary.chamber_simserv:SimServChamber",
    "manual-chamber": "instruments.auxiliary.chamber_manual:ManualChamber",
    "scpi-probe": "instruments.auxiliary.probe:ScpiProbe",
}
_PLUGINS: PluginGroup[type[Auxiliary]] = PluginGroup(
    "gyrobench.auxiliaries", "driver", DRIVERS, subclass_of=Auxiliary, makes_safe=True
)


def auxiliary_class(driver: str) -> type[Auxiliary]:
    """Raises ValueError for a driver that cannot be found or used."""
    return _PLUGINS.load(driver)


def open_auxiliary(
    driver: str, address: str, options: Mapping[str, Any], links: Links
) -> Auxiliary:
    """Nothing is connected or sent yet."""
    kind = auxiliary_class(driver)
    return kind(address, kind.Options.model_validate(dict(options)), links)
