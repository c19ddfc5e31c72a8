"""One manoeuvre's navigation errors: as measured, and as predicted from the static tests.

The verdict rests on two instants at rest, where the true velocity is zero whatever the lever arm,
and the true attitude is read back whatever the latency of the unit's link. An *outcome* is six
numbers in north, up, east axes: the last velocity error, then the attitude error gained.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from bench.core.estimate import K95, Array, Estimate
from bench.families.navigation.maths.attitude import shortest_rotation
from bench.families.navigation.maths.manoeuvres import MANOEUVRES, reduced_errors
from bench.families.navigation.maths.navigation_errors import ErrorModel, outcome
from bench.families.navigation.maths.navigation_inputs import BodyFrame, RecordedManoeuvre
from bench.families.navigation.maths.strapdown import align_and_navigate
from bench.families.navigation.maths.trajectory import (
    UP,
    EarthSite,
    Trajectory,
    running_sum,
    turning_on_the_spot,
)
from bench.maths.channel_fit import UNOBSERVED
from bench.maths.rig_geometry import RigGeometry, X, Y, Z

PARTS = {"velocity": (slice(0, 3), "m/s"), "attitude": (slice(3, 6), "rad")}
DRIFT = "bias drift"

_BLOCK = 1000  # samples, since each has some hundreds of deviations
_MOST_UNSEEN = 0.75
"""Up to this share of the variance, a fit's very wide prior only widens the interval."""
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class ManoeuvreErrors:
    """One manoeuvre's navigation errors, measured and predicted."""

    name: str
    age: float
    model: ErrorModel
    measured: Array
    """(n, 9) states from the end of alignment on."""
    linear: Array
    """The same by the nine-state model."""
    predicted: Array
    """With its second-order remainder, which a low-grade unit's errors make count."""
    reduced: Array
    """By the manoeuvre's reduced model."""
    static_effects: Array
    """(6, k) the change in the predicted outcome with each of the fits' deviations."""
    run_budget: Mapping[str, Array]
    """(6, 6) covariances of the measured outcome, by source."""
    mounting_budget: Mapping[str, Array]
    """And from not knowing just how the unit is mounted."""
    prediction_budget: Mapping[str, Array]
    """Covariances of the predicted outcome."""

    @property
    def residual(self) -> Array:
        return outcome(self.measured) - outcome(self.predicted)

    @property
    def residual_budget(self) -> dict[str, Array]:
        return {**self.run_budget, **self.prediction_budget}

    def error(self, part: str) -> Estimate:
        """The size of the velocity or attitude error."""
        return _size(outcome(self.measured), {**self.run_budget, **self.mounting_budget}, part)

    def unexplained(self, part: str) -> Estimate:
        """The size of what the prediction leaves of it."""
        return _size(self.residual, self.residual_budget, part)


def analyse_manoeuvre(
    run: RecordedManoeuvre, body: BodyFrame, rig: RigGeometry, noise: Array
) -> ManoeuvreErrors:
    """`noise` holds the six channels' white-noise densities. Raises `NavigationError`."""
    output = run.output @ body.from_output.T
    truth = _true_motion(run, output, body, rig)
    model = ErrorModel(truth, run.still)
    errors = body.errors(truth.output)

    def navigated(samples: Array) -> Array:
        solution = align_and_navigate(truth.site, run.period, samples, run.still, truth.attitude[0])
        return solution.errors_from(truth.since(run.still))

    # The gyros' fit takes the base as level. Any other pull would count as one that it never saw.
    declared = _true_motion(run, output, body, rig, find_level=False).output
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(output), _BLOCK)]
    static_effects = np.sum(
        [model.respond(body.deviations(declared[b]), b) for b in blocks], axis=0
    )
    by_arm = np.zeros((6, 3))
    for index, shift in enumerate(np.eye(3) * rig.lever_arm_accuracy / K95):
        if run.name != "level" and shift.any():
            moved = _true_motion(run, output, body, replace(rig, lever_arm=rig.lever_arm + shift))
            by_arm[:, index] = ErrorModel(moved, run.still).respond(body.errors(moved.output))
            by_arm[:, index] -= model.respond(errors)
    false_inputs = model.respond(_false_inputs(run, truth, rig))
    white = model.weights @ (body.from_output * noise / np.sqrt(run.period))
    # Each step of a bias's walk is felt by all later samples; all steps before the run, by all.
    walked = np.cumsum(model.weights[::-1], axis=0) @ body.walk
    drift = _covariance(walked).sum(axis=0) * run.period + _covariance(walked[-1]) * run.age
    return ManoeuvreErrors(
        run.name,
        run.age,
        model,
        measured=navigated(output),
        linear=model.propagate(errors),
        predicted=navigated(truth.output + errors),
        reduced=reduced_errors(
            truth, run.still, body.terms(body.errors), MANOEUVRES[run.name].terms
        ),
        static_effects=static_effects,
        run_budget={
            "noise": _covariance(white).sum(axis=0),
            "station": _covariance(false_inputs) + _angle_covariance(run, truth, body, rig),
        },
        mounting_budget=body.budget(_turn_effect(truth, body.axis_deviations), "mounting"),
        prediction_budget={
            **body.budget(static_effects),
            DRIFT: drift,
            "lever arm": _covariance(by_arm),
        },
    )


def _true_motion(
    run: RecordedManoeuvre,
    output: Array,
    body: BodyFrame,
    rig: RigGeometry,
    find_level: bool = True,
) -> Trajectory:
    """The read-back gives the two ends. The gyros give only the timing between them."""
    site = EarthSite(rig.latitude, float(np.linalg.norm(rig.gravity.vector)))
    north = np.cos(rig.heading) * X + np.sin(rig.heading) * Y
    from_base = np.array([north, Z, np.cross(north, Z)])
    start = from_base @ rig.attitude(run.table[0], run.tilt[0]) @ body.from_case.T

    at_rest = output[: run.still].mean(axis=0)
    if find_level:
        # The base may be out of level; the calibrated accelerometers know by how much.
        resting = turning_on_the_spot(site, run.period, start, UP, np.zeros(2)).output
        start = shortest_rotation(start @ (at_rest - body.errors(resting)[0])[3:], UP) @ start

    axis, angle = _turn(run, body, rig)
    moving = slice(run.still, len(output) - run.settled)
    steps = np.zeros(len(output))
    steps[moving] = (output[moving] - at_rest)[:, :3] @ axis * run.period if angle else 0
    steps[moving] += (angle - steps.sum()) / max(len(steps[moving]), 1)
    arm = body.from_case @ rig.mounting.T @ rig.lever_arm
    return turning_on_the_spot(site, run.period, start, axis, running_sum(steps), arm)


def _turn(run: RecordedManoeuvre, body: BodyFrame, rig: RigGeometry) -> tuple[Array, float]:
    """The axis of the move, in body axes, and its angle."""
    if run.name == "level":
        return UP, 0.0
    if run.name == "yaw":
        return body.from_case @ rig.mounting.T @ Z, run.table[1] - run.table[0]
    return body.from_case @ rig.in_case(X, run.table[0], run.tilt[0]), run.tilt[1] - run.tilt[0]


def _false_inputs(run: RecordedManoeuvre, truth: Trajectory, rig: RigGeometry) -> Array:
    """(n, 6, 3): the station's uncertainties of heading, gravity and time, as sensor errors."""
    to_body = truth.attitude[1:].mT
    site = truth.site
    errors = np.zeros((len(to_body), 6, 3))
    errors[:, :3, 0] = to_body @ np.cross(site.earth_rate(np.zeros(3)), UP) * rig.heading_accuracy
    errors[:, 3:, 1] = to_body @ UP * site.gravity * rig.gravity.size_accuracy
    errors[:, :3, 2] = truth.output[:, :3] * run.period_accuracy
    return errors / K95


def _angle_covariance(
    run: RecordedManoeuvre, truth: Trajectory, body: BodyFrame, rig: RigGeometry
) -> Array:
    """The covariance that the axes' accuracy gives the reference attitude."""
    covariance = np.zeros((6, 6))
    if run.name == "level":
        return covariance
    table, tilt = rig.table.position / K95, rig.tilt.position / K95
    axis = truth.attitude[0] @ _turn(run, body, rig)[0]
    covariance[3:, 3:] = 2 * (table if run.name == "yaw" else tilt) ** 2 * np.outer(axis, axis)
    if rig.fixture:
        seating = np.hypot(rig.fixture.squareness, rig.fixture.repeatability) / K95
        covariance += _covariance(_turn_effect(truth, np.eye(3) * seating))
    if run.name == "yaw":
        return covariance
    # The tilt axis lies in the unit where the table has put it.
    askew = rig.in_case(np.array([Z * table, Y * rig.squareness / K95]), run.table[0], run.tilt[0])
    return covariance + _covariance(_turn_effect(truth, body.from_case @ askew.T))


def _turn_effect(truth: Trajectory, rotations: Array) -> Array:
    """(6, k) outcomes of (3, k) small rotations of the body that hold throughout."""
    gained = (truth.attitude[-1] - truth.attitude[0]) @ rotations
    return np.vstack([np.zeros_like(gained), gained])


def _covariance(deviations: Array) -> Array:
    return np.asarray(deviations @ deviations.mT)


def _size(six: Array, budget: Mapping[str, Array], part: str) -> Estimate:
    """The length of a vector whose own 95 % region is a ball, so that it holds even near zero.

    The ball's radius is that of a χ² with the same mean and variance (Satterthwaite).
    """
    rows, unit = PARTS[part]
    value = float(np.linalg.norm(six[rows]))
    covariance = sum((matrix[rows, rows] for matrix in budget.values()), np.zeros((3, 3)))
    total = np.trace(covariance)
    freedom = total**2 / np.sum(covariance**2) if total else 1.0
    factor = chdtri(freedom, 0.05) / freedom
    variances = {source: np.trace(matrix[rows, rows]) for source, matrix in budget.items()}
    estimate = from_variances(value, variances, unit, np.sqrt(factor))
    if estimate.uncertainty is None:
        return estimate
    return replace(
        estimate, interval=(max(0.0, value - estimate.uncertainty), value + estimate.uncertainty)
    )


def from_variances(
    value: float, variances: Mapping[str, float], unit: str, factor: float = K95
) -> Estimate:
    """No number is given where it would rest on what the static tests could not observe."""
    total = sum(variances.values())
    if variances.get(UNOBSERVED, 0.0) > _MOST_UNSEEN * total:
        return Estimate.unobservable("this station's static tests leave it open", unit)
    budget = {
        source: factor * variance**0.5
        for source, variance in variances.items()
        if not variance <= _NEGLIGIBLE**2 * total
    }
    return Estimate.from_budget(value, budget, unit)
