"""The station's chamber, and the ratings that every set point and ramp must keep within."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from bench.config.product import Product
from bench.config.station import CHAMBER, VIRTUAL, Station, build_station
from bench.config.tomlfile import Document, merge
from instruments.auxiliary import auxiliary_class
from instruments.auxiliary.chamber import Chamber, ChamberOptions, in_words, within
from instruments.units import ZERO_CELSIUS

__all__ = ["CHAMBER", "chamber_options", "check", "has_chamber", "lend_chamber", "ramp_limit"]

ROOM_RANGE = (15.0, 35.0)
"""Degrees Celsius. Anything that declares no rating is taken to stand a room, and no more."""
_LENT_RANGE = [-55.0, 125.0]


@dataclass(frozen=True)
class ThermalRating:
    """What one thing in the chamber may be put through: degrees Celsius, and K/min."""

    owner: str
    table: str
    """Where in the files it is declared."""
    span: tuple[float, float] | None
    max_ramp: float | None

    def check(self, kelvin: float, margin: float = 1e-6) -> None:
        if within(kelvin, self.span or ROOM_RANGE, margin):
            return
        if self.span is None:
            raise ValueError(
                f"{in_words(kelvin)} is not a room's temperature, and {self.owner} has no rating: "
                f"add `rated_temperature = [lowest, highest]` to {self.table}"
            )
        raise ValueError(
            f"{in_words(kelvin)} is outside {self.owner}'s `rated_temperature`, "
            f"{self.span[0]:g} to {self.span[1]:g} °C"
        )


def has_chamber(station: Station) -> bool:
    config = station.auxiliaries.get(CHAMBER)
    return config is not None and issubclass(auxiliary_class(config.driver), Chamber)


def chamber_options(station: Station) -> ChamberOptions:
    """Raises ValueError if the station has no chamber."""
    if not has_chamber(station):
        raise ValueError(
            f"there is no [auxiliary.{CHAMBER}] with a chamber's driver; "
            'for one that a person sets, use "manual-chamber"'
        )
    config = station.auxiliaries[CHAMBER]
    options = auxiliary_class(config.driver).Options.model_validate(config.options)
    assert isinstance(options, ChamberOptions)
    return options


def ratings_inside(product: Product, station: Station) -> list[ThermalRating]:
    """The product's and each axis's."""
    unit = product.header.envelope
    return [
        ThermalRating("the product", "[envelope]", unit.rated_temperature, unit.max_ramp),
        *(
            ThermalRating(f"the {role}", f"[{role}]", axis.rated_temperature, axis.max_ramp)
            for role, axis in station.axes.items()
        ),
    ]


def allowed_span(product: Product, station: Station) -> tuple[float, float]:
    """The lowest and the highest set point that every rating allows, in kelvin."""
    spans = [rating.span or ROOM_RANGE for rating in ratings_inside(product, station)]
    lows, highs = zip(chamber_options(station).rated_temperature, *spans, strict=True)
    return max(lows) + ZERO_CELSIUS, min(highs) + ZERO_CELSIUS


def ramp_limit(product: Product, station: Station) -> float | None:
    """The K/s that the ratings allow, or None if the chamber may go as fast as it can."""
    slowest = min(filter(None, (r.max_ramp for r in ratings_inside(product, station))), default=0)
    own = chamber_options(station).max_ramp
    return slowest / 60 if slowest and (own is None or slowest < own) else None


def check(
    product: Product, station: Station, kelvins: Iterable[float], rate: float | None = None
) -> None:
    """Raise ValueError unless every rating allows those set points, and a ramp of `rate` K/s."""
    kelvins, inside = list(kelvins), ratings_inside(product, station)
    for kelvin in kelvins:  # first, since without the product's rating no chamber is lent
        inside[0].check(kelvin)
    options = chamber_options(station)
    own = ThermalRating("the chamber", "its options", options.rated_temperature, options.max_ramp)
    if rate is not None and not 0 < rate < float("inf"):
        raise ValueError("a ramp's rate must be above 0, whichever way it goes")
    for rating in (own, *inside):
        for kelvin in kelvins:
            rating.check(kelvin)
        if rate and rating.max_ramp and rate * 60 > rating.max_ramp * (1 + 1e-9):
            raise ValueError(
                f"{rate * 60:g} K/min is above {rating.owner}'s `max_ramp`, {rating.max_ramp:g}"
            )
    if auxiliary_class(station.auxiliaries[CHAMBER].driver).manual and (
        needed := rate or ramp_limit(product, station)
    ):
        raise ValueError(f"a chamber that is set by hand cannot keep to {needed * 60:g} K/min")


def lend_chamber(station: Station, product: Product) -> Station:
    """A virtual station without a chamber gets one, if the product has a `rated_temperature`."""
    wanted = product.header.envelope.rated_temperature
    if not wanted or not station.config.virtual or CHAMBER in station.auxiliaries:
        return station
    lent = {
        "driver": "simserv",
        "address": VIRTUAL,
        "asset": "VC-1",
        "calibrated": "2026-01-01",
        "calibration_due": "2099-12-31",
        "temperature_accuracy": 0.5,
        "options": {"rated_temperature": _LENT_RANGE, "max_ramp": 5.0},
    }
    unrated = [role for role, axis in station.axes.items() if not axis.rated_temperature]
    rated = {role: {"rated_temperature": _LENT_RANGE} for role in unrated}
    tables = merge(station.tables, {"auxiliary": {CHAMBER: lent}, **rated})
    built = build_station(Document([(station.path, tables)])).config
    changes = {key: getattr(built, key) for key in ("auxiliary", *rated)}
    return replace(station, config=station.config.model_copy(update=changes), tables=tables)
