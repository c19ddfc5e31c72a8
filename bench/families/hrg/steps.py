"""The steps that close an HRG's plan: the resonators that the table cannot spin, and pick-offs."""

from collections.abc import Callable
from math import cos

import numpy as np

from bench.config.product import Product
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.families.hrg.maths.output_against_pickoffs import (
    largest_mismatch,
    output_ripple,
    wrapped,
)
from bench.families.hrg.pickoff_results import PickoffResults
from bench.families.hrg.procedure import SPINS
from bench.families.hrg.readings import HARMONICS
from bench.families.hrg.results import Wound, measure_spins, measure_wound
from bench.families.hrg.settings import HrgSettings, sends_pickoffs
from bench.families.outputs.whole_stream import WholeStream
from bench.families.triad.fitting import fit_triad
from bench.families.triad.procedure import RATES
from bench.maths.rig_geometry import EARTH_RATE

_OF_OTHERS = ("bias", "wave_drift", "ripple.h1", "ripple.h2", "angle_noise.excess")


def closing_steps(product: Product) -> list[Callable[..., None]]:
    def limits(*quantities: str) -> bool:
        return any(f"hrg.{name}.{axis}" in product.limits for name in quantities for axis in "xyz")

    wanted: dict[Callable[..., None], bool] = {
        every_resonator_is_steady: limits(*_OF_OTHERS),
        outputs_follow_their_pickoffs: limits("pickoff_mismatch"),
    }
    return [step for step, is_wanted in wanted.items() if is_wanted]


def every_resonator_is_steady(rig: Rig, hrg_wound: dict[str, Wound], check: Checks) -> None:
    """The resonators that the table cannot spin have little bias, wave drift and ripple too."""
    found: dict[str, Estimate] = {}
    for axis, wound in hrg_wound.items():
        rests = wound.rests
        values = (
            _with_heading(rig, rests.bias),
            rests.wave_drift,
            *_ripple(wound.pickoffs),
            rests.noise_model["excess"],
        )
        found |= {f"hrg.{name}.{axis}": each for name, each in zip(_OF_OTHERS, values, strict=True)}
    spun = rig.product.section(HrgSettings).axis
    others = [axis for axis in "xyz" if axis not in hrg_wound and axis != spun]
    if others and rig.product.has_triad("hrg") and rig.capture.is_complete(RATES):
        biases = fit_triad(rig, "hrg").bias
        found |= {f"hrg.bias.{axis}": biases[axis] for axis in others}
    check.remaining(dict(sorted(found.items())))
    for name in (f"hrg.{name}.{axis}" for name in _OF_OTHERS for axis in "xyz"):
        if name.endswith(spun):
            check.untestable(name, "the spun resonator's limits are named without its axis")
        else:
            check.untestable(name, "a resonator that the table cannot spin must send its pick-offs")


def outputs_follow_their_pickoffs(rig: Rig, check: Checks) -> None:
    """All through the test, each resonator's rate output agrees with its pick-offs."""
    product, settings = rig.product, rig.product.section(HrgSettings)
    gearings: dict[str, float] = {}
    if rig.capture.is_complete(SPINS) and (comparison := measure_spins(rig).comparison):
        gearings[settings.axis] = comparison.pickoffs.gearing
    for axis in settings.wound_axes(product):
        if (wound := measure_wound(rig, axis).pickoffs).recorded.segments:
            gearings[axis] = wound.gearing
    stream, worst = WholeStream(rig), dict[str, Estimate]()
    for stretch in filter(None, map(stream.stretch, stream.framesets())):
        adjacent = stretch.joined & (np.diff(stretch.ticks) == 1)
        for axis, gearing in gearings.items() if adjacent.any() else ():
            rate, *pair = (stretch.columns[f"hrg.{axis}{end}"] for end in ("", ".sin", ".cos"))
            steps = wrapped(np.diff(np.arctan2(*pair)))[adjacent]
            found = largest_mismatch(steps, rate[1:][adjacent] / product.wire.sample_rate, gearing)
            name = f"hrg.pickoff_mismatch.{axis}"
            worst[name] = max(found, worst.get(name, found), key=lambda each: each.value or 0.0)
    check.remaining(dict(sorted(worst.items())))
    for axis in "xyz":
        why = "were not turned" if sends_pickoffs(product, axis) else "are not sent"
        check.untestable(f"hrg.pickoff_mismatch.{axis}", f"the pick-offs {why}")


def _with_heading(rig: Rig, bias: Estimate) -> Estimate:
    """A resonator that lies level reads a share of the Earth's rate that depends on its heading."""
    if bias.value is None:
        return bias
    geometry = rig.geometry
    part = EARTH_RATE * cos(geometry.latitude) * min(geometry.heading_accuracy, 2.0)
    return Estimate.from_budget(bias.value, {**bias.budget, "heading": part}, bias.unit)


def _ripple(pickoffs: PickoffResults) -> list[Estimate]:
    """Against the angle that the fitted ellipse gives, since this resonator is never spun."""
    if pickoffs.fit is None:
        return [pickoffs.readings.gain_mismatch] * len(HARMONICS)
    recorded, parts = pickoffs.recorded, []
    for segment in recorded.moving:
        angle = pickoffs.fit.pickoffs.corrected_angle(recorded.signals(segment))
        steps = wrapped(np.diff(angle))
        increments = recorded.output(segment)[1:] / pickoffs.sample_rate
        parts.append(np.array([angle[:-1] + steps / 2, steps, increments]))
    rows = np.concatenate(parts, axis=1)
    measured = output_ripple(*rows[:, np.isfinite(rows).all(axis=0)])
    return [
        _widened(size, pickoffs.readings.predicted[name].uncertainty or 0.0)
        for name, size in zip(HARMONICS, measured, strict=True)
    ]


def _widened(size: Estimate, ellipse: float) -> Estimate:
    if size.value is None or size.uncertainty is None:
        return size
    if size.is_bound:
        return Estimate.upper_bound(size.uncertainty + ellipse)
    return Estimate.from_budget(size.value, {**size.budget, "ellipse fit": ellipse})
