"""Kinds of quantity on which an innocent-looking limit would not mean what its writer meant."""

from bench.families import Quantity


class Size(Quantity):
    """It cannot be negative, so a lower limit of 0 holds whatever its interval says."""


class Gain(Quantity):
    """It is 1 when nominal, so its limits must shut out 0."""
