"""Rounds a value to match its uncertainty, without changing what it says about its limits.

The uncertainty gets two significant digits and the value the same last place (JCGM 100:2008,
7.2.6). Digits are then added until the printed numbers lie on the same side of each limit as the
exact ones, so a reader who redoes the decision from the page reaches the record's verdict.
"""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from bench.core.record import Measurement

_WIDE = Context(prec=800)  # Spans the whole range of a float.
_FLOAT_DIGITS = 17
_EXACT_VALUE_DIGITS = 6
_MOST_VALUE_DIGITS = 12
_PLAIN_EXPONENTS = range(-5, 9)


@dataclass(frozen=True)
class Rounded:
    """A measurement's numbers as text."""

    value: str
    """Such as `0.062`, `< 0.013`, `not measured` or `not observable`."""
    uncertainty: str = ""
    """Such as `± 0.004` or `[0.91, 1.00]`. Empty for a bound and for an exact count."""


def rounded(entry: Measurement) -> Rounded:
    if entry.value is None or entry.uncertainty is None:
        return Rounded(entry.note if entry.note == "not measured" else "not observable")
    value, half_width = _decimal(entry.value), _decimal(entry.uncertainty)
    limits = [_decimal(end) for end in (entry.lower, entry.upper) if end is not None]
    low, high = map(_decimal, span(entry) or (0, 0))
    if entry.is_bound:
        return Rounded(f"< {_bound(high, limits)}")
    exact = _sides([value, low, high], limits)
    first = _last_place(value, half_width)
    for place in range(first, first - _FLOAT_DIGITS, -1):
        middle, reach = _round(value, place), _round(half_width, place)
        ends = [_WIDE.subtract(middle, reach), _WIDE.add(middle, reach)]
        if entry.interval:
            ends = [_round(low, place, ROUND_FLOOR), _round(high, place, ROUND_CEILING)]
        if _sides([middle, *ends], limits) == exact:
            break
    exponent = _shared_exponent(max(middle.copy_abs(), reach))
    if not half_width:
        return Rounded(_text(middle.normalize(_WIDE), exponent))
    if entry.interval:
        interval = ", ".join(_text(end, exponent) for end in ends)
        return Rounded(_text(middle, exponent), f"[{interval}]")
    reach = reach or _round(half_width, place, ROUND_CEILING)
    # A value lost in its uncertainty would read as 0.0e-8 or 0.5e-15.
    own = min(exponent, middle.adjusted()) if exponent else 0
    shown = _text(middle, own) if middle or not exponent else "0"
    return Rounded(shown, f"± {_text(reach, exponent)}")


def span(entry: Measurement) -> tuple[float, float] | None:
    """The ends of the 95 % interval, as the decision rule saw them."""
    if entry.value is None or entry.uncertainty is None:
        return None
    return entry.interval or (entry.value - entry.uncertainty, entry.value + entry.uncertainty)


def limits_text(entry: Measurement) -> str:
    """The limits with every digit that the product file gave them."""
    lower, upper = entry.lower, entry.upper
    if lower is None:
        return "" if upper is None else f"≤ {_exact(upper)}"
    if upper is None:
        return f"≥ {_exact(lower)}"
    if lower == upper:
        return f"= {_exact(upper)}"
    return f"± {_exact(upper)}" if lower == -upper else f"{_exact(lower)} to {_exact(upper)}"


def _exact(number: float) -> str:
    digits = _decimal(number).normalize(_WIDE)
    return _text(digits, _shared_exponent(digits))


def _bound(top: Decimal, limits: list[Decimal]) -> str:
    for place in range(top.adjusted() - 1, top.adjusted() - _FLOAT_DIGITS - 1, -1):
        shown = _round(top, place, ROUND_CEILING)
        if _sides([shown], limits) == _sides([top], limits):
            break
    return _text(shown, _shared_exponent(shown))


def _last_place(value: Decimal, half_width: Decimal) -> int:
    if not half_width:
        return min(value.adjusted() - _EXACT_VALUE_DIGITS + 1, 0)
    place = Context(prec=2).plus(half_width).adjusted() - 1
    return max(place, value.adjusted() - _MOST_VALUE_DIGITS + 1) if value else place


def _sides(numbers: list[Decimal], limits: list[Decimal]) -> list[Decimal]:
    return [number.compare(limit) for number in numbers for limit in limits]


def _decimal(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def _round(number: Decimal, place: int, mode: str = ROUND_HALF_EVEN) -> Decimal:
    return number.quantize(Decimal((0, (1,), place)), mode, _WIDE)


def _shared_exponent(size: Decimal) -> int:
    return size.adjusted() if size and size.adjusted() not in _PLAIN_EXPONENTS else 0


def _text(number: Decimal, exponent: int) -> str:
    digits = f"{(number or number.copy_abs()).scaleb(-exponent, _WIDE):f}"
    return f"{digits}e{exponent}" if exponent else digits
