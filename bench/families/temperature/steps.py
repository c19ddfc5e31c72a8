"""The closing step that holds the test's temperature against the product's limits."""

from collections.abc import Callable
from dataclasses import replace

from bench.config.product import Product
from bench.control.rig import Rig
from bench.control.thermometer import UNIT, during_takes
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.record import TemperatureRange

_NAMES = {f"temperature.{source}": source for source in (UNIT, "probe", "chamber")}


def closing_steps(product: Product) -> list[Callable[..., None]]:
    return [temperature_is_as_required] if _NAMES.keys() & product.limits else []


def temperature_is_as_required(rig: Rig, check: Checks) -> None:
    """The temperature stayed within its limits throughout the test."""
    found = during_takes(rig.product, rig.station, rig.capture, rig.takes())
    for name, source in _NAMES.items():
        if name not in rig.product.limits or not check.is_open(name):
            continue
        read = next((each for each in found if each.source == source), None)
        if read is None:
            missing = "the unit" if source == UNIT else f"no [auxiliary.{source}] of the station"
            check.untestable(name, f"{missing} gave {'no' if source == UNIT else 'a'} temperature")
        elif read.accuracy is None:
            key = f"`temperature_accuracy` in the station's [auxiliary.{source}]"
            key = "`accuracy` in the product's [thermometer]" if source == UNIT else key
            check(name, Estimate.unobservable(f"its accuracy is not known; give {key}"))
        else:
            check(name, _throughout(read, read.accuracy))


def _throughout(read: TemperatureRange, accuracy: float) -> Estimate:
    """The mean, with an interval that holds every temperature of the test."""
    whole = Estimate.between(read.mean, read.lowest - accuracy, read.highest + accuracy, "degC")
    assert whole.uncertainty is not None
    change = max(whole.uncertainty**2 - accuracy**2, 0.0) ** 0.5
    return replace(whole, budget={"thermometer": accuracy, "change during the test": change})
