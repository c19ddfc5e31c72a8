"""Puts on the record what the journal says of the unit itself."""

from bench.capture.reader import Capture
from bench.config.product import Product
from bench.config.station import Station
from bench.control.thermometer import during_takes
from bench.core.record import Record, StoredCoefficients


def describe_unit(record: Record, capture: Capture) -> None:
    """Its identity, and the coefficients that it holds. A killed run's record gets them too."""
    for entry in capture.entries("identity"):
        record.unit_identity = entry["fields"]
    for entry in capture.entries("coefficients"):
        record.coefficients = StoredCoefficients.model_validate(entry["state"])


def state_temperatures(
    record: Record, capture: Capture, product: Product, station: Station
) -> None:
    record.temperatures = during_takes(product, station, capture, capture.entries("take"))
