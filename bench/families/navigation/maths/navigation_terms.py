"""Which of the twelve sensor errors the manoeuvres reveal, and their values from navigation alone.

The outcomes of all manoeuvres are fitted together by generalised least squares. Scale factors,
non-linearity and g-sensitivity are taken from the static tests, with their uncertainty. The static
values of the fitted terms cancel out of the result, so it is a fair cross-check on them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from bench.core.estimate import K95, Array, Estimate
from bench.families.navigation.maths.manoeuvres import (
    REMOVED_AT_ALIGNMENT,
    TERM_UNITS,
    TERMS,
    term_effects,
)
from bench.families.navigation.maths.navigation import DRIFT, ManoeuvreErrors, from_variances
from bench.families.navigation.maths.navigation_errors import ErrorModel
from bench.families.navigation.maths.navigation_inputs import BodyFrame

WEAKEST_EFFECT = 0.1
"""Below this, a term shows only through Earth rate or a mounting that is a few degrees askew."""
_LEAST_OWN_SHARE = 0.05


@dataclass(frozen=True)
class TermCheck:
    """One sensor error as navigation shows it, against its static measurement."""

    navigated: Estimate
    direct: Estimate
    difference: Estimate
    """The first minus the second."""


def sensitivity(model: ErrorModel) -> Array:
    """(6, 12): the outcome for one SI unit of each term."""
    return model.respond(term_effects(model.truth))


def reveals(model: ErrorModel) -> list[str]:
    """The terms that change this manoeuvre's outcome at first order."""
    effects = np.linalg.norm(_plain_sensitivity(model), axis=0)
    return [name for name, effect in zip(TERMS, effects, strict=True) if effect >= WEAKEST_EFFECT]


def resolution(run: ManoeuvreErrors) -> dict[str, float]:
    """For each term revealed, the 95 % half-width that this run gives if all others are known."""
    whitened = _whitener(sum(run.run_budget.values(), np.zeros((6, 6)))) @ sensitivity(run.model)
    information = np.linalg.norm(whitened, axis=0)
    return {name: K95 / information[TERMS.index(name)] for name in reveals(run.model)}


def cross_check(runs: Sequence[ManoeuvreErrors], body: BodyFrame) -> dict[str, TermCheck]:
    """Each of the twelve terms, from navigation errors and from the static tests."""
    values, deviations = body.terms(body.errors), body.terms(body.deviations)
    reasons = _unobservable(runs)
    free = [index for index, name in enumerate(TERMS) if name not in reasons]
    design = np.vstack([sensitivity(run.model)[:, free] for run in runs])
    static = np.vstack([run.static_effects for run in runs])
    shared = {
        source: block_diag(*(run.residual_budget[source] for run in runs))
        for source in runs[0].residual_budget
    }
    shared[DRIFT] += _common_drift(runs, body)
    budget = shared | body.budget(static - design @ deviations[free])

    whitener = _whitener(np.sum(list(budget.values()), axis=0))
    whitened = whitener @ design
    scale = np.linalg.norm(whitened, axis=0)
    solver = np.linalg.pinv(whitened / scale) / scale[:, None] @ whitener
    shifts = solver @ np.concatenate([run.residual for run in runs])

    def estimate(value: float, row: Array, budget: Mapping[str, Array], unit: str) -> Estimate:
        variances = {source: float(row @ each @ row) for source, each in budget.items()}
        return from_variances(value, variances, unit)

    checks = {}
    for index, (name, unit) in enumerate(zip(TERMS, TERM_UNITS, strict=True)):
        direct = estimate(values[index], np.ones(1), body.budget(deviations[[index]]), unit)
        if name in reasons:
            navigated = difference = Estimate.unobservable(reasons[name], unit)
        else:
            row, shift = solver[free.index(index)], shifts[free.index(index)]
            navigated = estimate(values[index] + shift, row, budget, unit)
            difference = estimate(shift, row, shared | body.budget(static), unit)
        checks[name] = TermCheck(navigated, direct, difference)
    return checks


def _common_drift(runs: Sequence[ManoeuvreErrors], body: BodyFrame) -> Array:
    """The covariance between runs: each shares the biases' walk up to the earlier of the two."""
    effects = np.vstack([run.model.weights.sum(axis=0) @ body.walk for run in runs])
    ages = [run.age for run in runs]
    common = np.minimum.outer(ages, ages) - np.diag(ages)
    return np.asarray(effects @ effects.T * np.kron(common, np.ones((6, 6))))


def _plain_sensitivity(model: ErrorModel) -> Array:
    """`sensitivity` with gravity and the run's length as units, so that a full effect is near 1."""
    length = model.truth.since(model.still).time[-1]
    gravity = model.truth.site.gravity
    outcome_units = np.repeat([gravity * length, 1], 3)
    term_units = np.repeat([1 / length, gravity, 1], [3, 3, 6])
    return np.asarray(sensitivity(model) * term_units / outcome_units[:, None])


def _unobservable(runs: Sequence[ManoeuvreErrors]) -> dict[str, str]:
    """The terms that cannot be fitted, each with the reason."""
    seen = [name for name in TERMS if any(name in reveals(run.model) for run in runs)]
    reasons = dict.fromkeys(set(TERMS) - set(seen), "no manoeuvre that was run reveals it")
    reasons |= dict.fromkeys(REMOVED_AT_ALIGNMENT, "alignment removes it")
    design = np.vstack([_plain_sensitivity(run.model) for run in runs])
    design = design[:, [TERMS.index(name) for name in seen]]
    for index, name in enumerate(seen):
        own, rest = design[:, index], np.delete(design, index, axis=1)
        unlike = own - rest @ np.linalg.lstsq(rest, own)[0]
        if np.linalg.norm(unlike) < _LEAST_OWN_SHARE * np.linalg.norm(own):
            reasons.setdefault(name, "these manoeuvres cannot tell it from other terms")
    return reasons


def _whitener(covariance: Array) -> Array:
    """`W` with `W·R·Wᵀ = I`. No outcome counts as known to better than the models' rounding."""
    floor = 1e-4 * np.diag(covariance) + 1e-9**2
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance + np.diag(floor))))
