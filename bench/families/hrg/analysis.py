"""`gyrobench analyze ripple` and `gyrobench analyze pickoff`."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import typer

from bench.analysis.column_order import SINE_COSINE
from bench.analysis.context import RAW, Analysis
from bench.core.estimate import Estimate
from bench.families.hrg import charts, findings
from bench.families.hrg.maths.ellipse import NoEllipseError, fit_ellipse
from bench.families.hrg.maths.ripple import RippleFit, UnresolvedError, fit_ripple
from bench.families.hrg.maths.ripple_model import SLIP
from bench.families.hrg.maths.ripple_search import K_EXTREMES, K_WINDOW
from bench.families.hrg.maths.spin_windows import Spin
from bench.families.hrg.maths.stray_line import strongest_line
from bench.families.hrg.maths.table_motion import steady_part
from bench.families.hrg.readings import PickoffReadings, RippleReadings
from instruments.errors import InputError
from instruments.units import si_factor, si_unit

_LONGEST_GAP = 10
"""A log whose gaps are this many times its rows is not one spin."""


def ripple(
    analysis: Analysis,
    table_rate: Annotated[
        float, typer.Option(metavar="DEG_S", help="The table's steady rate, with its sign.")
    ],
    k_range: Annotated[
        tuple[float, float], typer.Option(metavar="LOW HIGH", help="Where K is sought.")
    ] = K_WINDOW,
) -> None:
    """Find an HRG's K and ripple harmonics in one column of its rate, logged at a steady spin.

    The column is in deg/s, unless --unit says otherwise. No read-back of the table is needed.
    """
    _check_range(*k_range)
    spin, check = _steady_spin(analysis, table_rate), analysis.check
    check.sensor = analysis.reading.sensor or "hrg"
    try:
        fit = fit_ripple([spin], window=k_range)
    except UnresolvedError as error:
        for name, estimate in RippleReadings.unobservable(str(error)).named().items():
            check(name, estimate)
        check.finding(f"No ripple can be fitted, since {error}.")
        return
    for name, estimate in RippleReadings.of(fit).named().items():
        check(name, estimate)
    check("table_ripple", fit.once_per_turn)
    for text in (
        *findings.about_ripple(fit),
        *_caveats(fit),
        *findings.about_glitches(fit.glitches),
    ):
        check.finding(text)
    if fit.harmonic(2).value:
        check.finding(findings.CANNOT_PART)
    check.chart(charts.error_chart(fit))
    check.chart(charts.spectrum_chart(fit))


def pickoff(analysis: Analysis) -> None:
    """Fit an ellipse to two columns, sine then cosine, and give the correction for it.

    The model is sine = A1·sin(α + q) + c1 and cosine = A2·cos α + c2. The rows need no order,
    time or angle. For counts whose zero is mid-scale, give --unit 1 --zero N.
    """
    signals, check = analysis.read(2, order=SINE_COSINE, is_timed=False).values, analysis.check
    check.sensor = check.sensor or "hrg"
    zero = analysis.scaling.zero if analysis.scaling else 0.0
    try:
        fit = fit_ellipse(signals - zero)
    except NoEllipseError as error:
        for name, estimate in PickoffReadings.unobservable(str(error)).named().items():
            check(name, estimate)
        check.finding(f"No ellipse can be fitted, since {error}.")
        return
    readings, offsets = PickoffReadings.of(fit, RAW), fit.pickoffs.offsets
    off_centre = np.hypot(*offsets) > fit.pickoffs.amplitude / 2
    if off_centre:
        unknown = Estimate.unobservable("the reading for no signal is not known; give --zero")
        centred = replace(fit, pickoffs=replace(fit.pickoffs, offset_sin=0.0, offset_cos=0.0))
        readings = replace(
            readings,
            relative_offsets=dict.fromkeys(readings.relative_offsets, unknown),
            predicted={"h1": unknown, "h2": centred.ripple(2)},
        )
    for name, estimate in readings.named().items():
        check(name, estimate)
    check("scatter", fit.scatter_estimate)
    if fit.outliers:
        analysis.warn(f"{fit.outliers} rows lie far off the ellipse, and were left out")
    check.correction("hrg", findings.correction(fit))
    if fit.arc < 1.5 * np.pi:
        check.finding(
            f"The points span only {np.degrees(fit.arc):.0f}° of the ellipse. The uncertainties "
            "allow for noise, but on a short arc a little distortion moves the fit a long way."
        )
    check.chart(charts.pickoff_chart(signals - zero, fit, offsets * off_centre))


def _check_range(low: float, high: float) -> None:
    if not (K_EXTREMES[0] <= low and 1.1 * low <= high <= K_EXTREMES[1] and high < 2 * low):
        raise InputError(
            f"--k-range {low:g} {high:g}: give two values from {K_EXTREMES[0]} to {K_EXTREMES[1]}, "
            "the second at least 1.1 times the first, and under twice it so that a line fits "
            "only one order"
        )


def _steady_spin(analysis: Analysis, table_rate: float) -> Spin:
    if table_rate == 0:
        raise InputError("--table-rate must not be 0: ripple shows only while the table turns")
    log = analysis.read(1, is_physical=True)
    scaling = analysis.scaling
    if scaling and si_unit(scaling.unit) != "rad/s":
        raise InputError(f"--unit {scaling.unit}: ripple needs a rate, such as deg/s or rad/s")
    values = log.values[:, 0]
    if scaling:
        values = (values - scaling.zero) / scaling.counts
    rows = log.rows - log.rows[0]
    if rows[-1] > _LONGEST_GAP * len(rows):
        raise InputError(f"{log.source}: most of the log's time is gaps, so it is not one spin")
    rate = np.full(rows[-1] + 1, np.nan)
    rate[rows] = values * si_factor(scaling.unit if scaling else "deg/s")
    spin = Spin(rate, 1 / log.rate(), np.radians(table_rate))
    steady = steady_part(spin)
    if steady is None:
        raise InputError(
            f"{log.source}: column {log.names[0]} reads about {np.degrees(np.nanmedian(rate)):.4g} "
            f"deg/s, and never near --table-rate {table_rate:g}; check the column, or give --unit"
        )
    if steady.stop - steady.start < len(rate):
        first, last = steady.start * spin.period, steady.stop * spin.period
        analysis.warn(f"only the steady stretch from {first:.4g} s to {last:.4g} s was used")
    if np.nanmedian(rate[steady]) * table_rate < 0:
        analysis.warn(
            "the column and --table-rate differ in sign; K and ripple do not depend on it"
        )
    return replace(spin, rate=rate[steady])


def _caveats(fit: RippleFit) -> list[str]:
    """What only a log without read-back leaves uncertain."""
    model, line, notes = fit.longest, fit.once_per_turn, []
    if line.value and fit.k.value is None and not fit.solution.outside:
        notes.append(
            f"A line of {findings.percent(line.value)} at once per turn was put down to the table. "
            "A unit with K = 0.25 would look the same; the table's read-back can tell them apart."
        )
    slip, uncertainty = model.terms[SLIP], np.sqrt(model.covariance[SLIP, SLIP])
    if line.value and abs(slip) > max(5 * uncertainty, 5e-4):
        notes.append(
            f"The table's own line lies {slip:+.2%} from --table-rate. If that rate or the sample "
            "rate is wrong by so much, K is too."
        )
    turns, k = model.windows.spin.turns, fit.k.value
    needed = 1 / max(abs(4 * k - 1), 0.02) if k else 12
    if turns < needed:
        notes.append(
            f"The log is too short to resolve 4KΩ fully from the table's line: it has {turns:.1f} "
            f"turns, and that takes {needed:.0f}. The uncertainties and bounds allow for it."
        )
    if fit.solution.outside:
        return [
            *notes,
            f"If such a K is plausible, seek it with --k-range LOW HIGH, anywhere from "
            f"{K_EXTREMES[0]} to {K_EXTREMES[1]}. If not, check --table-rate and the sample rate.",
        ]
    frequency, size = strongest_line(model, fit.solution.k, top=10.0)
    if size > max(fit.residual.value or 0.0, 0.1 * (fit.harmonic(fit.order or 2).value or 0), 1e-5):
        notes.append(
            f"A line of {findings.percent(size)} at {frequency:.3f} times the rate is left, which "
            "is neither a ripple harmonic nor the table's once or twice per turn."
        )
    return notes
