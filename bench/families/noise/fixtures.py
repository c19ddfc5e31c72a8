"""Fixtures of the noise plan."""

from collections.abc import Callable
from dataclasses import dataclass

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.families.noise import report
from bench.families.noise.maths.allan import pooled, streamed_allan_variance
from bench.families.noise.maths.allan_noise import COEFFICIENTS, NoiseCoefficients, estimate_noise
from bench.families.noise.procedure import NOISE, rest
from bench.families.noise.quantities import SHOWN_IN
from bench.families.noise.settings import NoiseSettings, measurement_name
from instruments.units import si_unit


@dataclass(frozen=True)
class NoiseAtRest:
    """Each coefficient is given by measurement name, such as `gyro.random_walk.x`."""

    channels: dict[str, NoiseCoefficients]

    def named(self, coefficient: str) -> dict[str, Estimate]:
        return {
            measurement_name(column, coefficient): noise.coefficients[coefficient]
            for column, noise in self.channels.items()
        }

    @property
    def random_walk(self) -> dict[str, Estimate]:
        return self.named("random_walk")

    @property
    def bias_instability(self) -> dict[str, Estimate]:
        return self.named("bias_instability")

    @property
    def rate_random_walk(self) -> dict[str, Estimate]:
        return self.named("rate_random_walk")


@pytest.fixture(scope="session")
def noise_at_rest(rig: Rig) -> NoiseAtRest:
    """The Allan analysis of a long rest."""
    settings = rig.product.section(NoiseSettings)
    rig.perform(NOISE, lambda motion: rest(motion, settings, _so_far))
    return _analyse(rig)


@pytest.fixture(scope="session")
def plot_allan(check: Checks) -> Callable[[NoiseAtRest], None]:
    """`plot_allan(noise)` records each curve, and plots them one sensor to a chart."""

    def plot(noise: NoiseAtRest) -> None:
        for sensor, (_, unit, _) in SHOWN_IN.items():
            own = {k: v for k, v in noise.channels.items() if k.partition(".")[0] == sensor}
            report.record_curves(check, own, unit)
            report.plot_curves(check, own, unit, f"Allan deviation, {sensor}")
        report.state_caveats(check, noise.channels)

    return plot


def _analyse(rig: Rig) -> NoiseAtRest:
    columns = rig.product.section(NoiseSettings).columns(rig.product)
    segments, units = rig.segments(NOISE), rig.product.wire.units()
    dwells = [
        streamed_allan_variance(block.stack(columns) for block in segment.blocks())
        for segment in segments
    ]
    rate = 1 / segments[-1].period
    return NoiseAtRest(
        {
            column: estimate_noise(pooled(variances), rate, si_unit(units[column]))
            for column, *variances in zip(columns, *dwells, strict=True)
        }
    )


def _so_far(rig: Rig) -> dict[str, Estimate]:
    noise = _analyse(rig)
    return {name: each for key in COEFFICIENTS for name, each in noise.named(key).items()}
