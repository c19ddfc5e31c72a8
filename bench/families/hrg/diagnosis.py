"""Names the cause of each limit that an HRG fails, and what would cure it."""

from dataclasses import dataclass

import numpy as np

from bench.core.checks import Checks
from bench.core.record import Verdict
from bench.families.hrg.findings import percent
from bench.families.hrg.maths.hrg_noise import decibels, size_front_end
from bench.families.hrg.pickoff_results import PickoffResults
from bench.families.hrg.readings import UNDER_THE_TABLE
from bench.families.hrg.rest_results import RestResults
from bench.families.hrg.results import Spun
from bench.families.hrg.triad_results import TriadResults
from instruments.units import si_factor

_CURE = "The exported correction removes it."
_NOISIER = 2.0
_SHARE = 0.5
"""A cause is named for a failed ripple if it alone would give this much of it."""


@dataclass(frozen=True)
class Failures:
    """The values checked so far, for one resonator: the spun one, or that of `axis`."""

    check: Checks
    axis: str = ""

    def __call__(self, *names: str) -> bool:
        entries = (self.check.measurements.get(self._full(name)) for name in names)
        return any(entry and entry.verdict == Verdict.FAIL for entry in entries)

    def limit(self, name: str) -> float | None:
        """The upper limit, in SI units."""
        entry = self.check.measurements.get(self._full(name))
        return entry.upper * si_factor(entry.unit) if entry and entry.upper else None

    @property
    def where(self) -> str:
        return f" in resonator {self.axis}" if self.axis else ""

    def _full(self, name: str) -> str:
        return f"hrg.{name}.{self.axis}".rstrip(".")


def scale_causes(spun: Spun, rests: RestResults, failed: Failures) -> list[str]:
    spins, causes = spun.spins, []
    scale, k = spins.scale.value or 0.0, spins.ripple.k.value
    if spun.comparison:
        k = spun.comparison.k["true"].value or k
    uneven = failed("scale_spread") and abs(scale) > 0.5
    if failed("scale") and not (uneven and 0.5 < scale < 2):
        causes.append(wrong_scale(scale, k))
    if uneven:
        causes.append(
            "The scale factor differs between rates or directions, so no stored K fits them all. "
            "Look for saturation, or increments that the firmware drops."
        )
    if failed("bias"):
        degrees = (rests.bias.value or 0.0) / si_factor("deg/h")
        causes.append(f"The output drifts by {degrees:+.3g} deg/h at rest; subtract that bias.")
    if failed("wave_drift"):
        causes.append(
            "Uneven damping: the drift changes with the wave's angle, so no single bias removes "
            "it. Rebalance the resonator, or compensate by wave angle."
        )
    return causes


def wrong_scale(scale: float, k: float | None, where: str = "") -> str:
    if not 0.5 < scale < 2:
        return (
            f"The output{where} is {scale:.3g} times the table's rate, which no wrong K explains. "
            "Check that the resonator is driven, which way up it is mounted, the field's scale, "
            "and which way the table counts."
        )
    error = f"the output is {percent(abs(scale - 1))} too {'high' if scale > 1 else 'low'}"
    if k is None:
        return f"Wrong stored K{where}: {error}. Multiply the stored K by {scale:.5f}."
    return (
        f"Wrong stored K{where}: {error}, because the resonator's K is {k:.5f} and the firmware "
        f"divides by {k / scale:.5f}. Store K = {k:.5f}."
    )


def ripple_causes(spun: Spun, failed: Failures) -> list[str]:
    """What the rate output shows. Where there are pick-offs, they name the harmonics' causes."""
    spins, causes = spun.spins, []
    sizes = {name: percent(size.value or 0.0) for name, size in spins.ripple.harmonics.items()}
    if spun.comparison is None and failed("ripple.h1", "ripple.h1.angle"):
        causes.append(f"Pick-off offset: the ripple at 2KΩ is {sizes['h1']}. Null both channels.")
    if spun.comparison is None and failed("ripple.h2", "ripple.h2.angle"):
        causes.append(
            f"Gain mismatch or quadrature error: the ripple at 4KΩ is {sizes['h2']}. Match the two "
            "channels' gains, and trim their phase to 90°."
        )
    hidden = spins.ripple.harmonics["h2"]
    if hidden.note == UNDER_THE_TABLE and (hidden.uncertainty or 0) > (
        failed.limit("ripple.h2") or 1
    ):
        causes.append(
            "The output has a line at once per turn that the table's read-back does not show. "
            "Either the table's encoder is eccentric, or K is 0.25 and this is the ripple at 4KΩ."
        )
    if failed("ripple.residual") and not failed("angle_noise", "glitch", "ripple.h1", "ripple.h2"):
        causes.append(
            "The two harmonics leave too much unexplained. The spectrum shows whether that is a "
            "line, from clipping in the ADC or cogging in the table, or noise."
        )
    return causes


def proportion_causes(failed: Failures) -> list[str]:
    causes = []
    if failed("ripple.amplitude_spread"):
        causes.append(
            "The ripple's size is not proportional to rate, so not all of it comes from the "
            "pick-offs. A drift that depends on the wave's angle does that."
        )
    if failed("ripple.frequency_spread"):
        causes.append(
            "The ripple's frequency is not proportional to rate. Look for a disturbance at a fixed "
            "frequency, such as vibration or hum."
        )
    return causes


def axis_causes(triad: TriadResults, failed: Failures) -> list[str]:
    return [
        f"Resonators {pair[0]} and {pair[1]} are {np.degrees(angle.value or 0.0):+.3g}° from "
        "square. Remount them, or correct the three outputs with a 3×3 matrix."
        for pair, angle in triad.nonorthogonality.items()
        if failed(f"nonorthogonality.{pair}")
    ]


def pickoff_causes(pickoffs: PickoffResults, failed: Failures) -> list[str]:
    if pickoffs.fit is None:
        why = pickoffs.readings.gain_mismatch.note
        return [
            f"The pick-offs{failed.where} cannot be fitted, since {why}. A channel may be dead."
        ]
    found, where, causes = pickoffs.fit.pickoffs, failed.where, []
    second = np.hypot(found.gain_mismatch, found.quadrature)
    second_fails = failed("ripple.h2", "ripple.h2.angle", "ripple.predicted.h2")
    first_fails = failed("ripple.h1", "ripple.h1.angle", "ripple.predicted.h1")
    second_fails &= not failed("ripple.unexplained.h2")
    first_fails &= not failed("ripple.unexplained.h1")
    if failed("gain_mismatch") or (second_fails and abs(found.gain_mismatch) > _SHARE * second):
        causes.append(
            f"Gain mismatch{where}: the sine channel is {percent(abs(found.gain_mismatch))} "
            f"{'stronger' if found.gain_mismatch > 0 else 'weaker'} than the cosine channel, which "
            f"gives that much ripple at 4KΩ. {_CURE}"
        )
    if failed("quadrature") or (second_fails and abs(found.quadrature) > _SHARE * second):
        causes.append(
            f"Quadrature error{where}: the channels are {np.degrees(abs(found.quadrature)):.3g}° "
            f"from square, which gives {percent(abs(found.quadrature))} of ripple at 4KΩ. {_CURE}"
        )
    shares = found.offsets / found.amplitude
    for key, channel, share in zip(("sin", "cos"), ("sine", "cosine"), shares, strict=True):
        large = first_fails and abs(share) > _SHARE * np.hypot(*shares)
        if large or failed(f"relative_offset.{key}"):
            causes.append(
                f"Pick-off offset{where}: the {channel} channel is off zero by {percent(share)} of "
                f"its amplitude, which gives ripple at 2KΩ. {_CURE}"
            )
    if failed(
        *(f"ripple.{kind}.{h}" for kind in ("unexplained", "corrected") for h in ("h1", "h2"))
    ):
        causes.append(
            "The pick-offs' ellipse does not account for the ripple, so the correction will not "
            "cure it. Look for uneven damping, or firmware that corrects the values it sends."
        )
    return causes


def noise_causes(rests: RestResults, failed: Failures) -> list[str]:
    noise, causes = rests.pickoff_noise, []
    if failed("angle_noise.excess"):
        causes.append(
            "The output's angle noise is not what the pick-offs' noise accounts for. Look at the "
            "firmware's arithmetic and filtering, and at the wire format's resolution."
        )
    if not failed("angle_noise", "pickoff_noise.sin", "pickoff_noise.cos"):
        return causes
    if noise is None:
        return [*causes, "Noisy pick-offs: the raw pick-offs would show which channel it is."]
    sine, cosine = (noise.channel(index).value or 0.0 for index in range(2))
    louder = "sine" if sine > cosine else "cosine"
    ratio = max(sine, cosine) / min(sine, cosine)
    which = (
        f"Noisy {louder} channel{failed.where}: it has {ratio:.3g} times the other's noise, and"
        if ratio > _NOISIER
        else f"Noisy pick-offs{failed.where}: both channels have"
    )
    text = f"{which} a signal-to-noise ratio of {-decibels(max(sine, cosine)):.1f} dB."
    if limit := failed.limit("angle_noise"):
        needs = size_front_end(limit, noise.stored_k)
        text += f" The limit needs {decibels(needs.total_snr):.1f} dB and {needs.bits} ADC bits."
    return [*causes, text]
