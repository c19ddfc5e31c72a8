"""What a product's limits leave untested, so that the certificate can say so."""

import re
from collections.abc import Collection

from bench.config.product import Product
from bench.core.record import Omission
from bench.families.hrg.settings import HrgSettings
from bench.families.outputs.columns import sensor_columns

# A limit covers a property of the column `sensor.axis` if the rest of its name matches. `@` is the
# column's axis, and `~` the same but optional for the resonator that the table spins.
_PROPERTIES = {
    "bias": r"bias~",
    "scale factor": r"scale(_error)?~",
    "direction": r"misalignment\.[xyz]",
    "linearity": r"(nonlinearity|scale_spread)~",
    "noise": r"(noise|random_walk)@",
    "bias drift": r"bias_drift@",
    "latency": r"latency@",
    "freezes": r"freeze",
    "spikes": r"spike",
    "clipping": r"clipping",
}
_OF_SINGLE_SENSORS = _PROPERTIES | {
    "direction": r"axis_error@",
    "linearity": r"parity\.residual",
    "noise": r"(noise|random_walk)@|parity\.noise",
}
_OF_PICKOFFS = r"hrg\.(gain_mismatch|quadrature|relative_offset\.\w+|pickoff_mismatch)~"
NO_LIMIT = "The product sets no limit."
_ROOM_ONLY = "The unit is tested at the temperature of the room."
"""The shipped products say so, and it is no longer true of one that is given a profile."""


def omissions(product: Product) -> list[Omission]:
    """What the product file declares untested, then each usual property that it does not limit."""
    found = [
        Omission(subject=subject, reason=reason)
        for subject, reason in product.header.not_tested.items()
        if reason and not ("profile" in product.sections and reason == _ROOM_ONLY)
    ]
    unjudged = unjudged_outputs(product)
    columns = [column for column in sensor_columns(product) if column not in unjudged]
    by_columns: dict[tuple[str, ...], list[str]] = {}
    for subject in _PROPERTIES:
        if left := tuple(column for column in columns if not covers(product, column, subject)):
            by_columns.setdefault(left, []).append(subject)
    if "clock.error" not in product.limits:
        by_columns[()] = ["sample rate"]
    return found + [
        Omission(subject=_listed(subjects).capitalize(), outputs=list(left), reason=NO_LIMIT)
        for left, subjects in by_columns.items()
    ]


def unjudged_outputs(product: Product, covered: Collection[str] = ()) -> list[str]:
    """The columns that the unit sends and no limit concerns. A plan has vouched for `covered`."""
    sensors = sensor_columns(product)
    parts = [set(name.split(".")) for name in product.limits]

    def is_judged(column: str) -> bool:
        if column in covered or any(set(column.split(".")) <= each for each in parts):
            return True
        if column in sensors:
            return any(covers(product, column, subject) for subject in _PROPERTIES)
        if pickoff := re.fullmatch(r"hrg\.([xyz])\.(sin|cos)", column):
            return _is_limited(product, _OF_PICKOFFS, "hrg", pickoff[1])
        is_status = re.fullmatch(r"(gyro|accel)\.suspects", column)
        return bool(is_status) and any(n.startswith(("fault.", "healthy.")) for n in product.limits)

    return [column for column in product.wire.units() if not is_judged(column)]


def covers(product: Product, column: str, subject: str) -> bool:
    """Whether a limit concerns that property, such as "bias", of a sensor's column."""
    sensor, axis = column.split(".")
    pattern = (_OF_SINGLE_SENSORS if axis.isdigit() else _PROPERTIES)[subject]
    return _is_limited(product, rf"{sensor}\.({pattern})", sensor, axis)


def _is_limited(product: Product, pattern: str, sensor: str, axis: str) -> bool:
    is_spun = sensor == "hrg" and axis == product.section(HrgSettings).axis
    pattern = pattern.replace("~", "(@)?" if is_spun else "@").replace("@", rf"\.{axis}")
    return any(re.fullmatch(pattern, name) for name in product.limits)


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
