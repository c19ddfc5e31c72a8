"""Fixtures of the triad plans. Asking for a fit makes the bench perform its motions, once."""

from collections.abc import Callable

import pytest

from bench.capture.segment import Segment
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.families.triad import naming, report
from bench.families.triad.fitting import fit_triad
from bench.families.triad.procedure import RATES, TUMBLE, sweep_rates, tumble
from bench.families.triad.resting_gyros import fit_resting_gyros
from bench.families.triad.settings import HELD_OUT, TABLE_AXIS_SCALE, RateSettings, TumbleSettings
from bench.families.triad.sweep_choice import lowered_rates
from bench.families.triad.table_axis import table_axis_scale
from bench.maths.triad_fit import TriadFit


@pytest.fixture(scope="session")
def tumble_segments(rig: Rig, check: Checks) -> list[Segment]:
    """Rests in many attitudes."""
    settings = rig.product.section(TumbleSettings)
    segments = rig.perform(TUMBLE, lambda m: tumble(m, rig.product, settings, _after_tumbling))
    listed = len(settings.poses or ()) + len(
        HELD_OUT if settings.held_out is None else settings.held_out
    )
    if settings.poses and (visited := sum(segment.round == 0 for segment in segments)) < listed:
        check.finding(f"Only {visited} of the product's {listed} attitudes were visited.")
    return segments


@pytest.fixture(scope="session")
def rate_segments(rig: Rig, tumble_segments: list[Segment], check: Checks) -> list[Segment]:
    """Steady spins, and turns through known angles."""
    settings = rig.product.section(RateSettings)
    segments = rig.perform(RATES, lambda m: sweep_rates(m, rig.product, settings, _after_sweeping))
    for finding in lowered_rates(segments, settings):
        check.finding(finding)
    return segments


@pytest.fixture(scope="session")
def accel_fit(rig: Rig, tumble_segments: list[Segment]) -> TriadFit:
    """The accelerometers against gravity."""
    return fit_triad(rig, "accel")


@pytest.fixture(scope="session")
def mag_fit(rig: Rig, tumble_segments: list[Segment]) -> TriadFit:
    """The magnetometers against the site's field."""
    return fit_triad(rig, "mag")


@pytest.fixture(scope="session")
def gyro_fit(rig: Rig, rate_segments: list[Segment]) -> TriadFit:
    """The gyros against the rests, spins and turns."""
    return fit_triad(rig, "gyro")


@pytest.fixture(scope="session")
def gyro_table_scale(rig: Rig, gyro_fit: TriadFit) -> Estimate:
    """The gyros' scale factor about the table's axis, which needs no tilt and no fixture."""
    return table_axis_scale(gyro_fit.channels, rig.geometry)


@pytest.fixture(scope="session")
def plot_fit(check: Checks) -> Callable[[str, TriadFit], None]:
    """`plot_fit(sensor, fit)` plots measured against model, and the residuals."""
    return lambda sensor, fit: report.plot_fit(check, sensor, fit)


@pytest.fixture(scope="session")
def export_correction(check: Checks) -> Callable[[str, TriadFit], None]:
    """`export_correction(sensor, fit)` puts the 3×3 correction and the bias on the record."""
    return lambda sensor, fit: report.export_correction(check, sensor, fit)


def _limited(rig: Rig, sensor: str) -> bool:
    limited = any(name.startswith(f"{sensor}.") for name in rig.product.limits)
    return limited and rig.product.has_triad(sensor)


def _after_tumbling(rig: Rig) -> dict[str, Estimate]:
    estimates: dict[str, Estimate] = {}
    for sensor in ("accel", "mag", "gyro"):
        if _limited(rig, sensor):
            fit = fit_resting_gyros(rig) if sensor == "gyro" else fit_triad(rig, sensor)
            estimates |= naming.at_rest(sensor, fit)
    return estimates


def _after_sweeping(rig: Rig) -> dict[str, Estimate]:
    if not _limited(rig, "gyro"):
        return {}
    fit = fit_triad(rig, "gyro")
    about_table = table_axis_scale(fit.channels, rig.geometry)
    return naming.in_motion("gyro", fit) | {TABLE_AXIS_SCALE: about_table}
