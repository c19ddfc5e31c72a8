"""The fixtures of the redundant-IMU plans."""

from collections.abc import Callable
from functools import partial

import pytest

from bench.capture.segment import Segment
from bench.config.product import Product
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.families.redundancy import calibration, report
from bench.families.redundancy.campaign import Campaign
from bench.families.redundancy.healthy import Alarms, parity
from bench.families.redundancy.maths.skewed_axes import SkewedFit, rotation_between
from bench.families.redundancy.procedure import run_campaign
from bench.families.redundancy.settings import PROCEDURE, RedundancySettings
from bench.families.triad.procedure import RATES, TUMBLE
from instruments.errors import BenchError


@pytest.fixture(scope="session")
def redundancy(product: Product) -> RedundancySettings:
    """The product's `[redundancy]` table."""
    settings = product.section(RedundancySettings)
    if not settings.sets:
        raise BenchError(f"{product.path}: this plan needs a [redundancy] table")
    return settings


@pytest.fixture(scope="session")
def calibration_segments(rig: Rig, redundancy: RedundancySettings) -> list[Segment]:
    """The tumble and the rate sweeps, which the triad plans then share."""
    return calibration.calibration_motions(rig)


@pytest.fixture(scope="session")
def sensor_fits(
    rig: Rig, redundancy: RedundancySettings, calibration_segments: list[Segment], check: Checks
) -> dict[str, SkewedFit]:
    """The single sensors against gravity and known rates, for "gyro" and for "accel"."""
    fits = {name: calibration.fit_set(rig, name) for name in redundancy.sets}
    for name, fit in fits.items():
        if coefficients := calibration.correction(fit):
            check.correction(f"{name}.sensors", coefficients)
    return fits


@pytest.fixture(scope="session")
def explain_axes(check: Checks, sensor_fits: dict[str, SkewedFit]) -> Callable[[], None]:
    """`explain_axes()` says which sensor is behind the axis errors that have failed."""
    return partial(calibration.explain_axes, check, sensor_fits)


@pytest.fixture(scope="session")
def gyros_from_accelerometers(sensor_fits: dict[str, SkewedFit]) -> dict[str, Estimate]:
    """The rotation between the two sets, by axis; empty for a unit with one set."""
    if len(sensor_fits) < 2:
        return {}
    return dict(
        zip("xyz", rotation_between(sensor_fits["gyro"], sensor_fits["accel"]), strict=True)
    )


@pytest.fixture(scope="session")
def healthy_parity(
    product: Product,
    redundancy: RedundancySettings,
    calibration_segments: list[Segment],
    check: Checks,
) -> dict[str, dict[str, Estimate]]:
    """For each set, the "residual" and the "noise" of its parity with no fault present."""
    for table in report.design_tables(redundancy, product.wire.sample_rate):
        check.table(table)
    check.chart(report.healthy_chart(redundancy, calibration_segments))
    return {name: parity(redundancy, name, calibration_segments) for name in redundancy.sets}


@pytest.fixture(scope="session")
def fault_segments(rig: Rig, redundancy: RedundancySettings) -> list[Segment]:
    """The campaign's recordings: healthy at rest and in motion, and one for each fault."""
    return rig.perform(PROCEDURE, partial(run_campaign, redundancy, rig.product))


@pytest.fixture(scope="session")
def campaign(rig: Rig, fault_segments: list[Segment], check: Checks) -> Campaign:
    """What became of each fault. A fault that did not go in as ordered is the bench's error."""
    results = Campaign(rig.product, fault_segments, calibration.broken_sets(rig, check))
    for finding in results.findings():
        check.finding(finding)
    for table in report.isolation_matrices(results):
        check.table(table)
    for chart in (report.latency_chart(results), *report.trial_charts(results)):
        check.chart(chart)
    return results


@pytest.fixture(scope="session")
def healthy_alarms(
    rig: Rig, redundancy: RedundancySettings, fault_segments: list[Segment], campaign: Campaign
) -> Alarms:
    """False alarms so far. It asks for `campaign`, which confirms that each fault was cleared."""
    began = fault_segments[0].start
    earlier = [s for name in (TUMBLE, RATES) for s in rig.segments(name) if s.end <= began]
    return Alarms(redundancy, [*earlier, *fault_segments])
