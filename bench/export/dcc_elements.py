"""The elements of a Digital Calibration Certificate that hold text and measurements."""

from xml.etree.ElementTree import Element, SubElement

from bench.core.catalogue import find_quantity
from bench.core.estimate import K95
from bench.core.record import DecisionRule, Measurement, TemperatureRange, Verdict
from bench.core.rounding import rounded, span
from bench.core.text import printable
from bench.export.dsi import ONE, dsi_unit
from bench.reports.names import plain_name
from instruments.units import conversion


def add(parent: Element, path: str, value: object = None, **attributes: str) -> Element:
    """Add nested elements, such as `name/content`, and return the innermost."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag if ":" in tag else f"dcc:{tag}")
    parent.attrib.update(attributes)
    if value is not None:
        # The schema allows no space at either end, and XML no control character.
        parent.text = printable(" ".join(str(value).split()))
    return parent


def words(parent: Element, path: str, text: str) -> None:
    if text.strip():
        add(parent, f"{path}/content", text, lang="en")


def add_result(results: Element, entry: Measurement, rule: DecisionRule) -> None:
    entry = _in_celsius(entry) if entry.unit == "degF" and find_quantity(entry.name) else entry
    result = add(results, "result")
    words(result, "name", entry.name)
    words(result, "description", plain_name(entry.name))
    quantity = add(result, "data/quantity", refType="basic_measuredValue")
    words(quantity, "name", entry.name)
    unit, factor = (known := dsi_unit(entry.unit)) or (ONE, 1.0)
    if (ends := span(entry)) is None or entry.value is None:
        words(quantity, "noQuantity", entry.note or rounded(entry).value)
    else:
        notes = [
            "An upper bound: only the interval's top is known." * entry.is_bound,
            f"The values are in {entry.unit}, which D-SI lacks." * (not known),
            entry.note,
        ]
        words(quantity, "description", " ".join(notes))
        _add_uncertainty(_real(quantity, entry.value * factor, unit), entry, ends, factor)
    if entry.lower is not None or entry.upper is not None:
        statement = add(quantity, "measurementMetaData/metaData", refType="basic_conformity")
        if conformity := _conformity(entry):
            add(statement, "conformity", conformity)
        data = add(statement, "data")
        for kind, limit in _limits(entry, rule).items():
            _real(add(data, "quantity", refType=f"basic_{kind}"), limit * factor, unit)


def add_temperature(conditions: Element, read: TemperatureRange) -> None:
    condition = add(conditions, "influenceCondition", refType="basic_temperature")
    words(condition, "name", f"Temperature: {read.source}")
    data = add(condition, "data")
    for name, value in {"mean": read.mean, "lowest": read.lowest, "highest": read.highest}.items():
        words(quantity := add(data, "quantity"), "name", name)
        stated = Measurement(name=name, value=value, uncertainty=read.accuracy, unit="degC")
        _add_uncertainty(_real(quantity, value, r"\degreecelsius"), stated, (value, value), 1.0)


def _in_celsius(entry: Measurement) -> Measurement:
    """D-SI has no Fahrenheit."""
    factor, offset = conversion("degF", "degC") or (1.0, 0.0)
    changes: dict[str, object] = {
        key: value * factor + offset
        for key in ("value", "lower", "upper")
        if (value := getattr(entry, key)) is not None
    }
    changes["interval"] = entry.interval and tuple(end * factor + offset for end in entry.interval)
    changes["uncertainty"] = entry.uncertainty and entry.uncertainty * factor
    return entry.model_copy(update={**changes, "unit": "degC"})


def _real(quantity: Element, value: float, unit: str) -> Element:
    real = add(quantity, "si:real")
    add(real, "si:value", value)
    add(real, "si:unit", unit)
    return real


def _add_uncertainty(
    real: Element, entry: Measurement, ends: tuple[float, float], factor: float
) -> None:
    if not entry.uncertainty:
        return  # an exact count
    low, high = (end * factor for end in ends)
    if entry.interval or entry.is_bound:
        kind = "coverageIntervalMU"
        parts = {"valueStandardMU": (high - low) / 2 / K95, "intervalMin": low, "intervalMax": high}
    else:
        kind = "expandedMU"
        parts = {"valueExpandedMU": entry.uncertainty * factor, "coverageFactor": round(K95, 2)}
    stated = add(real, f"si:measurementUncertaintyUnivariate/si:{kind}")
    for tag, number in (parts | {"coverageProbability": 0.95}).items():
        add(stated, f"si:{tag}", number)


def _conformity(entry: Measurement) -> str:
    if entry.verdict != Verdict.INCONCLUSIVE or entry.value is None:
        return {Verdict.PASS: "pass", Verdict.FAIL: "fail"}.get(entry.verdict or Verdict.ERROR, "")
    below = entry.lower is not None and entry.value < entry.lower
    above = entry.upper is not None and entry.value > entry.upper
    return "conditionalFail" if below or above else "conditionalPass"


def _limits(entry: Measurement, rule: DecisionRule) -> dict[str, float]:
    """The acceptance limits are where the value must lie for its interval to be in tolerance."""
    limits = {"toleranceLimitLower": entry.lower, "toleranceLimitUpper": entry.upper}
    ends = span(entry)
    if ends and entry.value is not None and rule == "guard-band" and not entry.is_bound:
        if entry.lower is not None:
            limits["acceptanceLimitLower"] = entry.lower + (entry.value - ends[0])
        if entry.upper is not None:
            limits["acceptanceLimitUpper"] = entry.upper - (ends[1] - entry.value)
    return {kind: limit for kind, limit in limits.items() if limit is not None}
