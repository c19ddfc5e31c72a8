"""A product's limits, and the rule that turns a value with its uncertainty into a verdict."""

import re
from math import inf
from typing import Self

from pydantic import model_validator

from bench.core.record import DecisionRule, Verdict
from instruments.schema import Positive, Section

MAX_NAMES = 10_000
"""The most names that one pattern, or one table of limits, may stand for."""

AT = "@"
"""Parts a measurement's name from a plateau's label, or from one of `ACROSS`."""
ACROSS = ("range", "slope")

_MAX_CHARACTERS = 1000 * MAX_NAMES
_BRACES = re.compile(r"\{([^{}]*)\}")


class Limit(Section):
    """One entry of a product's `[limits]` table."""

    lower: float | None = None
    upper: float | None = None
    within: Positive | None = None
    """Short for `lower = -within, upper = within`."""
    unit: str = "1"
    uncertainty: Positive | None = None
    """An adaptive run keeps measuring until the 95 % half-width is this small."""
    if_testable: bool | None = None
    """Where the station or the wire format cannot show it, it is listed as not tested."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if (self.within is None) == (self.lower is None and self.upper is None):
            raise ValueError("give either `within`, or one or both of `lower` and `upper`")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"lower ({self.lower:g}) is above upper ({self.upper:g})")
        return self

    @property
    def ends(self) -> tuple[float | None, float | None]:
        return (self.lower, self.upper) if self.within is None else (-self.within, self.within)

    def judge(self, low: float, high: float) -> Verdict:
        """Place an interval, given in this limit's unit."""
        lower, upper = self.ends
        lower, upper = -inf if lower is None else lower, inf if upper is None else upper
        if lower <= low and high <= upper:
            return Verdict.PASS
        return Verdict.FAIL if high < lower or low > upper else Verdict.INCONCLUSIVE


def decide(limit: Limit, value: float, span: tuple[float, float], rule: DecisionRule) -> Verdict:
    return limit.judge(value, value) if rule == "simple" else limit.judge(*span)


def expand_braces(pattern: str) -> list[str]:
    """`a.{x,y}` stands for `a.x` and `a.y`. Raises ValueError if that gives too many names."""
    names: list[str] = []
    pending, written = [pattern], 0
    while pending:
        name = pending.pop()
        found = _BRACES.search(name)
        if found is None:
            names.append(name)
            continue
        choices = found[1].split(",")
        written += len(choices) * len(name)
        if len(names) + len(pending) + len(choices) > MAX_NAMES or written > _MAX_CHARACTERS:
            raise ValueError(f"the braces expand too far; the limit is {MAX_NAMES} short names")
        head, tail = name[: found.start()], name[found.end() :]
        pending += [head + choice.strip() + tail for choice in reversed(choices)]
    return names
