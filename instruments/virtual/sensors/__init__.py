"""What a virtual unit is made of. Each table of a virtual-unit file builds one `Sensor`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments.plugins import PluginGroup
from instruments.schema import Section

Array = NDArray[np.float64]


@dataclass(frozen=True)
class ThermalState:
    """The true thermal state of a unit at some times. Each array is (n,)."""

    sensor: Array
    """The sensors' temperature, in kelvin."""
    ramp: Array
    """How fast that rises, in K/s."""
    branch: Array
    """Where they are in their hysteresis loop: +1 after long heating, -1 after long cooling."""
    thermometer: Array
    """The temperature at the thermometer, before its own errors."""


@dataclass(frozen=True)
class Stimulus:
    """The truth over consecutive samples, in SI units and the frame of the unit's case."""

    time: Array
    """(n,) when each sample interval ends."""
    period: float
    """True length of a sample interval: it includes the unit's clock error."""
    rate: Array
    """(n, 3) mean inertial angular rate over each interval, Earth rate included."""
    specific_force: Array
    """(n, 3) mean over each interval; +g along the axis that points up."""
    magnetic_field: Array
    """(n, 3)"""
    thermal: ThermalState | None = None
    """None for a unit whose file has no thermal table."""


class Sensor(ABC):
    """A virtual sensor: it turns the true motion into the columns that a unit sends."""

    @abstractmethod
    def sample(self, stimulus: Stimulus) -> dict[str, Array]:
        """Output columns in SI units, named as the product's wire fields are."""

    def command(self, line: str) -> None:  # noqa: B027 - most sensors take no commands
        """Obey a line that the host sent to the unit's port or to the fault switch."""


class SensorSpec(Section, ABC):
    """A table of a virtual-unit file: the planted errors of one sensor."""

    @abstractmethod
    def build(self, rng: np.random.Generator, sample_rate: float) -> Sensor:
        """A powered-up sensor. `sample_rate` is nominal: the rate that its firmware believes."""


SENSORS: PluginGroup[type[SensorSpec]] = PluginGroup(
    "gyrobench.sensors",
    "virtual sensor",
    {
        "accel": "instruments.virtual.sensors.triad:AccelerometerSpec",
        "gyro": "instruments.virtual.sensors.triad:GyroSpec",
        "mag": "instruments.virtual.sensors.triad:MagnetometerSpec",
        "hrg": "instruments.virtual.sensors.hrg:HrgSpec",
        "redundant": "instruments.virtual.sensors.redundant:RedundantSpec",
    },
    subclass_of=SensorSpec,
)
