"""One quantity against temperature: its slope, range, hysteresis and compensating polynomial.

Every figure is linear in the plateaus' values, or the largest of several that are, so each source
of error keeps its own line in the budget.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from bench.core.estimate import K95, Array, Estimate
from bench.families.thermal.maths.cycle import PlateauValues, ThermalCycle
from bench.families.thermal.maths.ramps import RampFit
from bench.maths.worst_case import largest_miss

USUAL_ORDER = 3
ONE_DIRECTION = "not observable: no temperature was reached both by heating and by cooling"
_SIGNIFICANT = 2.5
"""Standard deviations by which a term must differ from 0 for the data to ask for it."""
_LOOP_OPENS = 10.0
"""Kelvin from a turning point in which a loop is taken to reach its full width."""
_GRID = 61


class CycleCurve:
    """A quantity over a cycle of at least two temperatures.

    Hysteresis loops close at the coldest and the hottest plateau. The slope and the polynomial go
    through those two, and through the middle of the loop between them.
    """

    def __init__(
        self,
        cycle: ThermalCycle,
        measured: PlateauValues,
        order: int | None = None,
        ramps: RampFit | None = None,
        highest: int = USUAL_ORDER,
    ) -> None:
        """Without an `order`, the data choose one up to `highest`."""
        self.cycle, self.unit, self._asked, self._highest = cycle, measured.unit, order, highest
        member = np.equal.outer(np.arange(cycle.groups.max() + 1), cycle.groups)
        self._member, means = member, member / member.sum(axis=1, keepdims=True)
        self.temperatures: Array = means @ cycle.kelvin
        self.values: Array = cycle.joining @ measured.values
        self._grid = np.linspace(self.temperatures[0], self.temperatures[-1], _GRID)
        # Against the air, the ramps' curve would be smeared by the unit's lag.
        self._on_ramps = ramps.curve if ramps and cycle.gain is not None else None
        self._shape_order = min(USUAL_ORDER, len(member) - 1)
        rough = self._solver(self._shape_order) @ means @ self.values
        local = polynomial.polyval(self._scaled(cycle.kelvin), polynomial.polyder(rough))
        local /= np.ptp(self.temperatures) / 2
        # As they would be if the visits to one temperature had met exactly.
        self._met = self.values - local * (cycle.kelvin - self.temperatures[cycle.groups])
        own = {**measured.covariances, **(ramps.drift_covariances(cycle.time) if ramps else {})}
        self.covariances = {s: cycle.joining @ each @ cycle.joining.T for s, each in own.items()}
        self.covariances |= self._of_temperature(np.asarray(local, float), ramps)

    @cached_property
    def slope(self) -> Estimate:
        """Of the best straight line over the whole span, per kelvin of the chamber's scale."""
        weights = self._solver(1)[1] @ self._middle * 2 / np.ptp(self.temperatures)
        parts = {
            s: K95 * np.sqrt(max(each[0, 0], 0)) for s, each in self._through(weights[None]).items()
        }
        budget = {s: part for s, part in parts.items() if part > 1e-4 * max(parts.values())}
        return Estimate.from_budget(weights @ self._met, budget, f"{self.unit}/K")

    @cached_property
    def hysteresis(self) -> Estimate:
        """The largest difference between heating and cooling at one temperature."""
        if not len(self._loops):
            return Estimate.unobservable(ONE_DIRECTION, self.unit)
        return self._largest(self._loops @ self._met, self._through(self._loops))

    @cached_property
    def range(self) -> Estimate:
        """The highest value less the lowest. A peak between plateaus can only raise it."""
        count = len(self.values)
        peaks, offsets, misfit = self._peaks()
        points = np.vstack([np.eye(count), peaks])
        values = np.append(self.values, peaks @ self._met + offsets)
        first, second = np.triu_indices(count + 2, 1)
        spreads = np.append(np.zeros(count), misfit)
        variances = {
            source: np.diag(each)[first] + np.diag(each)[second] - 2 * each[first, second]
            for source, each in self._through(points).items()
        } | {"between plateaus": spreads[first] ** 2 + spreads[second] ** 2}
        sizes = np.abs(values[first] - values[second])
        # Only pairs that could be the largest matter, and a long cycle has very many others.
        reach = K95 * np.sqrt(np.maximum(sum(variances.values()), 0))

        def largest_of(pairs: NDArray[np.bool_]) -> Estimate:
            near = pairs & (sizes + 2 * reach >= (sizes - 2 * reach)[pairs].max())
            return self._largest(sizes[near], {s: np.diag(v[near]) for s, v in variances.items()})

        anywhere, seen = largest_of(second >= 0), largest_of(second < count)
        if not (anywhere.span and seen.span and anywhere.value is not None):
            return anywhere
        whole = Estimate.between(anywhere.value, seen.span[0], anywhere.span[1], self.unit)
        grown = (whole.uncertainty or 0.0) ** 2 - (anywhere.uncertainty or 0.0) ** 2
        budget = dict(anywhere.budget)
        if grown > 0:
            budget["between plateaus"] = (budget.get("between plateaus", 0.0) ** 2 + grown) ** 0.5
        return replace(whole, budget=budget)

    @cached_property
    def order(self) -> int:
        """Raises ValueError for one that would leave no temperature to judge the fit by."""
        supported = len(self.temperatures) - 2
        if (self._asked or 1) > supported:
            raise ValueError(too_few_temperatures(self._asked or 1, len(self.temperatures)))
        if self._asked:
            return self._asked
        for order in range(min(self._highest, supported), 1, -1):
            top = self._solver(order)[-1:] @ self._middle
            if (top @ self._met)[0] ** 2 > _SIGNIFICANT**2 * sum(self._through(top).values()):
                return order
        return 1

    @cached_property
    def residual(self) -> Estimate:
        """The polynomial's largest miss at temperatures that it did not use.

        Those are each inner plateau, left out in turn, and all that the ramps show between them.
        """
        try:
            predicted = self._held_out(self.order) @ self._middle
        except ValueError as error:
            return Estimate.unobservable(str(error), self.unit)
        groups = self.cycle.groups
        inner = (groups > 0) & (groups < groups.max())
        misses = np.eye(len(groups))[inner] - predicted[groups[inner] - 1]
        if self._on_ramps is None:
            found = self._largest(misses @ self._met, self._through(misses))
            return replace(found, note=f"order {self.order}, at the plateaus only")
        fitted = self._powers(self._grid, self.order) @ self._solver(self.order)
        between, (unseen, covariance) = (self._between - fitted) @ self._middle, self._unseen
        rows = np.vstack([between + self._half_loop, between - self._half_loop, misses])
        sizes = rows @ self._met + np.pad(np.tile(unseen, 2), (0, len(misses)))
        covariances = self._through(rows)
        covariances["between plateaus"] = np.pad(np.tile(covariance, (2, 2)), (0, len(misses)))
        return replace(self._largest(sizes, covariances), note=f"order {self.order}")

    def coefficients(self, reference: float) -> Array:
        """c0, c1, … in kelvin above `reference`, by the unit's own thermometer."""
        above = self.cycle.shown(self.temperatures) - reference
        return np.asarray(polynomial.polyfit(above, self._middle @ self._met, self.order))

    @property
    def uncertainties(self) -> Array:
        """Each plateau's 95 % half-width, relative to the mean of them all."""
        centred = np.eye(len(self.values)) - 1 / len(self.values)
        return np.asarray(K95 * np.sqrt(np.abs(np.diag(sum(self._through(centred).values())))))

    @cached_property
    def _loops(self) -> Array:
        """Heating less cooling, at each temperature that has both."""
        up, down = (self._member[self.cycle.looped] & (self.cycle.side == s) for s in (1, -1))
        return np.asarray(up / up.sum(1, keepdims=True) - down / down.sum(1, keepdims=True))

    @cached_property
    def _widths(self) -> Array:
        """(temperatures, plateaus): the loop's signed width, from where it was measured."""
        widths = np.zeros(self._member.shape)
        if looped := self.cycle.looped:
            widths = _interpolation(self.temperatures, self.temperatures[looped]) @ self._loops
        widths[[0, -1]] = 0
        return widths

    @cached_property
    def _middle(self) -> Array:
        """(temperatures, plateaus): the middle of the loop."""
        means = self._member / self._member.sum(axis=1, keepdims=True)
        return np.asarray(means - (means @ self.cycle.side)[:, None] * self._widths / 2)

    @cached_property
    def _between(self) -> Array:
        """(grid, temperatures): a smooth curve that goes through every plateau."""
        known, order = self.temperatures, self._shape_order
        solver = self._solver(order)
        missed = np.eye(len(known)) - self._powers(known, order) @ solver
        smooth = self._powers(self._grid, order) @ solver
        return np.asarray(smooth + _interpolation(self._grid, known) @ missed)

    @cached_property
    def _unseen(self) -> tuple[Array, Array]:
        """How far the ramps stray from that curve on the grid, and the covariance of it.

        A few plateaus can all lie on a cubic while the output waves between them. Only the shape
        is taken from the ramps, so a smooth lean of the table or change of scale drops out.
        """
        if self._on_ramps is None:
            return np.zeros(_GRID), np.zeros((_GRID, _GRID))
        shown = self.cycle.shown(np.append(self._grid, self.temperatures))
        return self._on_ramps.weighted(np.hstack([np.eye(_GRID), -self._between]), shown)

    @cached_property
    def _half_loop(self) -> Array:
        """(grid, plateaus): how far heating lies above the middle of the loop."""
        known, grid = self.temperatures, self._grid
        if len(known) < 3:
            return np.zeros((_GRID, len(self.values)))
        widths = _interpolation(grid, known[1:-1]) @ self._widths[1:-1]
        from_ends = np.minimum(grid - known[0], known[-1] - grid)
        return np.asarray(widths / 2 * np.minimum(from_ends / _LOOP_OPENS, 1)[:, None])

    def _peaks(self) -> tuple[Array, Array, Array]:
        """Where the curve may be highest and lowest: weights, what to add to them, and misfit."""
        known, half = self.temperatures, np.abs(self._half_loop @ self._met)
        unseen, covariance = self._unseen
        weights, misfit = self._between @ self._middle, np.sqrt(np.abs(np.diag(covariance)))
        if len(known) > 2 and self._on_ramps is None:
            middle = self._middle @ self._met
            misses = middle[1:-1] - self._held_out(min(self._shape_order, len(known) - 2)) @ middle
            place = np.interp(self._grid, known, np.arange(len(known)))
            misfit = np.sqrt(np.mean(misses**2)) / K95 * np.abs(np.sin(np.pi * place))
        curve = weights @ self._met + unseen
        at = [np.argmax(sign * curve + half + K95 * misfit) for sign in (1, -1)]
        return weights[at], unseen[at] + half[at] * [1, -1], misfit[at]

    def _held_out(self, order: int) -> Array:
        """(inner temperatures, temperatures): each predicted from the others alone."""
        hat = self._powers(self.temperatures, order) @ self._solver(order)
        leverage = np.diag(hat)
        return np.asarray((hat - np.diag(leverage))[1:-1] / (1 - leverage[1:-1, None]))

    def _of_temperature(self, local: Array, ramps: RampFit | None) -> dict[str, Array]:
        """What the sensor's unknown temperature adds, where the curve has the `local` slopes.

        A sensor that has not settled, or a thermometer that lags it, errs one way after heating
        and the other after cooling. So it looks just like hysteresis, and does not average out.
        """
        cycle, span = self.cycle, self._scaled(self.cycle.kelvin)
        unsettled = local * cycle.left[cycle.kept] / K95
        soak = np.outer(unsettled * cycle.side, unsettled * cycle.side)
        soak += np.diag(unsettled * np.where(cycle.side, 0.5, 1)) ** 2
        if ramps and ramps.sensitivity.span:
            moving = max(map(abs, ramps.sensitivity.span)) * cycle.rate[cycle.kept] / K95
            soak += np.outer(moving * cycle.side, moving * cycle.side)
        scale = np.array([local, local * span]) * cycle.accuracy / K95
        return {"soak": soak, "thermometer": scale.T @ scale}

    def _through(self, weights: Array) -> dict[str, Array]:
        return {source: weights @ each @ weights.T for source, each in self.covariances.items()}

    def _largest(self, values: Array, covariances: dict[str, Array]) -> Estimate:
        return largest_miss(values, covariances).scaled(1.0, self.unit)

    def _scaled(self, kelvin: Array) -> Array:
        low, high = self.temperatures[[0, -1]]
        return np.asarray((2 * kelvin - low - high) / (high - low))

    def _powers(self, kelvin: Array, order: int) -> Array:
        return np.asarray(self._scaled(kelvin)[:, None] ** np.arange(order + 1))

    def _solver(self, order: int) -> Array:
        powers = self._powers(self.temperatures, order)
        return np.asarray(np.linalg.solve(powers.T @ powers, powers.T))


def too_few_temperatures(order: int, count: int) -> str:
    return (
        f"a fit of order {order} needs {order + 2} different temperatures, so that one is left "
        f"to judge it by, and the profile has {count}"
    )


def _interpolation(at: Array, known: Array) -> Array:
    return np.column_stack([np.interp(at, known, each) for each in np.eye(len(known))])
