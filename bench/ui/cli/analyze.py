"""`gyrobench analyze KIND FILE`: the options and the output that all kinds share.

A kind is a function `kind(analysis, **its_own_options)`, imported only when it is called.
"""

import inspect
import json
import sys
from collections.abc import Callable
from math import isfinite
from pathlib import Path
from typing import Annotated, Any

import typer

from bench.analysis.acceptance import Acceptance
from bench.analysis.context import Analysis
from bench.analysis.scaling import Scaling
from bench.core.log_summary import log_summary
from bench.core.plugins import ANALYSES
from bench.core.record import Record
from bench.core.text import printable
from bench.logs import Reading
from bench.ui.cli.usage import App
from instruments.errors import InputError
from instruments.units import SENSOR_UNITS, units_like

# Written out, so that the list in --help imports no kind.
_SUMMARIES = {
    "triad": "Scale, bias and non-orthogonality of a three-axis sensor.",
    "allan": "Allan deviation and noise coefficients.",
    "ripple": "An HRG's K and ripple harmonics, from its rate at a steady spin.",
    "pickoff": "Gain mismatch, quadrature and offsets of a sine and cosine pair.",
    "redundancy": "Faults in a set of four or more sensors.",
    "thermal": "Bias against temperature: slope, range and hysteresis.",
}

app = App()


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _shared(
    kind: Callable[..., None],
    own: dict[str, Any],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The log.", show_default=False)],
    columns: Annotated[str | None, _option("A,B,…", "Header names, or numbers from 1.")] = None,
    sample_rate: Annotated[float | None, _option("HZ", "Rows per second.")] = None,
    time: Annotated[str | None, _option("COLUMN", "The column of time stamps, or none.")] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "Their unit: s, ms, us, ns, min, h or d.")
    ] = None,
    format: Annotated[
        str | None,
        _option("NAME", "For binary logs: a decoder, a product, or records such as 7xfloat64."),
    ] = None,
    decimal: Annotated[
        str | None, _option("point|comma", "The decimal mark, if the log leaves it unclear.")
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of an xlsx workbook.")] = None,
    topic: Annotated[
        str | None,
        _option("NAME", "One topic, group, file of a zip or kind of row, if there are several."),
    ] = None,
    signed: Annotated[
        int | None, _option("BITS", "For signed counts that were logged as unsigned; 0 if not.")
    ] = None,
    unit: Annotated[
        str | None, _option("NAME", "What the columns measure, such as g or deg/s.")
    ] = None,
    counts: Annotated[
        float | None, _option("N", "Nominal raw counts per --unit; 1 if not given.")
    ] = None,
    zero: Annotated[
        float | None, _option("N", "The raw reading for no input; 0 if not given.")
    ] = None,
    override_unit: Annotated[
        bool, typer.Option("--override-unit", help="The file's units are wrong: use the options'.")
    ] = False,
    product: Annotated[
        str | None, _option("NAME_OR_FILE", "Judge by this product's limits.")
    ] = None,
    sensor: Annotated[
        str | None, _option("NAME", "Whose limits apply, such as accel or gyro.")
    ] = None,
    partial: Annotated[
        bool,
        typer.Option("--partial", help="Set aside the limits that this analysis cannot judge."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the record as JSON.")] = False,
    html: Annotated[Path | None, _option("FILE", "Also write a page with plots.")] = None,
) -> None:
    _check_numbers({**own, "sample_rate": sample_rate, "counts": counts, "zero": zero})
    if html is not None:
        given = [v for each in own.values() for v in (each if isinstance(each, list) else [each])]
        _check_page_path(html, [file, *(path for path in given if isinstance(path, Path))])
    analysis = Analysis(
        file,
        Reading(
            columns,
            sample_rate,
            time,
            time_unit,
            format,
            decimal,
            sheet,
            topic,
            signed,
            override_unit,
            sensor,
        ),
        _scaling(unit, counts, zero),
        _acceptance(product, sensor, partial),
    )
    try:
        kind(analysis, **own)
    finally:
        for warning in analysis.warnings:
            print(f"gyrobench: warning: {warning}", file=sys.stderr)
    record = analysis.record()
    _show(record, as_json, html)
    raise typer.Exit(record.verdict.exit_code if record.verdict else 0)


def _check_numbers(options: dict[str, Any]) -> None:
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, float) and not isfinite(value):
            raise InputError(f"{flag} must be a finite number, not {value}")
        if name in ("sample_rate", "counts") and value is not None and value <= 0:
            raise InputError(f"{flag} must be above 0, not {value:g}")


def _check_page_path(html: Path, inputs: list[Path]) -> None:
    if html.is_dir() or not html.parent.is_dir():
        raise InputError(f"--html {html}: give a file name in a folder that exists")
    if html.exists() and any(path.exists() and html.samefile(path) for path in inputs):
        raise InputError(f"--html {html}: that would overwrite a file being analysed")


def _scaling(unit: str | None, counts: float | None, zero: float | None) -> Scaling | None:
    if unit is None:
        if counts is not None or zero is not None:
            raise InputError("--counts and --zero need --unit, to say what is counted")
        return None
    known = [name for si in (*SENSOR_UNITS.values(), "V", "rad", "1") for name in units_like(si)]
    if unit not in known:
        raise InputError(f"--unit {unit!r} is not known; choose from {', '.join(known)}")
    return Scaling(unit, counts or 1.0, zero or 0.0, is_counted=counts is not None)


def _acceptance(product: str | None, sensor: str | None, partial: bool) -> Acceptance | None:
    if product is None:
        if partial:
            raise InputError("--partial needs --product")
        return None
    from bench.config.product import load_product

    loaded = load_product(product)
    sensors = sorted({name.partition(".")[0] for name in loaded.limits})
    if sensor is not None and sensor not in sensors:
        raise InputError(f"--sensor {sensor!r}: {product} has limits for {', '.join(sensors)}")
    plateaus = tuple(loaded.tables.get("profile", {}).get("plateaus", ()))
    limits, rule = dict(loaded.limits), loaded.decision_rule
    return Acceptance(loaded.name, limits, rule, sensor, partial, plateaus)


def _show(record: Record, as_json: bool, html: Path | None) -> None:
    if as_json:
        # ASCII, so that no console code page can spoil it.
        print(json.dumps(record.model_dump(mode="json"), allow_nan=False))
    else:
        from bench.ui.terminal.summary import print_measurements

        for log in record.logs:
            print(*map(printable, log_summary(log)), sep="\n")
        print_measurements(record)
    if html is not None:
        from bench.core.atomic import write_atomically
        from bench.reports.certificate import render_certificate

        write_atomically(html, render_certificate(record).encode())
        print(f"Page: {html}", file=sys.stderr)


def _help() -> str:
    rows = (f"  {name:<12}{_SUMMARIES.get(name, 'From a plug-in.')}" for name in ANALYSES.names())
    # The backspace keeps the lines from being joined.
    return "Analyse a log of your own. Each kind takes --help.\n\n\b\n" + "\n".join(rows)


@app.command(
    help=_help(),
    no_args_is_help=True,
    context_settings={"allow_extra_args": True, "allow_interspersed_args": False},
)
def analyze(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="KIND", help="Or package.module:function.")],
) -> None:
    """Import the kind, and parse the command line with its options added to the shared ones."""
    kind = ANALYSES.load(name)
    shared = list(inspect.signature(_shared).parameters.values())[2:]
    own = list(inspect.signature(kind, eval_str=True).parameters.values())[1:]
    if taken := {option.name for option in own} & {option.name for option in shared}:
        raise InputError(f"kind of analysis {name!r}: every kind has the option {min(taken)!r}")

    def command(**options: Any) -> None:
        _shared(kind, {option.name: options.pop(option.name) for option in own}, **options)

    parameters = [option.replace(kind=inspect.Parameter.KEYWORD_ONLY) for option in (*own, *shared)]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {option.name: option.annotation for option in parameters}
    parser = App()
    parser.command(help=inspect.getdoc(kind))(command)
    typer.main.get_command(parser).main(context.args, prog_name=f"{context.command_path} {name}")
