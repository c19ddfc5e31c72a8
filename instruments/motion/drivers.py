"""From a driver's name in a station file to an open axis."""

from collections.abc import Mapping
from typing import Any

from instruments.links import Links
from instruments.motion.axis import Axis
from instruments.plugins import PluginGroup

DRIVERS = {
    "esp30x": "instruments.motion.esp30x:Esp30x",
    "zaber": "instruments.motion.zaber:Zaber",
    "acutrol3000": "instruments.motion.acutrol3000:Acutrol3000",
    "aerosmith": "instruments.motion.aerosmith:Aerosmith",
    "manual": "instruments.motion.manual:ManualStage",
}
_PLUGINS: PluginGroup[type[Axis]] = PluginGroup(
    "gyrobench.drivers", "driver", DRIVERS, subclass_of=Axis, makes_safe=True
)


def check_options(driver: str, address: str | None, options: Mapping[str, Any]) -> None:
    """Validate an axis without connecting to it. An address of None is not checked.

    Raises pydantic's ValidationError for a bad option, and ValueError for a bad driver or address.
    """
    _validated(driver_class(driver), address, options)


def open_axis(driver: str, address: str, options: Mapping[str, Any], links: Links) -> Axis:
    """Make an axis. Nothing is sent, and a shipped driver connects only on its first call."""
    cls: Any = driver_class(driver)
    axis: Axis = cls(address, _validated(cls, address, options), links)
    return axis


def driver_class(driver: str) -> type[Axis]:
    """A shipped driver, `package.module:Class`, or an entry point in `gyrobench.drivers`."""
    return _PLUGINS.load(driver)


def _validated(cls: Any, address: str | None, options: Mapping[str, Any]) -> Any:
    checked = (
        cls.Options.model_validate(dict(options)) if hasattr(cls, "Options") else dict(options)
    )
    if address is not None and hasattr(cls, "check_address"):
        cls.check_address(address)
    return checked
