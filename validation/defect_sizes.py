"""The defects that the campaign plants in a product's outputs, at three times their limits."""

import re
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.ndimage import minimum_filter1d

from bench.config.product import load_product
from bench.control import thermometer
from bench.families.outputs.whole_stream import WholeStream
from instruments.units import si_factor
from instruments.virtual.defects import DefectSpec

TIMES = 3
_K = 0.295
_MOVING = 1.0
_SPIKE_EVERY = 2.0
_AIMED_AT = {
    **dict.fromkeys(("scale", "sign", "swap"), ("scale", "scale_error")),
    **{name: (name,) for name in ("bias", "freeze", "clipping")},
    "spikes": ("spike",),
    "noise": ("noise", "random_walk"),
    "drift": ("bias_drift",),
    "delay": ("latency",),
}
_ALARMS = ("bias", "spikes", "noise", "drift", "flags in motion")


@dataclass(frozen=True)
class DefectCase:
    """One defect, by the campaign's name for it, and as it is planted."""

    name: str
    defect: DefectSpec

    @property
    def aim(self):
        """The measurements that should catch it."""
        if not self.defect.column:
            return {"link.lost"}
        if "." not in self.defect.column:
            return {"thermometer.offset", "thermometer.tracking"}
        sensor, axis, *pickoff = self.defect.column.split(".")
        if axis == "suspects":
            return {"healthy.alarm_share" if self.name in _ALARMS else "fault.missed"}
        quantities = ("pickoff_mismatch", "clipping") if pickoff else _AIMED_AT[self.name]
        return {f"{sensor}.{each}{end}" for each in quantities for end in (f".{axis}", "")}

    def __str__(self):
        return f"{self.name} in {self.defect.column}" if self.defect.column else self.name


def defect_cases(replay):
    """Every defect in every column. What the product does not limit is sized by `imu`'s limit."""
    product = replay.product
    limits = {**load_product("imu").limits, **product.limits}
    columns = list(product.wire.units())
    stream = WholeStream(replay.rig())
    stretches = list(filter(None, map(stream.stretch, stream.framesets())))
    for column in columns:
        if column in thermometer.columns(product):
            yield from _of_thermometer(column, load_product(product.name).limits)
            continue
        factor = si_factor(product.wire.units()[column])
        values = np.concatenate([each.columns[column] for each in stretches]) / factor
        sizer = _status if column.endswith(".suspects") else _sensor
        sizer = _pickoff if column.endswith((".sin", ".cos")) else sizer
        sizes = sizer(column, _Tolerances(limits, column), values, factor, replay)
        for kind, size in sizes.items():
            every = _SPIKE_EVERY if kind == "spikes" else 1.0
            yield DefectCase(kind, DefectSpec(kind=kind, column=column, size=size, every=every))
        yield DefectCase("sign", DefectSpec(kind="scale", column=column, size=-1))
        if other := _neighbour(column, columns):
            yield DefectCase("swap", DefectSpec(kind="swap", column=column, other=other))
    tolerance = _Tolerances(limits, "link.")
    yield DefectCase(
        "loss in motion", DefectSpec(kind="loss", size=tolerance("lost"), above=_MOVING)
    )
    if any(getattr(field, "role", "") == "status" for field in product.wire.fields):
        flags = DefectSpec(kind="flags", size=tolerance("flagged"), above=_MOVING)
        yield DefectCase("flags in motion", flags)
    for column in (each for each in columns if each.endswith(".suspects")):
        alarm = DefectSpec(kind="bias", column=column, size=1, above=_MOVING)
        yield DefectCase("flags in motion", alarm)


def _of_thermometer(column, limits):
    """Those that its mean shows, over a span of 125 K. The rail is at 60 °C."""
    gain = 1 + TIMES * limits["thermometer.tracking"].upper / 62.5
    offset = TIMES * limits["thermometer.offset"].within
    for kind, size in {"bias": offset, "scale": gain, "clipping": 60}.items():
        yield DefectCase(kind, DefectSpec(kind=kind, column=column, size=size))


class _Tolerances:
    def __init__(self, limits, column):
        self._limits, (self._sensor, self._axis, *_) = limits, column.split(".")

    def __call__(self, *quantities):
        """Three times the half-range of the first of them that has a limit, in SI units."""
        ends = (f".{self._axis}", "", ".x")
        names = (f"{self._sensor}.{each}{end}" for end in ends for each in quantities)
        limit = self._limits[next(name for name in names if name in self._limits)]
        lower, upper = limit.ends
        return TIMES * (upper if lower is None else (upper - lower) / 2) * si_factor(limit.unit)


def _sensor(column, tolerance, values, factor, replay):
    rate = replay.product.wire.sample_rate
    return {
        "bias": tolerance("bias") / factor,
        "scale": 1 + tolerance("scale_error", "scale"),
        "freeze": tolerance("freeze"),
        "spikes": tolerance("spike") / factor,
        "noise": tolerance("random_walk", "noise") * sqrt(rate) / factor,
        "drift": tolerance("bias_drift") / factor,
        "delay": tolerance("latency"),
        "clipping": _rail(values, tolerance, replay),
    }


def _pickoff(column, tolerance, values, factor, replay):
    """An error of one count moves the output's angle by 1 / (2K · amplitude)."""
    amplitude = float(np.ptp(values)) / 2
    offset = tolerance("relative_offset.sin") * amplitude
    return {
        "bias": offset,
        "scale": 1 + tolerance("gain_mismatch"),
        "freeze": tolerance("freeze"),
        "spikes": tolerance("pickoff_mismatch") * 2 * _K * amplitude,
        "noise": tolerance("angle_noise") * 2 * _K * amplitude,
        "drift": offset / replay.record.table_time_s,
        "delay": tolerance("latency"),
        "clipping": _rail(values, tolerance, replay),
    }


def _status(column, tolerance, values, factor, replay):
    """A word of flags has no tolerance, so each defect is the least that changes its bits."""
    late = replay.product.limits.get("fault.latency.total")
    seconds = TIMES * late.upper * si_factor(late.unit) if late else tolerance("latency")
    return {
        "bias": 1,
        "scale": 2,
        "freeze": seconds,
        "spikes": 1,
        "noise": 0.25,
        "drift": 1 / replay.record.table_time_s,
        "delay": seconds,
        "clipping": 1,
    }


def _rail(values, tolerance, replay):
    """The highest level that the output stays beyond for three times the limit on clipping."""
    samples = round(tolerance("clipping") * replay.product.wire.sample_rate) + 1
    return max(float(minimum_filter1d(side * values, samples).max()) for side in (1, -1))


def _neighbour(column, columns):
    """The next column of the same sort, round the circle."""
    if column.endswith(".suspects"):
        sort = r"\w+\.suspects"
    else:
        head, _, last = column.rpartition(".")
        tail = r"\d+" if last.isdigit() else "[xyz]" if len(last) == 1 else "(sin|cos)"
        sort = rf"{re.escape(head)}\.{tail}"
    alike = [each for each in columns if re.fullmatch(sort, each)]
    return alike[(alike.index(column) + 1) % len(alike)] if len(alike) > 1 else None
