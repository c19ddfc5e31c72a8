from bench.core.quantities import Quantity

TITLES = {
    "random_walk": "Random walk",
    "bias_instability": "Bias instability",
    "rate_random_walk": "Rate random walk",
}
_RATE = ("deg/sqrt(h)", "deg/h", "deg/h/sqrt(h)")
SHOWN_IN = {
    "gyro": _RATE,
    "hrg": _RATE,
    "accel": ("ug/sqrt(Hz)", "ug", "ug/sqrt(s)"),
    "mag": ("nT/sqrt(Hz)", "nT", "nT/sqrt(s)"),
}
"""Each sensor's units for the three coefficients. The second is also that of its curve."""

QUANTITIES = [
    Quantity(f"{sensor}.{name}.{{x,y,z,#}}", unit, title)
    for sensor, units in SHOWN_IN.items()
    for (name, title), unit in zip(TITLES.items(), units, strict=True)
]
