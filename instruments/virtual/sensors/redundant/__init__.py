"""A redundant IMU: skewed single-axis sensors, faults that can be switched on, and firmware."""

from instruments.virtual.sensors.redundant.unit import RedundantSpec

__all__ = ["RedundantSpec"]
