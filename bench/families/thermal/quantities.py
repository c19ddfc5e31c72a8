"""What the thermal plans measure: `SENSOR.thermal.QUANTITY_FIGURE.AXIS`."""

from bench.core.quantities import Quantity, Size

FIGURES = {
    "bias": ("slope", "range", "hysteresis", "ramp", "residual"),
    "scale": ("slope", "range", "hysteresis", "residual"),
    "nonorthogonality": ("slope", "range"),
    "k": ("slope", "range", "hysteresis"),
}
SHOWN_IN = {
    "accel": {"bias": "mg", "scale": "ppm", "nonorthogonality": "deg"},
    "gyro": {"bias": "deg/h", "scale": "ppm", "nonorthogonality": "deg"},
    "hrg": {"bias": "deg/h", "scale": "ppm", "k": "ppm"},
}
"""Each sensor's quantities, with their units on a certificate."""
POLYNOMIALS = "each row is an axis's terms in 1, d, d², …, with d = °C − reference"

_TITLES = {
    "slope": ("/K", "Best straight line"),
    "range": ("", "Highest less lowest"),
    "hysteresis": ("", "Heating against cooling"),
    "ramp": ("/(K/min)", "By its own thermometer"),
    "residual": ("", "At held-out temperatures"),
}


def name_of(sensor: str, quantity: str, figure: str, axis: str) -> str:
    return f"{sensor}.thermal.{quantity}_{figure}.{axis}"


QUANTITIES = [
    *(
        (Quantity if _TITLES[figure][0] else Size)(
            name_of(sensor, kind, figure, "{xy,xz,yz}" if unit == "deg" else "{x,y,z}"),
            unit + _TITLES[figure][0],
            _TITLES[figure][1],
        )
        for sensor, units in SHOWN_IN.items()
        for kind, unit in units.items()
        for figure in FIGURES[kind]
    ),
    *(
        Size(name, SHOWN_IN[sensor][kind], title)
        for sensor in ("accel", "gyro")
        for kind in ("bias", "scale")
        for name, title in {
            f"correction.{sensor}.thermal.{kind}.{{x,y,z}}": "Largest over the span",
            f"as_left.{name_of(sensor, kind, 'range', '{x,y,z}')}": "At fresh temperatures",
        }.items()
    ),
    Quantity("thermometer.offset", "K", "Above the chamber's air, self-heating included"),
    Size("thermometer.tracking", "K", "Largest departure from that offset"),
]
