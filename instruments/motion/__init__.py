"""Drivers for rate tables and tilt stages."""

from instruments.motion.axis import Axis, AxisStatus
from instruments.motion.drivers import DRIVERS, check_options, open_axis

__all__ = ["DRIVERS", "Axis", "AxisStatus", "check_options", "open_axis"]
