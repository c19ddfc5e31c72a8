"""A triad's estimates under their measurement names, for the stopping rule."""

from bench.core.estimate import Estimate
from bench.maths.triad_fit import TriadFit


def at_rest(sensor: str, fit: TriadFit) -> dict[str, Estimate]:
    """What more of the tumble would sharpen."""
    if sensor == "gyro":
        return _named(sensor, fit, "bias", "g_sensitivity")
    return (
        in_motion(sensor, fit)
        | _named(sensor, fit, "bias")
        | {f"{sensor}.modulus_error.after": fit.corrected_modulus_error}
    )


def in_motion(sensor: str, fit: TriadFit) -> dict[str, Estimate]:
    """For a gyro, what more of the sweeps would sharpen."""
    kinds = ("scale", "asymmetry", "nonlinearity", "nonorthogonality", "misalignment")
    return _named(sensor, fit, *kinds) | {
        f"{sensor}.modulus_error.before": fit.modulus_error,
        f"{sensor}.model_error": fit.model_error,
    }


def _named(sensor: str, fit: TriadFit, *kinds: str) -> dict[str, Estimate]:
    return {
        f"{sensor}.{kind}.{key}": estimate
        for kind in kinds
        for key, estimate in getattr(fit, kind).items()
    }
