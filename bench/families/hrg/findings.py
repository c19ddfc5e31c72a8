"""What the ripple and the pick-offs show, in words, and the correction as data."""

import numpy as np
from pydantic import JsonValue

from bench.families.hrg.maths.ellipse import EllipseFit
from bench.families.hrg.maths.glitches import Glitches
from bench.families.hrg.maths.ripple import RippleFit

CANNOT_PART = (
    "Gain mismatch and quadrature cannot be parted from the rate output alone: the ripple at 4KΩ "
    "gives only their root sum of squares. The raw pick-offs would give both, and the correction."
)

_CAUSES = {1: "pick-off offsets", 2: "gain mismatch or quadrature error"}


def percent(fraction: float) -> str:
    return f"{np.format_float_positional(100 * fraction, 3, fractional=False, trim='-')} %"


def about_ripple(fit: RippleFit) -> list[str]:
    k, order = fit.k.value, fit.order
    if line := fit.solution.outside:
        low, high = fit.solution.window
        return [
            f"A line of {percent(line.size)} at {line.frequency:.3f} times the rate stands out, "
            f"but fits no K from {low:g} to {high:g}, where K was sought. As order 1 it would mean "
            f"K = {line.frequency / 2:.3f}, and as order 2, K = {line.frequency / 4:.3f}; or it is "
            "not the unit's. Both harmonics are upper bounds that allow for it."
        ]
    if k is not None and fit.solution.second_is_hidden:
        return [
            f"The ripple at {2 * k:.3f} times the rate is order 1, with K = {k:.4f}: the mark of "
            f"{_CAUSES[1]}. Order 2 falls on the table's line, so the rate output alone cannot "
            "say which is the larger."
        ]
    if k is None or order is None:
        why = fit.k.note or "neither harmonic stands out"
        return [f"The ripple gives no K, and both harmonics are upper bounds: {why}."]
    return [
        f"The larger ripple lies at {2 * order * k:.3f} times the rate: order {order}, with "
        f"K = {k:.4f}. That is the mark of {_CAUSES[order]}."
    ]


def about_glitches(glitches: Glitches, where: str = "") -> list[str]:
    if not glitches.count:
        return []
    size = f"by up to {np.degrees(glitches.size.value or 0.0):.3g}°"
    if glitches.at_handover:
        return [
            f"Bad sector handover{where}: the output angle jumps {size} at every 45° of the wave "
            f"({glitches.count} times). Check the firmware's sector counter and the constant of "
            "its acot branch; no pick-off correction removes this."
        ]
    times = "once" if glitches.count == 1 else f"{glitches.count} times"
    return [
        f"The output angle{where} jumps {times}, {size}, and not in step with the arctangent's "
        "sectors. Look for interference, a loose mounting or a knock to the table."
    ]


def correction(fit: EllipseFit, k: float | None = None) -> dict[str, JsonValue]:
    """What the firmware must apply before its arctangent, and the K to divide by."""
    pickoffs = fit.pickoffs
    return {
        "formula": "corrected = matrix · ((sine, cosine) − offset)",
        "offset": pickoffs.offsets.tolist(),
        "matrix": pickoffs.correction.tolist(),
        **({} if k is None else {"k": k}),
    }
