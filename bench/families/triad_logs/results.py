"""Puts a solution on the record: in the log's raw units, or in those that the user declared."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench.analysis.context import RAW, Analysis
from bench.core.estimate import Estimate
from bench.families.triad_logs.maths.triad_solution import TriadSolution
from bench.maths.triad_model import AXES, PAIRS

PER_MAGNITUDE = f"{RAW}/M"


def check_axes(
    analysis: Analysis, scales: Sequence[Estimate], biases: Sequence[Estimate], raw_scale: str
) -> None:
    """`scales` are raw units per unit of input, and `raw_scale` is the name of that unit."""
    scaling = analysis.scaling
    for axis, scale in zip(AXES, scales, strict=True):
        shown = scale.scaled(1 / scaling.counts, "1") if scaling else scale.scaled(1, raw_scale)
        analysis.check(f"scale.{axis}", shown)
        if scaling and shown.value is not None and not 0.5 < abs(shown.value) < 2:
            analysis.warn(
                f"the scale factors are far from nominal; if the log is not in {scaling.unit}, "
                f"give --counts, and give --magnitude in {scaling.unit}"
            )
    for axis, bias in zip(AXES, biases, strict=True):
        if scaling and bias.value is not None:
            bias = replace(bias, value=bias.value - scaling.zero)
        analysis.check(f"bias.{axis}", as_output(analysis, bias))


def as_output(analysis: Analysis, raw: Estimate) -> Estimate:
    scaling = analysis.scaling
    return raw.scaled(1 / scaling.counts, scaling.unit) if scaling else raw.scaled(1, RAW)


def check_solution(
    analysis: Analysis,
    solution: TriadSolution,
    frame: str,
    raw_scale: str = PER_MAGNITUDE,
    magnitude: float | None = None,
) -> None:
    """`frame` says in words which axes the corrected vector is given in."""
    check, scaling = analysis.check, analysis.scaling
    check_axes(analysis, solution.scale(), solution.offset(), raw_scale)
    for pair, angle in zip(PAIRS, solution.nonorthogonality(), strict=True):
        check(f"nonorthogonality.{pair}", angle)
    before = solution.worst_modulus_error(scaling.counts if scaling else None)
    if scaling is None:
        # Against the axes' own mean it could pass a limit that is meant against nominal.
        before = replace(before, note="against the mean of the three scale factors")
    check("modulus_error.before", _per_cent(before), needs_unit=scaling is None)
    check.correction(
        check.sensor or "triad",
        {
            "equation": "true = matrix · (raw − bias)",
            "frame": frame,
            "matrix": np.linalg.inv(solution.matrix).tolist(),
            "bias": solution.bias.tolist(),
            **({"magnitude": magnitude} if magnitude else {}),
        },
    )


def check_left_over(analysis: Analysis, seen: float, uncertainty: float) -> None:
    """The worst modulus error after correction; unvisited attitudes may add `uncertainty`."""
    after = Estimate.between(seen, max(0.0, seen - uncertainty), seen + uncertainty)
    analysis.check("modulus_error.after", _per_cent(after))


def _per_cent(fraction: Estimate) -> Estimate:
    return fraction.scaled(100, "%")
