"""Units as logs spell them, and the sensors that names speak of."""

import re
import unicodedata
from math import pi

from instruments.units import SENSOR_UNITS, si_factor, si_unit

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
COUNTS = "counts"

_DEG, _RAD = r"(?:deg(?:ree)?s?|°|º|grad|d)", r"rad(?:ian)?s?"
_SEC, _PER = r"s(?:ec(?:ond)?s?)?", r"(?:/|per|p|)"
_PER_SECOND = rf"(?:{_PER}{_SEC}|s-1)"
_SPELLINGS = {
    "deg": r"deg(ree)?s?|°",
    "rad": _RAD,
    "deg/s": rf"(?!ds$){_DEG}{_PER_SECOND}",
    "deg/h": rf"(?!dh$){_DEG}{_PER}h(ou)?r?",
    "mdeg/s": rf"(?!mds$)m{_DEG}{_PER_SECOND}",
    "rad/s": rf"{_RAD}{_PER_SECOND}",
    "mrad/s": rf"m{_RAD}{_PER_SECOND}",
    "rpm": r"rpm|r(ev)?/min",
    "m/s^2": rf"m{_PER}{_SEC}(2|-2|/s|s)",
    "mm/s^2": rf"mm{_PER}{_SEC}(2|-2|/s|s)",
    "ft/s^2": rf"ft{_PER}{_SEC}(2|-2|/s|s)",
    "g": r"g('?s)?",
    "mg": r"mg|milli-?g",
    "ug": r"ug",
    "T": r"tesla",
    "mT": r"mt",
    "uT": r"ut(esla)?|microtesla",
    "nT": r"nt|nanotesla",
    "gauss": r"gauss|ga",
    "mgauss": r"m(illi)?gauss|mga",
    "V": r"v(olts?)?",
    "mV": r"mv|millivolts?",
    "degC": r"(°|deg(rees?)?)c|celsius",
    "degF": r"(°|deg(rees?)?)f|fahrenheit",
    "K": r"k|kelvin",
    "s": _SEC,
    "ms": rf"m{_SEC}|millis(econds?)?",
    "us": rf"u{_SEC}|micros(econds?)?",
    "ns": rf"n{_SEC}|nanos(ec(ond)?s?)?",
    "min": r"min(ute)?s?",
    "h": r"h(ou)?rs?|h",
    "d": r"d(ays?)?",
    COUNTS: r"counts?|cnts?|lsbs?|raw|adc|digits?|ticks?|samples?|sequence",
}
_PATTERNS = {name: re.compile(pattern) for name, pattern in _SPELLINGS.items()}
_OTHERS = {
    "mdeg/s": ("rad/s", pi / 180e3),
    "mrad/s": ("rad/s", 1e-3),
    "rpm": ("rad/s", pi / 30),
    "mm/s^2": ("m/s^2", 1e-3),
    "ft/s^2": ("m/s^2", 0.3048),
    "mT": ("T", 1e-3),
}
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_SENSOR_WORDS = {
    "gyro": re.compile(r"gyr|angular.?(vel|rate|speed)|rotation(?!.?(vec|mat))|omega", re.I),
    "accel": re.compile(r"(?<![a-z]{2})(?<!angular.)acc(?!u)|(?<!angular.)accel", re.I),
    "mag": re.compile(r"(?<![a-z])mag(?!nitude|ic)|magnet|compass", re.I),
}
_INITIAL = re.compile(r"([agwm])(?:[ _.]?[xyz1-3])?", re.I)
_INITIALS = {"a": "accel", "g": "gyro", "w": "gyro", "m": "mag"}


def parse_unit(text: str, name: str = "") -> str:
    """The usual spelling of a unit, or an empty string. `name` tells a `G` of gauss from a g."""
    text = unicodedata.normalize("NFKC", text).strip().strip("()[]{}<>").strip()
    if text in ("T", "C"):
        return {"T": "T", "C": "degC"}[text]
    folded = re.sub(r"[\s_^*·]", "", text.casefold()).replace("μ", "u").replace("−", "-")
    # UTF-8 that was once read as a Windows code page.
    folded = folded.replace("â", "")
    unit = next((unit for unit, spelt in _PATTERNS.items() if spelt.fullmatch(folded)), "")
    if unit in ("g", "mg"):
        sensor = sensor_in(name, initials=True)
        if sensor == "mag":
            return unit + "auss"
        if "G" in text and sensor != "accel":
            return ""
    return unit


def unit_in(name: str) -> str:
    """`deg/s` of `rate (°/s)`, `rate in deg/s` or `rate_dps`."""
    for inside in reversed(_BRACKETED.findall(name)):
        if unit := parse_unit(inside, name):
            return unit
    for found in re.finditer(r"[\s_/,.]+|(?<=[a-z])(?=[A-Z])", name[:80]):
        head, tail = name[: found.start()], re.sub(r"[_.][xyz]$|\[\d\]$", "", name[found.end() :])
        unit = parse_unit(tail, head) if head else ""
        sensor = sensor_in(head, initials=True)
        if sensor and (sensor == sensor_of(unit) or (sensor == "gyro" and unit in ("deg", "rad"))):
            return unit
        # Otherwise a last word such as `g`, `raw` or `ms` is as often part of the name.
        if len(tail) > 1 and unit not in (
            "",
            COUNTS,
            "deg",
            "rad",
            "mT",
            "nT",
            "gauss",
            *TIME_UNITS,
        ):
            return unit
    return ""


def in_si(unit: str) -> tuple[str, float]:
    """The SI unit of the same dimension, and what one `unit` is in it."""
    return _OTHERS.get(unit) or (si_unit(unit), si_factor(unit))


def sensor_of(unit: str) -> str | None:
    """The sensor that reads in this unit."""
    return next((sensor for sensor, si in SENSOR_UNITS.items() if si == in_si(unit)[0]), None)


def sensor_in(name: str, *, initials: bool = False) -> str | None:
    """The one sensor that a name speaks of. `gx` is a gyro only by its initial, which is unsure."""
    found = [sensor for sensor, words in _SENSOR_WORDS.items() if words.search(name)]
    if initials and not found and (short := _INITIAL.fullmatch(_BRACKETED.sub("", name).strip())):
        return _INITIALS[short[1].lower()]
    return found[0] if len(found) == 1 else None
