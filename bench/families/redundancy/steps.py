"""The steps that close a redundant unit's plan: its fused triads, and its monitor in every move."""

import re
from collections.abc import Callable
from dataclasses import replace
from math import degrees

import numpy as np

from bench.capture.segment import Segment
from bench.config.product import Product
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.families.outputs.whole_stream import WholeStream
from bench.families.redundancy.procedure import TRIAL
from bench.families.redundancy.settings import PROCEDURE, RedundancySettings
from bench.families.triad import naming, report
from bench.families.triad.fitting import fit_triad
from bench.families.triad.procedure import RATES
from bench.maths.channel_fit import ChannelFit

_FUSED = (
    r"(gyro|accel)\.((scale|bias|asymmetry|nonlinearity|nonorthogonality|misalignment"
    r"|g_sensitivity)\.[xyz]+$|model_error|modulus_error)"
)
ALARM_SHARE = "healthy.alarm_share"


def closing_steps(product: Product) -> list[Callable[..., None]]:
    wanted: dict[Callable[..., None], bool] = {
        fused_triads_are_accurate: bool(_fused_limits(product)),
        no_alarm_in_any_move: ALARM_SHARE in product.limits,
    }
    is_redundant = product.section(RedundancySettings).sets
    return [step for step, is_wanted in wanted.items() if is_wanted and is_redundant]


def fused_triads_are_accurate(rig: Rig, calibration_segments: list[Segment], check: Checks) -> None:
    """The fused x, y and z outputs, which the customer uses, pass the tests of a plain IMU."""
    limited = _fused_limits(rig.product)
    for sensor in ("accel", "gyro"):
        names = [name for name in limited if name.startswith(sensor) and check.is_open(name)]
        was_moved = sensor == "accel" or rig.capture.is_complete(RATES)
        if names and was_moved and rig.product.has_triad(sensor):
            fit = fit_triad(rig, sensor)
            found = naming.at_rest(sensor, fit) | naming.in_motion(sensor, fit)
            for name in names:
                if why := _left_out(name, fit.channels):
                    check.untestable(name, why)
            check.remaining(dict(sorted(found.items())))
            report.explain_directions(check, sensor, fit)
        for name in names:
            check.untestable(name, f"the product has no fused {sensor} triad to calibrate")


def no_alarm_in_any_move(rig: Rig, check: Checks) -> None:
    """The fault monitor is quiet all through the test, unless the bench has injected a fault."""
    sets = rig.product.section(RedundancySettings).sets
    columns = [each for name in sets if (each := f"{name}.suspects") in rig.product.wire.units()]
    stream, alarmed, total = WholeStream(rig), 0, 0
    for stretch in filter(None, map(stream.stretch, stream.framesets() if columns else ())):
        alarmed += int(np.any([stretch.columns[column] for column in columns], axis=0).sum())
        total += len(stretch.time)
    if total:
        share = Estimate.from_budget(alarmed / total, {"counting": 0.5 / total})
        check.remaining({ALARM_SHARE: replace(share, note=f"{alarmed} of {total} samples")})
    check.untestable(ALARM_SHARE, "the unit sends no status, or nothing was recorded")
    if trials := [each for each in rig.segments(PROCEDURE) if each.label == TRIAL]:
        fastest = degrees(max(abs(each.table_rate) for each in trials))
        check.not_tested(
            f"Fault handling above {fastest:.0f} deg/s, or while turning about another axis",
            "Faults are injected only at rest and while the table spins steadily.",
        )


def _fused_limits(product: Product) -> list[str]:
    return [name for name in product.limits if re.match(_FUSED, name)]


def _left_out(name: str, fit: ChannelFit) -> str:
    """Why the product's own `[tumble]` or `[rates]` cannot give that value; empty if they can."""
    if not fit.nonlinear and re.search("asymmetry|nonlinearity", name):
        return "the product asks for a linear fit"
    if not fit.seen.held_out.any() and name.endswith("model_error"):
        return "no motion was held out of the fit"
    return ""
