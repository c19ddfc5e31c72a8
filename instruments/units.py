"""The units that files may use, and their SI equivalents.

Among measurements and limits, `degC` and `degF` are temperatures and `K` is a difference. They are
kinds apart, which no factor joins, so neither can be taken for the other.
"""

from math import pi, sqrt
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

STANDARD_GRAVITY = 9.80665
ZERO_CELSIUS = 273.15
_DEG = pi / 180
_G = STANDARD_GRAVITY

SENSOR_UNITS = {"accel": "m/s^2", "mag": "T", "gyro": "rad/s"}
"""The SI unit of each kind of triad."""

TEMPERATURE_SCALES = {
    "degC": (1.0, ZERO_CELSIUS),
    "degF": (5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
    "K": (1.0, 0.0),
}
"""The kelvins in each scale's degree, and at its zero."""

Values = TypeVar("Values", float, NDArray[np.float64])

_FACTORS: dict[str, dict[str, float]] = {
    "1": {"%": 1e-2, "ppm": 1e-6},
    "s": {"ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "Hz": {},
    "rad": {"mrad": 1e-3, "urad": 1e-6, "deg": _DEG, "arcmin": _DEG / 60, "arcsec": _DEG / 3600},
    "rad/s": {"deg/s": _DEG, "deg/h": _DEG / 3600},
    "m": {"mm": 1e-3},
    "m/s": {"mm/s": 1e-3},
    "m/s^2": {"g": _G, "mg": _G * 1e-3, "ug": _G * 1e-6},
    "T": {"uT": 1e-6, "nT": 1e-9, "gauss": 1e-4, "mgauss": 1e-7},
    "V": {"mV": 1e-3},
    "A": {"mA": 1e-3, "uA": 1e-6},
    "rad/s/(m/s^2)": {"deg/s/g": _DEG / _G, "deg/h/g": _DEG / 3600 / _G},
    # Steady drifts of a rate, an acceleration and a field.
    "rad/s/s": {"deg/s/h": _DEG / 3600, "deg/h/h": _DEG / 3600**2},
    "m/s^2/s": {"mg/h": _G * 1e-3 / 3600, "ug/h": _G * 1e-6 / 3600},
    "T/s": {"uT/h": 1e-6 / 3600, "nT/h": 1e-9 / 3600},
    # White noise of a rate, an acceleration and a field.
    "rad/sqrt(s)": {"deg/sqrt(h)": _DEG / 60, "deg/s/sqrt(Hz)": _DEG},
    "m/s/sqrt(s)": {"m/s/sqrt(h)": 1 / 60, "ug/sqrt(Hz)": _G * 1e-6},
    "T*sqrt(s)": {"nT/sqrt(Hz)": 1e-9},
    # Their random walks.
    "rad/s/sqrt(s)": {"deg/h/sqrt(h)": _DEG / 3600 / 60, "deg/s/sqrt(s)": _DEG},
    "m/s^2/sqrt(s)": {"ug/sqrt(h)": _G * 1e-6 / sqrt(3600), "ug/sqrt(s)": _G * 1e-6},
    "T/sqrt(s)": {"nT/sqrt(s)": 1e-9},
    "K/s": {"K/min": 1 / 60, "K/h": 1 / 3600},
}

# What changes with temperature, or with the rate at which that changes.
_PER = {
    "K": {"K": 1.0, "degC": 1.0},
    "K^2": {"K^2": 1.0},
    "K^3": {"K^3": 1.0},
    "(K/s)": {"(K/s)": 1.0, "(K/min)": 60.0},
}
_FACTORS |= {
    f"{si}/{si_divisor}": {
        f"{name}/{divisor}": factor * more
        for divisor, more in divisors.items()
        for name, factor in {si: 1.0, **_FACTORS[si]}.items()
        if (name, divisor) != (si, si_divisor)
    }
    for si in ("1", "rad", *SENSOR_UNITS.values())
    for si_divisor, divisors in _PER.items()
}

_UNITS = {
    name: (si, factor)
    for si, others in _FACTORS.items()
    for name, factor in {si: 1.0, **others}.items()
}


def si_unit(unit: str) -> str:
    """The SI unit of the same dimension. A unit with no entry, such as `counts`, is its own."""
    return _UNITS.get(unit, (unit, 1.0))[0]


def si_factor(unit: str) -> float:
    """What one `unit` is in `si_unit(unit)`."""
    return _UNITS.get(unit, (unit, 1.0))[1]


def units_like(unit: str) -> list[str]:
    """Every known unit of the same dimension as `unit`."""
    si = si_unit(unit)
    return ["degC", "degF"] if is_temperature(unit) else [si, *_FACTORS.get(si, {})]


def is_temperature(unit: str) -> bool:
    """Whether a measurement in `unit` is a temperature, as against a difference of two."""
    return unit in ("degC", "degF")


def to_kelvin(reading: Values, scale: str) -> Values:
    """A thermometer's reading in `degC`, `degF` or `K`."""
    degree, zero = TEMPERATURE_SCALES[scale]
    return reading * degree + zero


def from_kelvin(kelvin: Values, scale: str = "degC") -> Values:
    degree, zero = TEMPERATURE_SCALES[scale]
    return (kelvin - zero) / degree


def conversion(unit: str, wanted: str) -> tuple[float, float] | None:
    """The factor, and the offset after it, from one unit to another; None if they are unlike."""
    if unit != wanted and is_temperature(unit) and is_temperature(wanted):
        return (1.8, 32.0) if unit == "degC" else (1 / 1.8, -32 / 1.8)
    return (si_factor(unit) / si_factor(wanted), 0.0) if si_unit(unit) == si_unit(wanted) else None
