"""A record's model of a triad over temperature, cut down to the cubic that autopilots take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from bench.core.estimate import Array

_ORDER = 3


@dataclass(frozen=True)
class ThermalPolynomials:
    """`output = scale · true + bias`, each a polynomial in T − `reference`. SI units and °C.

    The coefficients have a row for each power, from 0, and a column for each axis.
    """

    reference: float
    lowest: float
    highest: float
    bias: Array
    scale: Array | None
    """None if only a log at rest was seen."""

    @classmethod
    def read(cls, entry: Any) -> "ThermalPolynomials":
        """From `corrections[sensor]["thermal"]`. Raises KeyError, TypeError or ValueError."""
        lowest, highest = map(float, entry["range"])
        tables = {k: np.array(entry[k], float).T for k in ("bias", "scale") if k in entry}
        for table in tables.values():
            if table.ndim != 2 or table.shape[1] != 3 or not table.size or not lowest < highest:
                raise ValueError("not a model of three axes")
            if not np.isfinite(table).all():
                raise ValueError("not finite")
        return cls(float(entry["reference"]), lowest, highest, tables["bias"], tables.get("scale"))

    def cubic(self, about: float) -> tuple[Array, float]:
        """The bias in T − `about`, and the most by which that departs from the model."""
        grid = self._grid
        wanted = polynomial.polyval(grid - self.reference, self.bias).T
        order = min(len(self.bias) - 1, _ORDER)
        terms = np.zeros((_ORDER + 1, 3))
        terms[: order + 1] = polynomial.polyfit(grid - about, wanted, order)
        return terms, float(np.abs(polynomial.polyval(grid - about, terms).T - wanted).max())

    @property
    def scale_change(self) -> float:
        """The most by which a scale factor leaves that at the reference, as a fraction."""
        if self.scale is None:
            return 0.0
        scales = polynomial.polyval(self._grid - self.reference, self.scale).T
        return float(np.abs(scales / self.scale[0] - 1).max())

    @property
    def _grid(self) -> Array:
        return np.linspace(self.lowest, self.highest, 201)
