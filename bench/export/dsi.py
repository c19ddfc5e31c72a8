"""Units in the notation of the Digital System of Units (D-SI), which a DCC uses."""

import ast
from collections import defaultdict

from instruments.units import si_factor, si_unit

ONE = r"\one"
_BASES = {
    **{"s": "second", "m": "metre", "rad": "radian", "T": "tesla", "Hz": "hertz"},
    **{"V": "volt", "A": "ampere", "W": "watt", "K": "kelvin", "Pa": "pascal", "ohm": "ohm"},
}
_PREFIXES = {"": "", "k": r"\kilo", "m": r"\milli", "u": r"\micro", "n": r"\nano"}
# `g` is left out on purpose: here it is gravity, and in D-SI it is the gram.
_NAMES = {
    **{
        p + base: f"{word}\\{name}"
        for p, word in _PREFIXES.items()
        for base, name in _BASES.items()
    },
    **{"deg": r"\degree", "arcmin": r"\arcminute", "arcsec": r"\arcsecond", "h": r"\hour"},
    **{"min": r"\minute", "percent": r"\percent", "ppm": r"\ppm", "degC": r"\degreecelsius"},
}

Powers = list[tuple[str, float]]


def dsi_unit(unit: str) -> tuple[str, float] | None:
    """The D-SI unit, and the factor that converts a value to it. None for such as `counts`."""
    try:
        powers, factor = _powers(unit), 1.0
        if any(name not in _NAMES for name, _ in powers):
            powers, factor = _powers(si_unit(unit)), si_factor(unit)
        summed: defaultdict[str, float] = defaultdict(float)
        for name, power in powers:
            is_named = name in _NAMES
            factor *= 1.0 if is_named else si_factor(name) ** power
            for part, times in [(name, 1.0)] if is_named else _powers(si_unit(name)):
                summed[_NAMES[part]] += power * times
    except (SyntaxError, ValueError, KeyError, OverflowError, RecursionError):
        return None
    parts = [n if p == 1 else rf"{n}\tothe{{{p:g}}}" for n, p in summed.items() if p]
    return "".join(parts) or ONE, factor


def _powers(unit: str) -> Powers:
    text = unit.replace("^", "**").replace("%", "percent").replace("°C", "degC").replace("µ", "u")
    return _read(ast.parse(text.strip() or "1", mode="eval").body, 1.0)


def _read(node: ast.expr, power: float) -> Powers:
    match node:
        case ast.Name(name):
            return [(name, power)]
        case ast.Constant(1):
            return []
        case ast.Call(ast.Name("sqrt"), [inner]):
            return _read(inner, power / 2)
        case ast.BinOp(left, ast.Pow(), right):
            return _read(left, power * float(ast.unparse(right)))
        case ast.BinOp(left, ast.Mult() | ast.Div() as how, right):
            return _read(left, power) + _read(right, -power if isinstance(how, ast.Div) else power)
    raise ValueError("not a product of units")
