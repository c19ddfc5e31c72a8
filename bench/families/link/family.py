"""Declares the link family."""

from bench.core.plugins import Family
from bench.core.quantities import Quantity

FAMILY = Family(quantities=[Quantity("clock.error", "ppm", "Sample rate, true against nominal")])
