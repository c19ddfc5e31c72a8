"""`gyrobench frontend`: the signal-to-noise ratio and ADC bits for a wanted angle noise."""

import json
from math import isfinite
from typing import Annotated, Any

import typer

from bench.families.hrg.maths.hrg_noise import FrontEnd, decibels, size_front_end
from bench.ui.cli.usage import App
from instruments.errors import InputError
from instruments.units import si_factor, units_like

app = App()

_SMALL_ANGLE = 0.1
"""The electrical angle noise, in radians, above which the formulas are off by over 0.5 %."""
_MORE_BITS = 4


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@app.command()
def frontend(
    angle_noise: Annotated[
        float, typer.Argument(metavar="ANGLE_NOISE", help="One sample's deviation, in --unit.")
    ],
    unit: Annotated[str, _option("NAME", "arcsec, arcmin, deg, urad, mrad or rad.")] = "arcsec",
    k: Annotated[float, _option("K", "The resonator's angular gain.")] = 0.3,
    fill: Annotated[float, _option("SHARE", "The amplitude over the ADC's half range.")] = 0.8,
    correlation: Annotated[float, _option("R", "Between the two channels' noise.")] = 0.0,
    bits: Annotated[int | None, _option("N", "The effective bits of an ADC you have.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Size an HRG's pick-off front end for a wanted noise on the rotation angle.

    Without --bits, the ADC is the smallest whose quantisation takes at most a quarter of the
    allowed variance. Exits 1 if the ADC given is too coarse by itself.
    """
    if unit not in units_like("rad"):
        raise InputError(f"--unit {unit!r} is no angle; choose from {', '.join(units_like('rad'))}")
    wanted = angle_noise * si_factor(unit)
    rules = {
        "--k must lie between 0.01 and 1": 0.01 <= k <= 1,
        "--fill must lie between 0.001 and 1": 0.001 <= fill <= 1,
        "--correlation must lie between -1 and 1": -1 <= correlation <= 1,
        "--bits must lie between 1 and 64": bits is None or 1 <= bits <= 64,
        "ANGLE_NOISE must be a number of at least 1e-15 rad": isfinite(wanted) and wanted >= 1e-15,
        "ANGLE_NOISE is too large: the formulas need a signal 20 dB above the noise": (
            2 * k * wanted <= _SMALL_ANGLE
        ),
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(rule)

    def sized(bits: int | None) -> FrontEnd:
        return size_front_end(wanted, k, fill=fill, correlation=correlation, bits=bits)

    chosen = sized(bits)
    if as_json:
        print(json.dumps(_summary(chosen), allow_nan=False))
    else:
        usual = sized(None).bits
        others = range(max(usual - 2, 1), usual + _MORE_BITS)
        print(f"For {angle_noise:g} {unit} per sample at K = {k:g}, each channel needs:")
        print(
            f"  signal-to-noise ratio  {decibels(chosen.total_snr):.1f} dB, quantisation included"
        )
        print(f"  ADC                    {chosen.bits} effective bits, filled to {fill:.0%}")
        print(f"  analogue ratio         {_analogue(chosen)}\n")
        print("  bits  quantisation's share  analogue ratio")
        for option in map(sized, others):
            print(f"  {option.bits:>4}  {option.quantisation_share:>20.1%}  {_analogue(option)}")
    raise typer.Exit(int(chosen.analogue_snr is None))


def _analogue(front_end: FrontEnd) -> str:
    ratio = front_end.analogue_snr
    return "none is enough: the ADC is too coarse" if ratio is None else f"{decibels(ratio):.1f} dB"


def _summary(front_end: FrontEnd) -> dict[str, float | None]:
    return {
        "format_version": 1,
        "snr_db": decibels(front_end.total_snr),
        "analogue_snr_db": front_end.analogue_snr and decibels(front_end.analogue_snr),
        "bits": front_end.bits,
        "quantisation_share": front_end.quantisation_share,
    }
