"""The lots, and the specimens that are simulated sample by sample to stand for their units."""

from dataclasses import dataclass
from fnmatch import fnmatch

import numpy as np
from scipy.special import ndtri

from bench.families.triad.settings import TOP_SPIN, TOP_TURN
from instruments.units import si_factor
from instruments.virtual.physics import turned_by
from validation.triad_coverage import planted

CRITICAL = ("*.scale*", "*.bias*", "*.wave_drift", "*.gain_mismatch", "*.relative_offset.*")
NOISE_SPREAD = 0.25
"""Of the logarithm of each noise, about that of the product's good unit."""

_VARIED = ("scale", "bias", "asymmetry", "nonlinearity", "nonorthogonality", "g_sensitivity")
_NOISES = {
    "accel": (("noise",), ("drift",)),
    "gyro": (("noise",), ("drift",)),
    "hrg": (("noise_sin", "noise_cos"), ("arw_deg_sqrt_h",), ("instability_deg_h",)),
}
# A size errs as it would near its limit only if it stands clear of the noise.
_CLEAR_OF_NOISE = {
    "accel": {"cubic": (1.3e-3,) * 3, "scale": (0.999,) * 3},
    "gyro": {"cubic": (6.4e-3, 6.4e-3, 1.6e-3), "scale": (0.999,) * 3},
    "hrg": {"wave_drift_deg_h": (40.0,) * 3},
}


@dataclass(frozen=True)
class Lot:
    """Each parameter is normal, and centred in its tolerance; a size is folded at zero."""

    name: str
    cpk: float
    critical_cpk: float

    def draw(self, name, limit, rng, count):
        (lower, upper), share = limit.ends, rng.standard_normal(count) / self._deviations(name)
        if lower is None:
            return upper * np.abs(share)
        return (lower + upper) / 2 + share * (upper - lower) / 2

    def _deviations(self, name):
        return 3 * (
            self.critical_cpk if any(fnmatch(name, each) for each in CRITICAL) else self.cpk
        )


TYPICAL = Lot("typical", 1.33, 1.0)
LOTS = (Lot("capable", 1.67, 1.33), TYPICAL, Lot("marginal", 1.0, 0.8))


def specimens(unit, count):
    """Each one's sensors by name. The noises are a Latin hypercube, so a few span the spread."""
    rng, levels = np.random.default_rng(7), ndtri((np.arange(count) + 0.5) / count)
    changes = [{key: dict(_CLEAR_OF_NOISE[key]) for key in unit.sensors} for _ in range(count)]
    for key, sensor in unit.sensors.items():
        for together in _NOISES[key]:
            for own, level in zip(changes, rng.permutation(levels), strict=True):
                for noise in together:
                    scaled = np.multiply(getattr(sensor, noise), np.exp(NOISE_SPREAD * level))
                    own[key][noise] = tuple(scaled)
    return [
        {key: sensor.model_copy(update=own[key]) for key, sensor in unit.sensors.items()}
        for own in changes
    ]


def truth(sensors, mounting, product, station):
    """The parameters that vary through a lot, by measurement name and in their limits' units."""
    values = {}
    for key, sensor in sensors.items():
        if key == "hrg":
            values |= _of_resonator(sensor, mounting)
            continue
        turned = np.radians([TOP_TURN, TOP_TURN, TOP_SPIN])
        ranges = turned if key == "gyro" else np.full(3, station.config.site.local_gravity)
        every = planted(sensor, mounting, ranges, start=0.0)
        values |= {f"{key}.{name}": v for name, v in every.items() if name.startswith(_VARIED)}
    limits = product.limits
    return {name: v / si_factor(limits[name].unit) for name, v in values.items() if name in limits}


def _of_resonator(sensor, mounting):
    return {
        "hrg.scale": sensor.k[2] / sensor.stored_k[2] * turned_by(mounting)[2, 2],
        "hrg.bias": sensor.bias_deg_h[2] * si_factor("deg/h"),
        "hrg.wave_drift": sensor.wave_drift_deg_h[2] * si_factor("deg/h"),
        "hrg.gain_mismatch": sensor.gain_mismatch[2],
        "hrg.quadrature": np.radians(sensor.quadrature_deg[2]),
        "hrg.relative_offset.sin": sensor.offset_sin[2],
        "hrg.relative_offset.cos": sensor.offset_cos[2],
    }
