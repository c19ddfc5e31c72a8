"""The steps that close every plan: the whole stream, latency, noise and drift."""

import re
from collections.abc import Callable, Mapping
from math import inf

from bench.config.product import Product
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.record import Verdict
from bench.families.outputs.columns import name_of, sensor_columns, sensor_of
from bench.families.outputs.coverage import covers
from bench.families.outputs.settings import CLOSING, OPENING, StabilitySettings
from bench.families.outputs.stability import Stability, open_estimates
from bench.families.outputs.survey import StreamSurvey
from instruments.errors import BenchError
from instruments.units import si_factor

_SENSOR = r"(accel|gyro|hrg|mag)\."
_MOST_LOST = 0.01
_NOT_MOVED = "no motor of this station changed that input often enough to time it"


def closing_steps(product: Product) -> list[Callable[..., None]]:
    def limits(pattern: str) -> bool:
        return any(re.match(pattern, name) for name in product.limits)

    wanted: dict[Callable[..., None], bool] = {
        outputs_are_stable: limits(StabilitySettings.implied_by),
        stream_is_whole: limits(rf"link\.|{_SENSOR}"),
        outputs_are_prompt: limits(rf"{_SENSOR}latency\."),
    }
    return [step for step, is_wanted in wanted.items() if is_wanted]


def outputs_are_stable(rig: Rig, check: Checks) -> None:
    """Each output is quiet, and reads the same at the end of the test as at its start."""
    product, settings = rig.product, rig.product.section(StabilitySettings)
    if not (rig.can_perform(OPENING) and rig.can_perform(CLOSING)):
        why = "the capture holds no rests before and after the test"
        for name in filter(re.compile(settings.implied_by).match, product.limits):
            check.untestable(name, why)
        return
    rig.perform(CLOSING, lambda motion: settings.close(motion, product, open_estimates))
    found = Stability(rig)
    for name in found.too_coarse:
        check.untestable(name, "the output's step is too coarse to show so slow a drift")
    by_kind = sorted(found.estimates.items(), key=lambda item: item[0].split(".")[:2])
    limited = {name: estimate for name, estimate in by_kind if name in product.limits}
    if any(".bias_drift." in name for name in _failed(check, limited)):
        check.finding(
            "A bias moved during the test. If the unit was still warming up, raise `warm_up`."
        )


def stream_is_whole(rig: Rig, stream_survey: StreamSurvey, check: Checks) -> None:
    """At rest and in motion, no frame is lost or flagged, and no output freezes or jumps."""
    survey, product = stream_survey, rig.product
    shares = {"link.lost": survey.lost, "link.flagged": survey.flagged}
    found, masked = dict(shares), []
    for sensor in dict.fromkeys(map(sensor_of, sensor_columns(product))):
        found[f"{sensor}.freeze"] = survey.hold(sensor, "freeze")
        found[f"{sensor}.clipping"] = survey.hold(sensor, "clipping")
        found[f"{sensor}.spike"] = survey.spike(sensor)
        limit = product.limits.get(f"{sensor}.spike")
        if limit and (jerk := survey.jerk(sensor) / si_factor(limit.unit)) > (limit.upper or inf):
            masked.append(f"{jerk:.3g} {limit.unit} ({sensor})")
    if masked and survey.has_moved:
        check.not_tested(
            f"Spikes in motion below {' or '.join(masked)}",
            "The bench's own starts and stops could cause them.",
        )
    if any(name.endswith(".clipping") for name in _failed(check, found)):
        check.finding(
            "An output stayed at its largest or smallest value. If the bench's moves exceed the "
            "unit's range, lower `max_rate` or `max_acceleration` in [envelope]."
        )
    # A product from before these limits is still held to its `[link]` table, as its dwells are.
    most = max(product.header.link.max_bad_fraction, _MOST_LOST)
    for name, share in shares.items():
        if name not in product.limits and (share.value or 0.0) > most:
            raise BenchError(
                f"{name} is {share.value:.1%} ({share.note}); to allow that, give it a limit"
            )


def outputs_are_prompt(rig: Rig, stream_survey: StreamSurvey, check: Checks) -> None:
    """Each output follows the motion without delay."""
    product, found = rig.product, {}
    for column in sensor_columns(product):
        name, latency = name_of(column, "latency"), stream_survey.latencies.of(column)
        if latency:
            found[name] = latency
        elif (
            sensor_of(column) in ("accel", "mag")
            or not covers(product, column, "scale factor")
            or rig.approach
        ):
            # A vertical table never moves gravity, a plan need not turn every gyro, and at a
            # plateau no fixture can be turned.
            check.untestable(name, _NOT_MOVED)
        elif name in product.limits:
            found[name] = Estimate.unobservable(_NOT_MOVED, "s")
    if _failed(check, found):
        declared = rig.capture.stream.latency
        check.finding(
            f"An output is late. The station declares {1000 * declared:g} ms for the link; if the "
            "link takes longer, correct the slot's `latency`, since the rest counts as the unit's."
        )


def _failed(check: Checks, estimates: Mapping[str, Estimate]) -> list[str]:
    return [each.name for each in check.remaining(estimates) if each.verdict == Verdict.FAIL]
