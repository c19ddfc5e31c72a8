"""Declares the temperature family."""

from bench.core.plugins import Family
from bench.core.quantities import Quantity

FAMILY = Family(
    quantities=[
        Quantity("temperature.{unit,chamber,probe}", "degC", "Temperature during the test")
    ],
    steps="bench.families.temperature.steps",
)
