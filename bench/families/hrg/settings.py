"""The `[hrg]` table of a product file. Degrees and seconds."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from bench.config.product import Product, ProductSection
from instruments.schema import Positive
from instruments.units import si_unit

if TYPE_CHECKING:
    from bench.config.station import Station

_MOST_PER_SAMPLE = 15.0
_FEWEST_AT_REST = 30


class HrgSettings(ProductSection):
    """The `[hrg]` table: the spins and rests of a resonator."""

    axis: Literal["x", "y", "z"] = "z"
    """The resonator that lies along the table's axis."""
    rates: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=12)] = (150, 220, 300)
    """Each is run in both directions."""
    turns: Annotated[float, Field(ge=3, le=200)] = 3.0
    spectrum_turns: Annotated[float, Field(ge=0, le=1000)] = 8.0
    """The fastest spin forwards is at least this long, so that its spectrum parts the lines."""
    rest: Annotated[float, Field(gt=0, le=60)] = 0.5
    spin_rounds: Annotated[int, Field(ge=1, le=10)] = 3
    rest_rounds: Annotated[int, Field(ge=1, le=10)] = 5
    growth: Annotated[float, Field(ge=1, le=4)] = 2.0
    """Each round's spins and rests are this many times as long as those of the one before."""
    nominal_k: Annotated[float, Field(ge=0.21, le=0.39)] = 0.29
    """Only spaces the rests; the result does not lean on it."""
    mounting_accuracy: Annotated[float, Field(ge=0, le=10)] = 1.0
    """How far the resonator's axis may be from the table's. The cosine is a scale error."""

    def check(self, product: Product) -> None:
        units, sample_rate = product.wire.units(), product.wire.sample_rate
        if si_unit(units.get(f"hrg.{self.axis}", "")) != "rad/s":
            raise ValueError(f"the wire format needs a field hrg.{self.axis} in deg/s or rad/s")
        for axis in "xyz":
            if (f"hrg.{axis}.sin" in units) != (f"hrg.{axis}.cos" in units):
                raise ValueError(f"the wire fields hrg.{axis}.sin and hrg.{axis}.cos go together")
        if "hrg.nonorthogonality.xy" in product.limits and "rates" not in product.sections:
            raise ValueError("the orthogonality test takes its turns from a [rates] table; add one")
        if len(set(self.rates)) < len(self.rates):
            raise ValueError("`rates` names one twice")
        if max(self.rates) > _MOST_PER_SAMPLE * sample_rate:
            raise ValueError(
                f"`rates` may go up to {_MOST_PER_SAMPLE * sample_rate:g} deg/s at this sample rate"
            )
        if self.rest * sample_rate < _FEWEST_AT_REST:
            raise ValueError(
                f"`rest` must be at least {_FEWEST_AT_REST / sample_rate:g} s at this sample rate"
            )

    def check_station(self, product: Product, station: "Station") -> None:
        for slot in range(len(station.config.slots)):
            mounting = abs(station.geometry(slot).mounting)
            if mounting[2, "xyz".index(self.axis)] < 0.9999:
                raise ValueError(f"slot {slot + 1} does not put {self.axis} along the table's axis")
            if self.wound_axes(product) and mounting.max(axis=0).min() < 0.99:
                raise ValueError(f"slot {slot + 1} must hold the unit square to the table's axes")

    def wound_axes(self, product: Product) -> list[str]:
        """The other resonators that send their pick-offs."""
        return [axis for axis in "xyz" if axis != self.axis and sends_pickoffs(product, axis)]


def sends_pickoffs(product: Product, axis: str) -> bool:
    return f"hrg.{axis}.sin" in product.wire.units()
