"""Plain least-squares polynomials in temperature, with intervals for the true curve behind them."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.polynomial.legendre import legvander
from scipy.special import stdtrit

from bench.core.estimate import Array, Estimate
from bench.families.thermal_logs.maths.sweep import ThermalSweep
from bench.families.thermal_logs.maths.wander import PossibleErrors, Wander

USUAL_ORDER = 3
"""The highest that is chosen unasked, and the lowest that the intervals allow for."""

_BLOCKS = 8


@dataclass(frozen=True)
class ThermalCurve:
    """One column against temperature, in the column's own numbers."""

    terms: list[Estimate]
    """The value at the reference temperature, then the coefficients of K, K² and so on."""
    line_slope: Estimate
    """Of the straight line that is nearest to the curve over its span."""
    range: Estimate
    residual: Estimate
    hysteresis: Estimate
    polynomial: Legendre
    """Of the temperature in °C."""


def fit_curves(
    sweep: ThermalSweep, columns: Array, reference: float, order: int | None = None
) -> list[ThermalCurve]:
    """One order serves all columns: `order`, or else the highest that any of them calls for.

    Raises ValueError for an order that the temperatures cannot carry.
    """
    supported, count = sweep.highest_order, len(columns)
    if count < 3:
        raise ValueError(f"{count} rows leave nothing to judge a line by; at least 3 are needed")
    if order and order > supported:
        raise ValueError(
            f"a polynomial of order {order} needs {order + 1} well-separated temperatures and "
            f"{order + 2} rows; this log supports order {supported} at most"
        )
    ends = [float(sweep.celsius.min()), float(sweep.celsius.max())]
    half = (ends[1] - ends[0]) / 2
    place = (sweep.celsius - ends[0]) / half - 1
    # A table of a few rows keeps two to spare, without which the intervals would be of no use.
    widest = max(order or 1, min(supported, USUAL_ORDER, count - 3))
    design, levels = legvander(place, widest), columns.mean(axis=0)
    centred, wander = columns - levels, Wander(sweep, place, widest)

    def fitted(degree: int) -> tuple[Array, Array]:
        solution = np.linalg.lstsq(design[:, : degree + 1], centred, rcond=None)[0]
        residuals = centred - design[:, : degree + 1] @ solution
        return np.pad(solution, ((0, widest - degree), (0, 0))), residuals

    if order is None:
        scores = [_information(wander.means(fitted(n)[1]), n) for n in range(1, widest + 1)]
        order = int(np.argmin(scores, axis=0).max()) + 1
    solutions, residuals = fitted(order)
    to_terms = np.zeros((widest + 1, widest + 1))
    for degree in range(widest + 1):
        about = Legendre.basis(degree, np.subtract(ends, reference)).convert(kind=Polynomial).coef
        to_terms[: len(about), degree] = about
    grid = legvander(np.linspace(-1, 1, 401), widest)

    curves = []
    for solution, level, residual, possible in zip(
        solutions.T, levels, residuals.T, wander.possible_errors(centred), strict=True
    ):
        errors, whole = (
            possible.curves - solution[:, None],
            solution + level * np.eye(widest + 1)[0],
        )
        line_reach = float(_reach(errors[1])) / half
        terms = zip(to_terms @ whole, _reach(to_terms @ errors), strict=True)
        curves.append(
            ThermalCurve(
                [Estimate.from_budget(value, {"residuals": h}) for value, h in terms][: order + 1],
                Estimate.from_budget(solution[1] / half, {"residuals": line_reach}),
                _size(np.ptp(grid @ solution), _reach(np.ptp(grid[::8] @ errors, axis=0))),
                _rms(residual, order),
                _hysteresis(sweep, residual, possible),
                Legendre(whole, ends),
            )
        )
    return curves


def _information(residuals: Array, order: int) -> Array:
    """Schwarz's criterion. It keeps a doubtful term, which costs less than dropping a true one."""
    count = len(residuals)
    squares = np.sum(residuals**2, axis=0) + 1e-300
    return np.asarray(count * np.log(squares) + order * np.log(count))


def _reach(errors: Array) -> Array:
    return np.asarray(np.quantile(np.abs(errors), 0.95, axis=-1))


def _size(value: float, reach: float | Array) -> Estimate:
    """A range or a largest difference, which errs by no more than that of the errors."""
    value, reach = float(value), float(reach)
    interval = (0.0, value + reach) if reach > value else None
    return Estimate(value, reach, budget={"residuals": reach}, interval=interval)


def _rms(residual: Array, order: int) -> Estimate:
    count, square = len(residual), float(np.mean(residual**2))
    blocks = [np.mean(part**2) for part in np.array_split(residual, min(_BLOCKS, count))]
    scatter = stdtrit(len(blocks) - 1, 0.975) * np.std(blocks, ddof=1) / np.sqrt(len(blocks))
    # The fit has taken up some of the noise, which matters in a short table.
    top = np.sqrt((square + scatter) * count / (count - order - 1))
    return Estimate.between(np.sqrt(square), square / top if top else 0.0, top)


def _hysteresis(sweep: ThermalSweep, residual: Array, possible: PossibleErrors) -> Estimate:
    if not sweep.crossings:
        return Estimate.unobservable(
            "not observable: the log does not pass the same temperatures heating and cooling"
        )
    gaps = [residual[at.heating].mean() - residual[at.cooling].mean() for at in sweep.crossings]
    return _size(np.abs(gaps).max(), _reach(np.abs(possible.crossings).max(axis=0)))
