"""Puts on the record what the journal says of the unit itself."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from bench.capture.reader import Capture
from bench.config.product import Product
from bench.config.station import Station
from bench.control.thermometer import during_takes
from bench.core.record import Event, LinkCounts, Record, StoredCoefficients, TemperatureRange
from bench.storage.sittings import earlier_sittings


def describe_unit(record: Record, capture: Capture) -> None:
    """Its identity, and the coefficients that it holds. A killed run's record gets them too."""
    for entry in capture.entries("identity"):
        record.unit_identity = entry["fields"]
    for entry in capture.entries("coefficients"):
        record.coefficients = StoredCoefficients.model_validate(entry["state"])


def describe_test(
    record: Record, folder: Path, capture: Capture, product: Product, station: Station
) -> None:
    """The unit, its link, the events and the temperatures, over all of a run's sittings."""
    sittings = [*(Capture(each, product, station) for each in earlier_sittings(folder)), capture]
    record.events = []
    for number, each in enumerate(sittings, 1):
        describe_unit(record, each)
        lead = f"Sitting {number}: " if len(sittings) > 1 else ""
        record.events += [Event(time=e.time, message=lead + e.message) for e in each.events()]
    counts = [each.link_counts().model_dump() for each in sittings]
    record.link = LinkCounts(**{kind: sum(each[kind] for each in counts) for kind in counts[0]})
    ranges: dict[str, list[TemperatureRange]] = {}
    for part in (part for each in sittings for part in each.parts()):
        for found in during_takes(product, station, part, part.entries("take")):
            ranges.setdefault(found.source, []).append(found)
    record.temperatures = [_joined(each) for each in ranges.values()]


def _joined(ranges: Sequence[TemperatureRange]) -> TemperatureRange:
    """Each plateau counts alike in the mean."""
    whole = {
        "mean": round(fmean(each.mean for each in ranges), 3),
        "lowest": min(each.lowest for each in ranges),
        "highest": max(each.highest for each in ranges),
    }
    return ranges[0].model_copy(update=whole)
