"""Declares the calibration family."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from bench.config.product import Procedure, Product
from bench.core.plugins import Family
from bench.core.quantities import Quantity
from bench.families.calibration import procedure
from bench.families.calibration.correction import AS_FOUND
from bench.families.calibration.settings import CalibrationSettings
from bench.families.triad.quantities import QUANTITIES as TRIAD_QUANTITIES


class CalibrationSection(CalibrationSettings):
    """The `[calibration]` table with its procedures."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        assert product.header.supply
        motions = procedure.as_found_motions(product)
        write = partial(procedure.write_coefficients, off_time=product.header.supply.off_time)
        return {
            procedure.READ: procedure.read_coefficients,
            **{f"{AS_FOUND}: {name}": each for name, each in motions.items()},
            procedure.WRITE: write,
        }


QUANTITIES = [
    Quantity("correction.{accel,gyro}.scale.{x,y,z}", "%", "Correction of the scale factor"),
    Quantity(
        "correction.{accel,gyro}.cross_axis.{xy,xz,yx,yz,zx,zy}", "%", "Cross-axis correction"
    ),
    Quantity("correction.accel.bias.{x,y,z}", "mg", "Correction of the bias"),
    Quantity("correction.gyro.bias.{x,y,z}", "deg/h", "Correction of the bias"),
    *(replace(each, pattern=f"as_found.{each.pattern}") for each in TRIAD_QUANTITIES),
]

FAMILY = Family(
    {"calibration": CalibrationSection}, QUANTITIES, "bench.families.calibration.fixtures"
)
