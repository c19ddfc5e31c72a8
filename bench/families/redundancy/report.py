"""What the certificate shows of a fault campaign."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bench.capture.segment import Segment
from bench.core.record import MAX_SERIES_POINTS, Chart, Series, Table
from bench.families.redundancy.campaign import Campaign
from bench.families.redundancy.charts import peaks
from bench.families.redundancy.healthy import healthy_readings
from bench.families.redundancy.maths.fault_response import REFERENCE_FALSE_ALARM
from bench.families.redundancy.maths.fault_search import moving_mean
from bench.families.redundancy.maths.parity import ParityTest, solver
from bench.families.redundancy.schedule import MOTION
from bench.families.redundancy.settings import RedundancySettings
from bench.families.redundancy.tables import DETECTION, capability_table

_STEPS = ("bias", "scale", "dead", "saturated")
_WINDOW = 16


def design_tables(settings: RedundancySettings, sample_rate: float) -> list[Table]:
    return [
        capability_table(
            ParityTest.unaided(sensors.design),
            sensors.columns(name),
            np.full(len(sensors.design), sensors.noise),
            sensors.unit,
            _WINDOW,
            REFERENCE_FALSE_ALARM,
            sample_rate,
        )
        for name, sensors in settings.sets.items()
    ]


def isolation_matrices(campaign: Campaign) -> list[Table]:
    """Injected against reported sensor, for each set."""
    tables = []
    for name, sensors in campaign.settings.sets.items():
        columns, counts = sensors.columns(name), Counter[tuple[str, str]]()
        for outcome, response in campaign.answered:
            reported = f"{name}.{min(response.suspects) + 1}" if response.suspects else "no alarm"
            if len(response.suspects) > 1 or (response.suspects and reported not in columns):
                reported = "several"
            counts[outcome.sensor, reported] += 1
        header = [*columns, "several", "no alarm"]
        tables.append(
            Table(
                title=f"Injected against reported sensor: {name}",
                header=["Injected", *header],
                rows=[[row, *(str(counts[row, to] or "·") for to in header)] for row in columns],
                caption="The number of trials that ended with each status.",
            )
        )
    return tables


def latency_chart(campaign: Campaign) -> Chart:
    series, unseen = [], 0
    for name, sensors in campaign.settings.sets.items():
        sigma, points = sensors.noise * sensors.to_si, []
        for outcome in campaign.outcomes:
            if outcome.set != name or outcome.order.kind not in _STEPS:
                continue
            # A gyro that dies at rest shows only in its history, which the model leaves out.
            if outcome.injection and outcome.response and outcome.injection.error > 3 * sigma:
                latency = outcome.response.latency
                unseen += latency is None
                if latency and latency.value:
                    points.append((outcome.injection.error / sigma, 1000 * latency.value))
        sizes, times = np.reshape(points, (-1, 2))[:MAX_SERIES_POINTS].T
        test = ParityTest.unaided(sensors.design)
        at_once = max(
            test.smallest_fault(k, REFERENCE_FALSE_ALARM, DETECTION) for k in test.visible
        )
        grid = np.geomspace(3, max([100, *sizes]), 80)
        model = 1000 * np.maximum((at_once / grid) ** 2, 1) / campaign.sample_rate
        series += [
            Series(label=f"{name}, measured", x=sizes, y=times, group=name),
            Series(label=f"{name}, model", x=grid, y=model, style="dashed", group=name),
        ]
    return Chart(
        title="Latency against fault size",
        x_label="Step (deviations of one sample's noise)",
        y_label="Latency (ms)",
        series=series,
        log_x=True,
        log_y=True,
        caption=(
            f"The model is the time in which an ideal parity test finds {DETECTION:.0%} of steps, "
            f"at a false-alarm probability of {REFERENCE_FALSE_ALARM:g}. Steps below the product's "
            f"smallest fault are not judged. Steps that raised no alarm (not drawn): {unseen}."
        ),
    )


def trial_charts(campaign: Campaign) -> list[Chart]:
    """The residuals through one bias step and one ramp, in motion."""
    charts = []
    for kind in ("bias", "ramp"):
        shown = (o for o, _ in campaign.answered if o.order.kind == kind and o.state == MOTION)
        outcome = next(shown, None)
        if outcome is None or outcome.injection is None or outcome.response is None:
            continue
        sensors, trace = campaign.settings.sets[outcome.set], outcome.trace
        errors = {"parity residual": trace.readings @ ParityTest.unaided(sensors.design).projector}
        if outcome.fused is not None:
            truth = trace.healthy @ solver(sensors.design).T
            errors["error of the output"] = trace.error(outcome.fused, truth)
        time = 1000 * (trace.time - (outcome.injection.onset.value or 0.0))
        series = []
        for label, vectors in errors.items():
            size = np.linalg.norm(vectors, axis=1) / sensors.to_si
            rows = peaks(size)
            series.append(Series(label=label, x=time[rows], y=size[rows], style="line"))
        latency = outcome.response.latency
        charts.append(
            Chart(
                title=f"Residuals over time: {outcome}",
                x_label="Time from the fault's onset (ms)",
                y_label=f"Length ({sensors.unit})",
                series=series,
                x_marks={"reported": 1000 * latency.value} if latency and latency.value else {},
            )
        )
    return charts


def healthy_chart(settings: RedundancySettings, segments: Sequence[Segment]) -> Chart:
    series = []
    for name, sensors in settings.sets.items():
        test = ParityTest.unaided(sensors.design)
        readings = np.vstack([healthy_readings(part, sensors.columns(name)) for part in segments])
        size = np.sqrt(test.statistic(moving_mean(readings, _WINDOW)))
        rows = peaks(size, 400)
        share = 100 * size[rows] / (sensors.fault * sensors.to_si)
        series.append(Series(label=name, x=rows * segments[0].period, y=share, style="line"))
    return Chart(
        title="Healthy parity residual over time",
        x_label="Recorded time (s)",
        y_label="Residual (% of the smallest fault)",
        series=series,
        caption=f"On the design axes: the peaks of a mean of {_WINDOW} samples.",
    )
