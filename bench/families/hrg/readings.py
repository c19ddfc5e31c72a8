"""The estimates that a run and `analyze` both report, under their public names."""

from dataclasses import dataclass, replace
from typing import Self

from bench.core.estimate import Estimate
from bench.families.hrg.maths.ellipse import EllipseFit
from bench.families.hrg.maths.ripple import RippleFit

HARMONICS = {"h1": 1, "h2": 2}
CHANNELS = ("sin", "cos")
UNDER_THE_TABLE = "with K near 0.25, this much could lie under the table's own line"


@dataclass(frozen=True)
class RippleReadings:
    """A fitted ripple as estimates: K, the harmonics and what they leave."""

    k: Estimate
    order: Estimate
    harmonics: dict[str, Estimate]
    """`h1` and `h2`, as fractions of the rate."""
    angles: dict[str, Estimate]
    residual: Estimate
    glitch: Estimate

    @classmethod
    def of(cls, fit: RippleFit, hidden: float = 0.0) -> Self:
        """`hidden` is how much second harmonic could lie under the table's line unseen."""
        sizes = {name: fit.harmonic(order) for name, order in HARMONICS.items()}
        could_hide = fit.k.value is None or fit.solution.second_is_hidden
        if could_hide and hidden > (sizes["h2"].uncertainty or 0.0):
            bound = Estimate.upper_bound(hidden, note=UNDER_THE_TABLE)
            sizes["h2"] = replace(bound, budget={"table": hidden})
        larger, why_none = fit.order, fit.k.note or "neither harmonic stands out"
        if fit.solution.second_is_hidden:
            first, second = sizes["h1"].span, sizes["h2"].span
            larger = 1 if first and second and first[0] > second[1] else None
            why_none = sizes["h2"].note
        return cls(
            fit.k,
            Estimate(larger, 0.0) if larger else Estimate.unobservable(why_none),
            sizes,
            {name: fit.angle(order, sizes[name]) for name, order in HARMONICS.items()},
            fit.residual,
            fit.glitches.size,
        )

    @classmethod
    def unobservable(cls, why: str) -> Self:
        size, angle = Estimate.unobservable(why), Estimate.unobservable(why, "rad")
        sizes, angles = dict.fromkeys(HARMONICS, size), dict.fromkeys(HARMONICS, angle)
        return cls(size, size, sizes, angles, size, angle)

    def named(self) -> dict[str, Estimate]:
        return {
            "k": self.k,
            "ripple.order": self.order,
            **{f"ripple.{name}": size for name, size in self.harmonics.items()},
            **{f"ripple.{name}.angle": angle for name, angle in self.angles.items()},
            "ripple.residual": self.residual,
            "glitch": self.glitch,
        }


@dataclass(frozen=True)
class PickoffReadings:
    """A fitted pick-off pair as estimates, with the ripple that it predicts."""

    gain_mismatch: Estimate
    quadrature: Estimate
    offsets: dict[str, Estimate]
    """`sin` and `cos`, in the pick-offs' own unit."""
    amplitude: Estimate
    relative_offsets: dict[str, Estimate]
    predicted: dict[str, Estimate]
    """The ripple harmonics that these errors give."""

    @classmethod
    def of(cls, fit: EllipseFit, unit: str) -> Self:
        return cls(
            fit.estimate(lambda p: p.gain_mismatch),
            fit.estimate(lambda p: p.quadrature, "rad"),
            {
                "sin": fit.estimate(lambda p: p.offset_sin, unit),
                "cos": fit.estimate(lambda p: p.offset_cos, unit),
            },
            fit.estimate(lambda p: p.amplitude, unit),
            {
                "sin": fit.estimate(lambda p: p.offset_sin / p.amplitude),
                "cos": fit.estimate(lambda p: p.offset_cos / p.amplitude),
            },
            {name: fit.ripple(order) for name, order in HARMONICS.items()},
        )

    @classmethod
    def unobservable(cls, why: str) -> Self:
        size, angle = Estimate.unobservable(why), Estimate.unobservable(why, "rad")
        pair = dict.fromkeys(CHANNELS, size)
        return cls(size, angle, pair, size, pair, dict.fromkeys(HARMONICS, size))

    def named(self) -> dict[str, Estimate]:
        return {
            "gain_mismatch": self.gain_mismatch,
            "quadrature": self.quadrature,
            **{f"offset.{name}": offset for name, offset in self.offsets.items()},
            "amplitude": self.amplitude,
            **{f"relative_offset.{name}": share for name, share in self.relative_offsets.items()},
            **{f"ripple.predicted.{name}": size for name, size in self.predicted.items()},
        }
