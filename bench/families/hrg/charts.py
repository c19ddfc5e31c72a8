"""The HRG's plots and tables, for certificates and for `analyze`."""

from collections.abc import Mapping, Sequence

import numpy as np

from bench.core.estimate import K95, Array, Estimate
from bench.core.record import Chart, Series, Table
from bench.families.hrg.maths.ellipse import EllipseFit
from bench.families.hrg.maths.ripple import RippleFit
from bench.families.hrg.maths.ripple_model import MEAN, SpinModel
from bench.families.hrg.maths.wave_rests import PickoffNoise, Rest
from bench.maths.rotations import phasor
from instruments.units import si_factor

_POINTS = 400
_TOP_FREQUENCY = 3.0


def error_chart(fit: RippleFit) -> Chart:
    """The longest spin's angle error, without the table's part, against the wave's angle."""
    model, k = fit.longest, fit.solution.k
    windows, mean = model.windows, model.terms[MEAN]
    left = np.zeros(len(windows.kept))
    left[windows.kept] = model.linearise(k)[0] / mean
    errors = np.concatenate([[0.0], np.cumsum(left)]) * windows.width
    errors -= np.polyval(np.polyfit(windows.angles, errors, 1), windows.angles)
    spin = (
        f"At {np.degrees(windows.spin.table_rate):.0f} deg/s, with the table's own ripple removed"
    )
    if k is None:
        points = _thinned(np.degrees(windows.angles - windows.angles[0]), np.degrees(errors))
        return Chart(
            title="Angle error against table angle",
            x_label="table angle (deg)",
            y_label="angle error (deg)",
            series=[Series(label="measured", x=points[0], y=points[1])],
            caption=f"{spin}. No K was found, so the wave's angle is not known.",
        )
    cycles = 2 * k * np.arange(1, 5)

    def ripple(angles: Array) -> Array:
        lines = phasor(np.outer(angles, cycles))
        return np.asarray(np.degrees((lines @ (model.harmonics() / (1j * cycles * mean))).real))

    wave, measured = _thinned(
        np.degrees(k * windows.angles) % 180, ripple(windows.angles) + np.degrees(errors)
    )
    grid = np.linspace(0, 180, 181)
    return Chart(
        title="Angle error against wave angle",
        x_label="wave angle, from mid-spin (deg)",
        y_label="angle error (deg)",
        series=[
            Series(label="measured", x=wave, y=measured),
            Series(label="model", x=grid, y=ripple(np.radians(grid) / k), style="line"),
        ],
        caption=f"{spin}.",
    )


def spectrum_chart(fit: RippleFit) -> Chart:
    model, k = fit.longest, fit.solution.k
    windows = model.windows
    taper = np.hanning(len(windows.kept) + 2)[1:-1][windows.kept]
    series = []
    for label, values in {
        "output": windows.values - model.terms[MEAN],
        "less the table's lines": model.linearise(None)[0],
        **({} if k is None else {"less the model": model.linearise(k)[0]}),
    }.items():
        frequencies, sizes = windows.spectrum(values * taper / taper.mean(), padding=8)
        shown = np.flatnonzero((frequencies > 0.1) & (frequencies < _TOP_FREQUENCY))
        # Thinning keeps each stretch's highest point, or a narrow line would vanish.
        peaks = [p[np.argmax(sizes[p])] for p in np.array_split(shown, min(_POINTS, len(shown)))]
        percent = np.maximum(100 * sizes[peaks] / abs(model.terms[MEAN]), 1e-9)
        series.append(Series(label=label, x=frequencies[peaks], y=percent, style="line"))
    return Chart(
        title="Ripple spectrum",
        x_label="frequency / table rate",
        y_label="amplitude (% of rate)",
        series=series,
        log_y=True,
        x_marks={"table": 1.0, **({} if k is None else {"2KΩ": 2 * k, "4KΩ": 4 * k})},
        caption=f"{windows.spin.turns:.0f} turns, Hann window.",
    )


def pickoff_chart(signals: Array, fit: EllipseFit, origin: Array) -> Chart:
    """The figure that the pick-offs trace, with its departure from a circle drawn larger."""
    pickoffs, alpha = fit.pickoffs, np.linspace(0, 2 * np.pi, 181)
    figures = [
        (points - origin) / pickoffs.amplitude
        for points in (signals[:: -(-len(signals) // _POINTS)], pickoffs.signals(alpha))
    ]
    departure = max(np.abs(np.hypot(*figures[1].T) - 1).max(), 3 * fit.scatter, 1e-6)
    zoom = max(1.0, float(f"{0.2 / departure:.1g}"))
    for figure in figures:
        radius = np.maximum(np.hypot(*figure.T), 1e-9)[:, None]
        figure *= np.clip(1 + zoom * (radius - 1), 0, 2) / radius
    return Chart(
        title="Pick-off figure",
        x_label="cosine / amplitude",
        y_label="sine / amplitude",
        series=[
            Series(label="measured", x=figures[0][:, 1], y=figures[0][:, 0]),
            Series(label="ellipse", x=figures[1][:, 1], y=figures[1][:, 0], style="line"),
            Series(label="ideal", x=np.cos(alpha), y=np.sin(alpha), style="dashed"),
        ],
        equal_axes=True,
        caption=f"The distance from the ideal circle is drawn {zoom:g} times as large.",
    )


def noise_chart(rests: Sequence[Rest], noise: PickoffNoise | None) -> Chart:
    arcsec = si_factor("arcsec")
    sizes = np.sqrt([rest.variance for rest in rests]) / arcsec
    reach = sizes * K95 * np.sqrt(0.75 / np.array([rest.count for rest in rests]))
    waves = np.degrees([rest.wave for rest in rests]) % 90
    series = [Series(label="measured", x=waves, y=sizes, low=sizes - reach, high=sizes + reach)]
    if noise:
        grid = np.linspace(0, 90, 91)
        circle = noise.circle(np.radians(grid))
        series += [
            Series(
                label="from pick-offs", x=grid, y=noise.propagated(circle) / arcsec, style="line"
            ),
            Series(label="Cramér–Rao", x=grid, y=noise.cramer_rao(circle) / arcsec, style="dashed"),
        ]
    return Chart(
        title="Angle noise against wave angle",
        x_label="wave angle (deg)" if noise else "wave angle, from first rest (deg)",
        y_label="one sample's deviation (arcsec)",
        series=series,
    )


def rates_table(fit: RippleFit, by_rate: Mapping[float, Sequence[SpinModel]]) -> Table:
    def cell(estimate: Estimate, factor: float, digits: int) -> str:
        if estimate.value is None or estimate.uncertainty is None:
            return "not seen"
        value, reach = estimate.value * factor, estimate.uncertainty * factor
        return f"< {reach:.2g}" if estimate.is_bound else f"{value:.{digits}f} ± {reach:.{digits}f}"

    return Table(
        title="Ripple at each rate",
        header=["Rate (deg/s)", "Turns", "K", "2KΩ (% of rate)", "4KΩ (% of rate)"],
        rows=[
            [
                f"{np.degrees(rate):+.0f}",
                f"{sum(model.windows.spin.turns for model in models):.1f}",
                cell(fit.k_of(models), 1, 5),
                *(cell(fit.harmonic(order, models), 100, 4) for order in (1, 2)),
            ]
            for rate, models in sorted(by_rate.items())
        ],
        caption="Ripple that comes from the pick-offs has the same K and size in every row.",
    )


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """At most a plot's worth, taken from the middle of the spin."""
    start = max(0, (len(x) - _POINTS) // 2)
    return x[start : start + _POINTS], y[start : start + _POINTS]
