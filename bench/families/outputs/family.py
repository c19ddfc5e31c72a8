"""Declares the family of the checks that every output gets."""

from bench.core.plugins import Family
from bench.core.quantities import Quantity, Size
from bench.families.outputs.settings import StabilitySettings

_ALL, _AXES = "{accel,gyro,hrg,mag}", "{x,y,z,#}"
_SHOWN_IN = {
    "accel": ("mg", "ug/sqrt(Hz)", "mg/h"),
    "{gyro,hrg}": ("deg/s", "deg/sqrt(h)", "deg/h/h"),
    "mag": ("uT", "nT/sqrt(Hz)", "uT/h"),
}

QUANTITIES = [
    Size("link.lost", "%", "Frames lost, corrupt or repeated"),
    Size("link.flagged", "%", "Frames that the unit flagged"),
    Size(f"{_ALL}.freeze", "ms", "Longest freeze of an output"),
    Size(f"{_ALL}.clipping", "ms", "Longest stay at an end of the range"),
    Quantity(f"{_ALL}.latency.{_AXES}", "ms", "Latency against the read-back"),
    *(
        quantity
        for sensor, (size, noise, drift) in _SHOWN_IN.items()
        for quantity in (
            Size(f"{sensor}.spike", size, "Largest jump out and back"),
            Size(f"{sensor}.noise.{_AXES}", noise, "Noise density, 1 to 10 Hz"),
            Quantity(f"{sensor}.bias_drift.{_AXES}", drift, "Bias drift over the test"),
        )
    ),
]

FAMILY = Family(
    {"stability": StabilitySettings},
    QUANTITIES,
    "bench.families.outputs.fixtures",
    "bench.families.outputs.steps",
)
