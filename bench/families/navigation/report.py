"""The navigation step's charts, tables and findings."""

from math import floor, log10

import numpy as np

from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.record import Chart, Series, Table
from bench.families.navigation.maths.manoeuvres import REMOVED_AT_ALIGNMENT, TERMS
from bench.families.navigation.maths.navigation import PARTS, ManoeuvreErrors
from bench.families.navigation.maths.navigation_errors import VELOCITY, outcome
from bench.families.navigation.maths.navigation_terms import resolution
from bench.families.navigation.quantities import TERM_DISPLAY_UNITS
from bench.families.navigation.results import Results
from instruments.units import si_factor

_DIRECTIONS = ("north", "up", "east")
_POINTS = 40
_CLEAR = 2.0
"""A difference is remarked on at this many times its 95 % half-width, which chance rarely gives."""
_AXES_NOTE = "X is forward, Y up and Z right: the table's x, z and −y."


def show_prediction(check: Checks, results: Results) -> None:
    for run in results.runs.values():
        if run.unexplained("velocity").span:
            check.chart(velocity_chart(run))
    if (table := model_table(results)).rows:
        check.table(table)
    for finding in unexplained_findings(results):
        check.finding(finding)


def show_terms(check: Checks, results: Results) -> None:
    check.table(observability_table(results))
    if results.checks:
        check.table(cross_check_table(results))
    if names := [term for term, each in results.checks.items() if _is_clear(each.difference)]:
        check.finding(f"Navigation and the static tests disagree on {', '.join(names)}.")


def velocity_chart(run: ManoeuvreErrors) -> Chart:
    shown = np.unique(np.linspace(0, len(run.measured) - 1, _POINTS).round().astype(int))
    time = shown * run.model.truth.period
    measured, predicted = run.measured[shown, VELOCITY].T, run.predicted[shown, VELOCITY].T
    series = []
    for way, seen, expected in zip(_DIRECTIONS, measured, predicted, strict=True):
        series += [
            Series(label=f"{way}, measured", x=time, y=seen, group=way),
            Series(label=f"{way}, predicted", x=time, y=expected, group=way, style="line"),
        ]
    return Chart(
        title=f"Velocity error: {run.name}",
        x_label="Time since alignment (s)",
        y_label="Velocity error (m/s)",
        series=series,
        caption="The prediction uses the static tests' results alone. The last point is judged."
        + ("" if run.name == "level" else " In motion, any error of the lever arm shows too."),
    )


def model_table(results: Results) -> Table:
    rows = []
    for run in results.runs.values():
        for part, unit in ("velocity", "m/s"), ("attitude", "deg"):
            uncertainty = run.unexplained(part).uncertainty
            if uncertainty is None or run.error(part).value is None:
                continue
            digits = _decimals(uncertainty / si_factor(unit))
            cells = [
                ", ".join(
                    f"{x:z.{digits}f}" for x in outcome(each)[PARTS[part][0]] / si_factor(unit)
                )
                for each in (run.measured, run.predicted, run.linear, run.reduced)
            ]
            rows.append([f"{run.name}, {part} ({unit})", *cells])
    return Table(
        title="Navigation errors against the models",
        header=["Error", "Measured", "Predicted", "Nine-state model", "Reduced model"],
        rows=rows,
        caption="North, up, east. The prediction is the nine-state model with its second-order "
        "remainder. A reduced model has only a few terms, and no scale factors.",
    )


def observability_table(results: Results) -> Table:
    resolved = {name: resolution(run) for name, run in results.runs.items()}
    rows = []
    for term in TERMS:
        unit = _unit(term)
        hidden = "removed" if term in REMOVED_AT_ALIGNMENT else "hidden"
        cells = [
            f"±{_rounded(found[term] / si_factor(unit))}" if term in found else hidden
            for found in resolved.values()
        ]
        rows.append([f"{term} ({unit})", *cells, *["not run"] * len(results.missing)])
    gaps = "".join(f" No {name}: {why}." for name, why in results.missing.items())
    return Table(
        title="What each manoeuvre reveals on this station",
        header=["Sensor error", *resolved, *results.missing],
        rows=rows,
        caption="Each figure is the 95 % half-width that the manoeuvre gives if all other errors "
        f"are known. Alignment removes the two vertical errors. {_AXES_NOTE}{gaps}",
    )


def cross_check_table(results: Results) -> Table:
    rows = []
    for term, check in results.checks.items():
        unit = _unit(term)
        cells = [_text(each, unit) for each in (check.direct, check.navigated, check.difference)]
        rows.append([f"{term} ({unit})", *cells[:2], cells[2] if check.difference.span else ""])
    return Table(
        title="Sensor errors from navigation, against the static tests",
        header=["Sensor error", "Static tests", "Navigation errors", "Difference"],
        rows=rows,
        caption="Misalignment ij is gyro axis i turned about axis j, against the accelerometers' "
        f"axes. Drifts include g-sensitivity when level. {_AXES_NOTE}",
    )


def unexplained_findings(results: Results) -> list[str]:
    """Say which manoeuvres the static tests do not account for, and what that points to."""
    odd = {
        part: [name for name, run in results.runs.items() if _is_clear(run.unexplained(part))]
        for part in PARTS
    }
    names = list(dict.fromkeys([*odd["velocity"], *odd["attitude"]]))
    if not names:
        return []
    if "level" in names:
        cause = "It shows at rest too, so look for a bias that jumps or wanders quickly."
    elif not odd["attitude"]:
        cause = (
            "The attitude is as predicted, so look for an error of the accelerometers in motion, "
            "such as a time skew against the gyros."
        )
    else:
        cause = "Look for an error of the gyros that appears only in motion."
    return [f"The static tests do not explain the navigation error in {', '.join(names)}. {cause}"]


def _is_clear(estimate: Estimate) -> bool:
    return abs(estimate.value or 0.0) > _CLEAR * (estimate.uncertainty or 0.0)


def _unit(term: str) -> str:
    return TERM_DISPLAY_UNITS[term.partition(".")[0]]


def _decimals(half_width: float) -> int:
    """Enough to show two figures of it."""
    return min(max(1 - floor(log10(half_width)), 0), 9) if half_width > 0 else 6


def _rounded(half_width: float) -> str:
    return f"{half_width:.{_decimals(half_width)}f}"


def _text(estimate: Estimate, unit: str) -> str:
    if estimate.value is None or estimate.uncertainty is None:
        return estimate.note
    value, uncertainty = estimate.value / si_factor(unit), estimate.uncertainty / si_factor(unit)
    return f"{value:z.{_decimals(uncertainty)}f} ± {_rounded(uncertainty)}"
