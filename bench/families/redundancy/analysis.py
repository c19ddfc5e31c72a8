"""`gyrobench analyze redundancy`: the faults in a log of four or more sensors."""

from math import isfinite
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from bench.analysis.column_order import XYZ, in_order
from bench.analysis.context import RAW, Analysis, split_columns
from bench.core.estimate import Array
from bench.core.record import Fault
from bench.families.redundancy.charts import parity_chart
from bench.families.redundancy.maths.fault_aids import narrow_by_history, narrow_by_magnitude
from bench.families.redundancy.maths.fault_search import Episode, find_faults, moving_mean
from bench.families.redundancy.maths.parity import GeometryError, ParityTest, require_redundant
from bench.families.redundancy.maths.parity_residual import (
    largest_parity_residual,
    typical_parity_noise,
)
from bench.families.redundancy.tables import capability_table
from bench.logs import read_log
from bench.logs.reading import EVERY_ROW
from instruments.errors import InputError

# Beyond this many σ a square would overflow, and any such reading is a fault already.
_LARGEST = 1e100


def redundancy(
    analysis: Analysis,
    axes: Annotated[Path, typer.Option(metavar="FILE", help="One row x,y,z for each column.")],
    sigma: Annotated[
        str,
        typer.Option(
            metavar="S", help="One sample's noise, in the log's units; or one for each column."
        ),
    ],
    reference: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="Columns of true motion, in the frame of the axes."),
    ] = None,
    magnitude: Annotated[
        float | None,
        typer.Option(metavar="M", help="Isolate by the true vector's known length, as at rest."),
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="Isolate a sensor that alone froze or jumped.")
    ] = False,
    window: Annotated[
        int, typer.Option(metavar="N", min=1, max=1024, help="Samples in the moving mean.")
    ] = 16,
    false_alarm: Annotated[
        float, typer.Option(metavar="P", help="Most chance of any alarm in a healthy log.")
    ] = 1e-4,
) -> None:
    """Find the faults in a log of four or more calibrated sensors, and whose they can be."""
    _check_options(reference, magnitude, false_alarm)
    log = analysis.read(more=reference)
    count = len(log.columns) - (3 if reference else 0)
    names, times, rate = list(log.names[:count]), log.times(), log.rate()
    if count < 4:
        raise InputError(f"--columns names {count} sensors; a redundant set has four or more")
    if len(units := set(log.units) - {""}) > 1 and not analysis.reading.override_unit:
        raise InputError(
            f"{log.source}: the columns are in {' and '.join(sorted(units))}, and must share one "
            "unit; give --override-unit if the file is wrong"
        )
    if len(times) < window:
        raise InputError(f"{log.source}: {len(times)} rows are fewer than --window {window}")
    sigmas = _sigmas(sigma, count)
    zero = analysis.scaling.zero if analysis.scaling else 0.0
    readings = ((log.values[:, :count] - zero) / sigmas).clip(-_LARGEST, _LARGEST)
    design = _read_axes(analysis, axes, readings, sigmas)
    test, truth = ParityTest.unaided(design), None
    if reference:
        truth = log.values[:, count:].clip(-_LARGEST, _LARGEST) @ design.T
        test = ParityTest.with_reference(count)

    per_window = false_alarm / len(times)
    episodes = find_faults(readings, test, window, per_window, truth)
    for episode in episodes:
        candidates, alarm = episode.candidates, episode.detected
        if magnitude is not None and episode.explained:
            during = readings[alarm : episode.cleared][: 4 * window]
            candidates = narrow_by_magnitude(candidates, design, during, magnitude)
        if history and episode.explained:
            around = readings[max(alarm - 2 * window, 0) : alarm + 2 * max(window, 16)]
            candidates = narrow_by_history(candidates, around)
        analysis.faults.append(
            Fault(
                detected_at_s=times[alarm],
                candidates=[log.columns[sensor] for sensor in candidates],
                cleared_at_s=None if episode.cleared is None else times[episode.cleared],
            )
        )

    residuals = readings if truth is None else readings - truth
    noise = typical_parity_noise(residuals, test)
    statistic = test.statistic(moving_mean(residuals, window)) * window
    peak = largest_parity_residual(statistic, test, window)
    factor, unit = float(np.sqrt(np.mean(sigmas**2))), RAW
    if analysis.scaling:
        factor, unit = factor / analysis.scaling.counts, analysis.scaling.unit
    check = analysis.check
    check("parity.noise", noise.scaled(factor, unit))
    check("parity.residual", peak.scaled(factor, unit))
    check.table(capability_table(test, names, sigmas, RAW, window, per_window, rate))
    check.chart(parity_chart(times[window - 1 :], statistic, test.threshold(per_window)))
    _explain(analysis, episodes, test, names, noise.value)


def _check_options(reference: str | None, magnitude: float | None, false_alarm: float) -> None:
    if reference is not None and len(split_columns(reference)) != 3:
        raise InputError(f"--reference {reference!r}: give three columns, X,Y,Z")
    if magnitude is not None and (magnitude <= 0 or reference):
        raise InputError("--magnitude must be above 0, and is of no use beside --reference")
    if not 1e-100 <= false_alarm <= 0.5:
        raise InputError(f"--false-alarm must be above 0 and at most 0.5, not {false_alarm:g}")


def _sigmas(text: str, count: int) -> Array:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (1, count) or not all(isfinite(s) and s > 1e-100 for s in values):
        raise InputError(
            f"--sigma {text!r}: give one number above 0, or {count} of them, with decimal points"
        )
    return np.broadcast_to(values, count)


def _read_axes(analysis: Analysis, path: Path, readings: Array, sigmas: Array) -> Array:
    """The axes, each over its sensor's σ."""
    table = read_log(path, decimal=analysis.reading.decimal, topic=EVERY_ROW, signed=0)
    table = in_order(table, XYZ, False, analysis.warn)
    rows = table.values
    for warning in table.warnings:
        analysis.warn(warning)
    if rows.shape[1] == 4 and np.array_equal(np.diff(rows[:, 0]), np.ones(len(rows) - 1)):
        rows = rows[:, 1:]  # The first column numbers the sensors.
    if rows.shape != (len(sigmas), 3):
        raise InputError(
            f"{path}: needs one row x,y,z for each of the {len(sigmas)} columns, "
            f"but has {len(rows)} rows of {rows.shape[1]} numbers"
        )
    try:
        require_redundant(rows)
    except GeometryError as error:
        raise InputError(f"{path}: {error}") from None
    lengths = np.linalg.norm(rows, axis=1)
    as_given = rows / sigmas[:, None]
    if np.allclose(lengths, 1, atol=0.01):
        return as_given
    # 1,1,1 may be a bare direction or may carry the sensor's gain. Only the log can say.
    directions = as_given / lengths[:, None]
    misfit = [np.median(ParityTest.unaided(h).statistic(readings)) for h in (directions, as_given)]
    has_gains = misfit[1] < misfit[0] / 2
    analysis.warn(
        f"{path}: the rows are not of unit length; "
        + ("the log fits their lengths as gains" if has_gains else "only their directions are used")
    )
    return as_given if has_gains else directions


def _explain(
    analysis: Analysis,
    episodes: list[Episode],
    test: ParityTest,
    names: list[str],
    noise: float | None,
) -> None:
    check = analysis.check
    if not episodes:
        check.finding("No fault was found.")
    if any(len(fault.candidates) > 1 for fault in analysis.faults):
        check.finding(
            "The log cannot say which of a fault's candidates failed. "
            "--reference, --magnitude, --history or one more sensor may narrow them."
        )
    if not all(episode.explained for episode in episodes):
        check.finding(
            "No single sensor explains an alarm: several failed together, the sensors are not "
            "calibrated, or --axes or --sigma is wrong."
        )
    if noise is not None and not 2 / 3 < noise < 1.5:
        effect = "alarms may be false" if noise > 1 else "small faults may be missed"
        analysis.warn(f"the log's noise is {noise:.3g} times --sigma, so {effect}")
    if blind := [name for k, name in enumerate(names) if k not in test.visible]:
        analysis.warn(f"no other sensor checks {', '.join(blind)}: a fault there cannot be seen")
