"""Auxiliary instruments: everything at a station that is neither an axis nor a unit."""

from instruments.auxiliary.base import Auxiliary
from instruments.auxiliary.drivers import auxiliary_class, open_auxiliary

__all__ = ["Auxiliary", "auxiliary_class", "open_auxiliary"]
