"""What a triad's fit puts on the certificate beside its measurements."""

import numpy as np

from bench.core.checks import Checks
from bench.core.record import Chart, Series, Table
from bench.maths import triad_model
from bench.maths.triad_fit import TriadFit
from instruments.units import si_factor

_SHOWN = {"m/s^2": ("g", "mg"), "T": ("uT", "nT"), "rad/s": ("deg/s", "deg/s")}
_NAMES = {"accel": "Accelerometer", "mag": "Magnetometer"}


def plot_fit(check: Checks, sensor: str, fit: TriadFit) -> None:
    channels, name = fit.channels, _NAMES.get(sensor, "Gyro")
    coarse, fine = _SHOWN[channels.unit]
    held_out, residuals = channels.seen.held_out, channels.residuals.values / si_factor(fine)
    matrix = channels.model.matrix
    # The mounting alone puts more of the other axes into an output than any of its own errors.
    crossed = channels.applied @ np.nan_to_num(matrix - np.diag(np.diag(matrix))).T
    errors = (channels.seen.mean - channels.applied - crossed) / si_factor(fine)
    ranges = ", ".join(f"±{reach / si_factor(coarse):.4g}" for reach in channels.model.ranges)
    against_model, left_over = [], []
    for index, axis in enumerate(triad_model.AXES):
        error, residual = errors[:, index], residuals[:, index]
        along = channels.applied[:, index] / si_factor(coarse)
        order = np.argsort(along)
        modelled = (error - residual)[order]
        against_model += [
            Series(label=f"{axis} measured", x=along, y=error, group=axis),
            Series(label=f"{axis} model", x=along[order], y=modelled, style="line", group=axis),
        ]
        applied = along[~held_out]
        left_over.append(Series(label=axis, x=applied, y=residual[~held_out], group=axis))
    if held_out.any():
        applied = channels.applied[held_out].ravel() / si_factor(coarse)
        left_over.append(Series(label="held out", x=applied, y=residuals[held_out].ravel()))
    check.chart(
        Chart(
            title=f"{name}: measured against model",
            x_label=f"Applied along the axis ({coarse})",
            y_label=f"Output minus applied ({fine})",
            series=against_model,
            caption="The other axes' share is taken out. "
            f"Scale factor and linearity hold for the ranges tested: {ranges} {coarse}.",
        )
    )
    check.chart(
        Chart(
            title=f"{name}: residuals",
            x_label=f"Applied along the axis ({coarse})",
            y_label=f"Measured minus model ({fine})",
            series=left_over,
            caption="The fit did not use the held-out points.",
        )
    )


def explain_directions(check: Checks, sensor: str, fit: TriadFit) -> None:
    """Name the axes that read another than their own, whether or not a limit has caught them."""
    if any(angle.value is None for angle in fit.nonorthogonality.values()):
        return
    reads = {
        axis: "+−"[int(row[np.abs(row).argmax()] < 0)] + triad_model.AXES[np.abs(row).argmax()]
        for axis, row in zip(triad_model.AXES, fit.channels.model.matrix, strict=True)
    }
    wrong = [f"{sensor}.{axis} reads {read}" for axis, read in reads.items() if read != f"+{axis}"]
    if wrong:
        mounting = "" if any(fit.reversed) else "how the unit is mounted, "
        check.finding(
            f"Axes swapped or reversed: {', '.join(wrong)}. Check {mounting}the unit's wiring and "
            "firmware, and the order and signs of the fields in [wire]. If every unit shows this, "
            "the table or the tilt may count backwards; try `gyrobench doctor --move`."
        )


def export_correction(check: Checks, sensor: str, fit: TriadFit) -> None:
    model, unit = fit.channels.model, fit.channels.unit
    explain_directions(check, sensor, fit)
    if fit.correction is None:
        check.finding(f"No correction is given for {sensor}: not all of its matrix was observed.")
        return
    coefficients = {
        "formula": "true = matrix · (output − bias)",
        "matrix": fit.correction.tolist(),
        "bias": model.bias.tolist(),
        "unit": unit,
    }
    if model.g_sensitivity.size and all(g.value is not None for g in fit.g_sensitivity.values()):
        coefficients["formula"] = "true = matrix · (output − bias − g_sensitivity · force in m/s^2)"
        coefficients["g_sensitivity"] = model.g_sensitivity.tolist()
    check.correction(sensor, coefficients)
    axes = triad_model.sensitive_axes(model.matrix)
    causes = {
        "Scale factors alone": np.abs(triad_model.scale_factors(model.matrix) - 1).max(),
        "Non-orthogonality alone, exact": triad_model.worst_modulus_error(axes),
        "Non-orthogonality alone, by the rule of 1.75 % per degree": (
            triad_model.modulus_rule_of_thumb(axes)
        ),
    }
    check.table(
        Table(
            title=f"{_NAMES.get(sensor, 'Gyro')}: what makes up the uncorrected modulus error",
            header=["Cause", "Worst case (%)"],
            rows=[[cause, f"{100 * error:.3f}"] for cause, error in causes.items()],
            caption="The rule is a first-order bound. Only the full 3×3 matrix removes this part.",
        )
    )
