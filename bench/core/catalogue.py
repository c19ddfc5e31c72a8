"""Every quantity that the shipped plans measure, so that a misspelt limit is caught early."""

import re
from difflib import get_close_matches
from functools import cache

from bench.core.limits import expand_braces
from bench.families import Quantity, family_modules

CUSTOM_PREFIX = "custom."


@cache
def _quantities() -> dict[str, Quantity]:
    return {
        name: quantity
        for module in family_modules("quantities")
        for quantity in module.QUANTITIES
        for name in expand_braces(quantity.pattern)
    }


def find_quantity(name: str) -> Quantity | None:
    if "#" in name:
        return None
    return _quantities().get(name) or _quantities().get(re.sub(r"(?<=\.)\d+(?=\.|$)", "#", name))


def nearest_name(name: str) -> str | None:
    return next(iter(get_close_matches(name, _quantities(), n=1)), None)
