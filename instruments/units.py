"""The units that files may use, and their SI equivalents."""

from math import pi, sqrt

STANDARD_GRAVITY = 9.80665
_DEG = pi / 180
_G = STANDARD_GRAVITY

SENSOR_UNITS = {"accel": "m/s^2", "mag": "T", "gyro": "rad/s"}
"""The SI unit of each kind of triad."""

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
    return [si, *_FACTORS.get(si, {})]
