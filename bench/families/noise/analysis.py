"""`gyrobench analyze allan`"""

from dataclasses import replace
from itertools import pairwise
from math import isfinite
from typing import Annotated

import numpy as np
import typer

from bench.analysis.column_axes import axes_of
from bench.analysis.context import RAW, Analysis
from bench.families.noise import report
from bench.families.noise.maths.allan import allan_variance
from bench.families.noise.maths.allan_noise import COEFFICIENTS, NoiseCoefficients, estimate_noise
from bench.families.noise.quantities import SHOWN_IN
from bench.logs import Log
from instruments.errors import InputError
from instruments.units import si_factor, si_unit

_SHORT_GAP = 10  # samples; the two sides of a longer gap are averaged apart
_MOST_TAUS = 1000
_SHOWN_IN = {si_unit(units[1]): units for units in SHOWN_IN.values()}


def allan(
    analysis: Analysis,
    taus: Annotated[
        str | None,
        typer.Option(metavar="S,S,…", help="The curve's averaging times; octaves if not given."),
    ] = None,
    axes: Annotated[
        str | None,
        typer.Option(metavar="x,y,z", help="Each column's axis in the limits of --product."),
    ] = None,
) -> None:
    """Overlapping Allan deviation of a log at rest, with its noise coefficients."""
    log = analysis.read(is_physical=True)
    if len(set(log.names)) < len(log.names):
        raise InputError(f"{log.source}: --columns names a column twice")
    stretches = _stretches(analysis, log)
    sizes = _cluster_sizes(analysis, log, taus, max(s.stop - s.start for s in stretches))
    scaling = analysis.scaling
    unit = scaling.unit if scaling else RAW
    factor = si_factor(unit) / scaling.counts if scaling else 1.0

    channels: dict[str, NoiseCoefficients] = {}
    for name, column in zip(log.names, log.values.T, strict=True):
        parts = [column[stretch] for stretch in stretches]
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                raw = [allan_variance(parts), *([allan_variance(parts, sizes)] if sizes else [])]
            octaves, *asked = (replace(v, variance=v.variance * factor**2) for v in raw)
            channels[name] = estimate_noise(octaves, log.rate(), si_unit(unit), *asked)
        except ValueError as error:
            raise InputError(f"{log.source}: column {name}: {error}") from None

    limited = axes_of(log, axes) if axes is not None or analysis.acceptance else log.names
    axis_of = dict(zip(log.names, limited, strict=True))
    for index, coefficient in enumerate(COEFFICIENTS):
        for name, noise in channels.items():
            estimate = noise.coefficients[coefficient]
            if shown := _SHOWN_IN.get(si_unit(unit)):
                estimate = estimate.scaled(1 / si_factor(shown[index]), shown[index])
            analysis.check(f"{coefficient}.{name}", estimate, f"{coefficient}.{axis_of[name]}")
    report.record_curves(analysis.check, channels, unit)
    report.plot_curves(analysis.check, channels, unit, "Allan deviation")
    report.state_caveats(analysis.check, channels)
    for name, noise in channels.items():
        report.tabulate_curve(analysis.check, name, noise, unit)


def _stretches(analysis: Analysis, log: Log) -> list[slice]:
    missing = np.diff(log.rows) - 1
    long = missing > _SHORT_GAP
    if closed := int(missing[(missing > 0) & ~long].sum()):
        analysis.warn(f"{log.source}: short gaps of {closed} missing samples in all were closed up")
    breaks = (np.flatnonzero(long) + 1).tolist()
    if breaks:
        analysis.warn(
            f"{log.source}: long gaps part the log into {len(breaks) + 1} stretches, "
            "whose variances are pooled"
        )
    return [slice(*ends) for ends in pairwise([0, *breaks, len(log)])]


def _cluster_sizes(analysis: Analysis, log: Log, taus: str | None, longest: int) -> list[int]:
    rate = log.rate()
    if taus is None:
        return []
    try:
        times = [float(text) for text in taus.split(",")]
    except ValueError:
        raise InputError(f"--taus {taus!r}: give seconds, such as 1,10,100") from None
    if len(times) > _MOST_TAUS:
        raise InputError(f"--taus: give at most {_MOST_TAUS} averaging times")
    for tau in times:
        if not (isfinite(tau * rate) and 1 <= round(tau * rate) <= longest // 2):
            raise InputError(
                f"--taus: {tau:g} s is outside what {log.source} allows, "
                f"{1 / rate:g} to {longest // 2 / rate:g} s"
            )
        if abs(round(tau * rate) / (tau * rate) - 1) > 0.01:
            analysis.warn(f"--taus: {tau:g} s was rounded to {round(tau * rate)} whole samples")
    return sorted({round(tau * rate) for tau in times})
