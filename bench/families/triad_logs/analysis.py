"""The options of `gyrobench analyze triad`, and which method takes which."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from bench.analysis.context import Analysis
from bench.families.triad_logs import attitudes, gyros, two_positions
from bench.families.triad_logs.attitudes import Points
from bench.families.triad_logs.maths.triad_solution import Undetermined
from instruments.errors import InputError


class Method(StrEnum):
    """The choices of `--method`."""

    FREE = "free"
    SIX = "six"
    TURNS = "turns"
    ROTATIONS = "rotations"
    UPDOWN = "updown"


_GYROS = {"accel", "accel-file", "constant-bias"}
_TAKES = {
    Method.FREE: {"magnitude", "magnitude-error", "points"},
    Method.SIX: {"magnitude", "magnitude-error"},
    Method.TURNS: {*_GYROS, "turn", "angle-error"},
    Method.ROTATIONS: _GYROS,
    Method.UPDOWN: {"magnitude", "magnitude-error", "down", "latitude", "axis", "angle-error"},
}
_TURN_DEG = 360.0
_ANGLE_ERROR_DEG = 0.5


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def triad(
    analysis: Analysis,
    magnitude: Annotated[float | None, _option("M", "The size of the true vector.")] = None,
    method: Annotated[
        Method, typer.Option(metavar="NAME", help="See above.", case_sensitive=False)
    ] = Method.FREE,
    magnitude_error: Annotated[
        float | None, _option("E", "How well M is known (95 %); exactly, if not given.")
    ] = None,
    points: Annotated[
        Points | None, _option("still|rows", "free: fit the still periods, or every row.")
    ] = None,
    accel: Annotated[
        str | None, _option("A,B,C", "turns, rotations: the accelerometers' columns.")
    ] = None,
    accel_file: Annotated[Path | None, _option("FILE", "Their log, if it is not FILE.")] = None,
    constant_bias: Annotated[
        bool, typer.Option("--constant-bias", help="Ignore the gyros' g-sensitivity and drift.")
    ] = False,
    turn: Annotated[float | None, _option("DEG", "turns: their angle; 360 if not given.")] = None,
    angle_error: Annotated[
        float | None, _option("DEG", "turns, updown: how well placed (95 %); 0.5 if not given.")
    ] = None,
    down: Annotated[Path | None, _option("FILE", "updown: the log with the axis down.")] = None,
    latitude: Annotated[
        float | None, _option("DEG", "updown: for a gyro, in place of M; south is negative.")
    ] = None,
    axis: Annotated[
        two_positions.SensedAxis | None,
        _option("x|y|z", "updown: the vertical axis; x if not given."),
    ] = None,
) -> None:
    """Find a three-axis sensor's scale factors, biases and non-orthogonality. The methods:

    free: unknown attitudes in a field of size M, from still periods or else every row.
    six: plateaus of +M and -M along each axis, on faces or at table rates.
    turns: gyros, turned through a known angle about each axis.
    rotations: gyros, moved by hand between still attitudes that accelerometers see.
    updown: one axis, from a still log with it up and another with it down.
    """
    given = {
        "magnitude": magnitude,
        "magnitude-error": magnitude_error,
        "points": points,
        "accel": accel,
        "accel-file": accel_file,
        "constant-bias": constant_bias or None,
        "turn": turn,
        "angle-error": angle_error,
        "down": down,
        "latitude": latitude,
        "axis": axis,
    }
    _check_options(method, {name: value for name, value in given.items() if value is not None})
    tilt = _ANGLE_ERROR_DEG if angle_error is None else angle_error
    relative_error = (magnitude_error or 0.0) / (magnitude or 1.0)
    try:
        if method == Method.UPDOWN and down is not None:
            two_positions.up_down(analysis, down, axis, magnitude, relative_error, latitude, tilt)
        elif method == Method.TURNS:
            motion = gyros.read_motion(analysis, accel, accel_file, constant_bias)
            gyros.turns(analysis, motion, abs(turn or _TURN_DEG), tilt)
        elif method == Method.ROTATIONS:
            gyros.rotations(analysis, gyros.read_motion(analysis, accel, accel_file, constant_bias))
        elif method == Method.SIX and magnitude is not None:
            attitudes.six(analysis, magnitude, relative_error)
        elif magnitude is not None:
            attitudes.free(analysis, magnitude, relative_error, points)
    except Undetermined as error:
        raise InputError(f"{analysis.path}: {error}") from None


def _check_options(method: Method, given: dict[str, Any]) -> None:
    for name in given:
        if name not in _TAKES[method]:
            takers = " or ".join(other for other in Method if name in _TAKES[other])
            raise InputError(f"--{name} is for --method {takers}, not {method}")
    needs = {
        Method.FREE: "magnitude",
        Method.SIX: "magnitude",
        Method.ROTATIONS: "accel",
        Method.UPDOWN: "down",
    }
    if method in needs and needs[method] not in given:
        raise InputError(f"--method {method} needs --{needs[method]}")
    if method == Method.UPDOWN and ("magnitude" in given) == ("latitude" in given):
        raise InputError("--method updown needs either --magnitude or, for a gyro, --latitude")
    for name, needed in (("accel-file", "accel"), ("magnitude-error", "magnitude")):
        if name in given and needed not in given:
            raise InputError(f"--{name} needs --{needed}")
    if not 1e-30 < given.get("magnitude", 1) < 1e30:
        raise InputError(f"--magnitude must be a size above 0, not {given['magnitude']:g}")
    ranges = {
        "magnitude-error": (0, given.get("magnitude", 0)),
        "angle-error": (0, 20),
        "latitude": (-90, 90),
    }
    for name, (low, high) in ranges.items():
        if not low <= given.get(name, low) <= high:
            raise InputError(f"--{name} must lie between {low:g} and {high:g}, not {given[name]:g}")
    if not 10 <= abs(given.get("turn", _TURN_DEG)) < 1e9:
        raise InputError(f"--turn is in degrees and must be 10 or more, not {given['turn']:g}")
