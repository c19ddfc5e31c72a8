"""`gyrobench decode`"""

import csv
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from pydantic import ValidationError

from bench.core.atomic import replacing
from bench.core.spreadsheet import safe_cell
from bench.core.text import counted, printable
from bench.ui.cli.usage import App
from instruments.errors import InputError
from instruments.wire import Decoder, Frames, WireFormat, format_class, format_names
from instruments.wire.tally import Counts, Tally

app = App()

BLOCK = 1 << 22
_HEAD = 1 << 18  # enough to recognise a format's settings
_CSV_ROWS = 10_000
_DECLARED = ("binary", "text")


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@app.command()
def decode(
    format: Annotated[
        str,
        typer.Argument(metavar="FORMAT", help="stim300, kvh1750, vectornav, xsens, or a product."),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The bytes as the unit sent them.")],
    out: Annotated[Path | None, _option("FILE.csv", "Write one row for each frame.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
    sample_rate: Annotated[float | None, _option("HZ", "If the frames do not tell it.")] = None,
    accel_range: Annotated[int | None, _option("G", "The STIM300's range.")] = None,
    gyro_output: Annotated[str | None, _option("rate|delta", "What the gyros send.")] = None,
    accel_output: Annotated[str | None, _option("rate|delta", "Likewise.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other key of the wire format."),
    ] = None,
) -> None:
    """Decode a raw byte stream, and count its intact, lost, repeated and flagged frames."""
    flags = {
        "sample_rate": sample_rate,
        "accel_range": accel_range,
        "gyro_output": gyro_output,
        "accel_output": accel_output,
    }
    given = dict(map(_setting, settings or [])) | {k: v for k, v in flags.items() if v is not None}
    head = _head(file)
    if out is not None:
        _check_output(out, [file, Path(format)])
    wire, assumed = _wire(format, head, given)

    tally, decoder = Tally(wire), wire.decoder()
    columns = dict.fromkeys(wire.units())
    for frames in _batches(file, decoder):
        tally.add(frames)
        columns |= dict.fromkeys(frames.columns)
    counts = tally.close(decoder.discarded)
    units = {name: wire.unit_of(name) for name in columns}

    if as_json:
        summary = {"format_version": 1, "format": wire.format, **asdict(counts)}
        print(json.dumps(summary | {"columns": units, "assumed": assumed}, allow_nan=False))
    if not counts.frames:
        raise InputError(f"{file}: holds no valid frame of {format}; {_advice(head)}")
    if not as_json:
        _print_summary(counts, units, assumed)
    if out is not None:
        _write_csv(out, list(columns), _batches(file, wire.decoder()))


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text!r}: write KEY=VALUE, such as angle_unit=deg")
    with suppress(ValueError, RecursionError):
        return key.strip(), json.loads(value)
    return key.strip(), value.split(",") if key.strip() == "content" else value.strip()


def _head(file: Path) -> bytes:
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"{file}: is not a file; record the stream to one first")
        with file.open("rb") as stream:
            return stream.read(_HEAD)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None


def _check_output(out: Path, inputs: list[Path]) -> None:
    if (out.exists() and not out.is_file()) or not out.parent.is_dir():
        raise InputError(f"--out {out}: give a file name in a folder that exists")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out}: that would overwrite a file being read")


def _wire(name: str, head: bytes, given: dict[str, Any]) -> tuple[WireFormat, dict[str, Any]]:
    """The format, and those of its keys that neither the user nor the stream confirmed."""
    if name in _DECLARED:
        raise InputError(f"a {name} format is declared in a product file; give that file as FORMAT")
    is_class = all(part.isidentifier() for part in name.replace(":", ".", 1).split("."))
    try:
        if name in format_names() or (":" in name and is_class):
            kind = format_class(name)
            known = kind.recognise(head, given) | given
            default = kind.model_fields["sample_rate"]
            rate = {"sample_rate": 1.0} if default.is_required() else {}
            wire = kind.model_validate({"format": name, **rate, **known})
            return wire, {key: getattr(wire, key) for key in wire.assumptions() if key not in known}
        wire = _product_wire(name)
        return wire.model_validate(wire.model_dump(exclude_unset=True) | given), {}
    except ValidationError as error:
        problem = error.errors()[0]
        key = f"{problem['loc'][0]}: " if problem["loc"] else ""
        cause = "it has no such key" if problem["type"] == "extra_forbidden" else problem["msg"]
        raise InputError(f"{name}: {key}{cause.removeprefix('Value error, ')}") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def _product_wire(name: str) -> WireFormat:
    from bench.config.product import load_wire

    try:
        return load_wire(name)
    except InputError as error:
        if Path(name).suffix:
            raise
        raise InputError(f"{error}; the decoders are {', '.join(_decoders())}") from None


def _decoders() -> list[str]:
    return [name for name in format_names() if name not in _DECLARED]


def _batches(file: Path, decoder: Decoder) -> Iterator[Frames]:
    with file.open("rb") as stream:
        while block := stream.read(BLOCK):
            yield decoder.feed(block)
    yield decoder.finish()


def _advice(head: bytes) -> str:
    if not head:
        return "it is empty"
    for name in _decoders():
        with suppress(InputError):
            if len(_wire(name, head, {})[0].decoder().read(head)):
                return f"it does hold frames of {name}"
    return "check the format, and the baud rate at which it was recorded"


def _print_summary(counts: Counts, units: dict[str, str], assumed: dict[str, Any]) -> None:
    numbers = {key: value for key, value in asdict(counts).items() if value is not None}
    lines = {key: f"{value:,}" for key, value in numbers.items()}
    lines["frames"] += " intact"
    del lines["corrupt"], lines["corrupt_bytes"]
    lines["skipped"] = counted(counts.corrupt_bytes, "byte")
    if counts.corrupt:
        lines["skipped"] += (
            f" in {counted(counts.corrupt, 'place')} outside those frames: other data, such as a "
            "logger's text, or damaged frames"
        )
    lines.setdefault("lost", "unknown: the frames carry no counter")
    lines["columns"] = ", ".join(f"{name} [{u}]" if u else name for name, u in units.items())
    if assumed:
        keys = ", ".join(f"{key}={value}" for key, value in assumed.items())
        lines["assumed"] = f"{keys} (the frames do not say; change with --set KEY=VALUE)"
    for key, text in lines.items():
        print(f"{key:<10}{printable(text)}")


def _write_csv(out: Path, names: list[str], batches: Iterator[Frames]) -> None:
    """Numbers are written in full, and a value that a frame lacks is left empty."""
    with replacing(out) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        header = [*map(safe_cell, names), "frame_valid"]
        csv.writer(stream, lineterminator="\n").writerow(header)
        for frames in batches:
            table = np.array([*map(frames.column, names), frames.valid]).T
            for first in range(0, len(table), _CSV_ROWS):
                rows = table[first : first + _CSV_ROWS].tolist()
                text = "".join(",".join(map(repr, row)) + "\n" for row in rows)
                stream.write(text.replace(".0,", ",").replace(".0\n", "\n").replace("nan", ""))
