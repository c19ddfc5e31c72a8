"""What a family can measure, and the kinds on which a limit could be misread."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """Something that a family measures, and that a product may therefore limit."""

    pattern: str
    """The measurements' names. `{x,y}` lists choices; `#` stands for a sensor's number."""
    unit: str
    """The unit that it is shown in where no limit names another."""
    title: str


class Size(Quantity):
    """A quantity that cannot be negative, so a lower limit of 0 holds whatever its interval."""


class Gain(Quantity):
    """A quantity that is 1 when nominal, so its limits must shut out 0."""
