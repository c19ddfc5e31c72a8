"""The `[stability]` table of a product file, and its motions: a rest before and after the test."""

from collections.abc import Mapping
from math import radians
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from bench.config.product import Procedure, Product, ProductSection

if TYPE_CHECKING:
    from bench.control.motion import Evaluate, Motion

OPENING, CLOSING = "opening rest", "closing rest"

_APPROACH = radians(2)
_FEWEST_SAMPLES = 16


class StabilitySettings(ProductSection):
    """The rests that show noise and bias drift. Seconds."""

    implied_by = r"(accel|gyro|hrg|mag)\.(noise|bias_drift)\."

    rest: Annotated[float, Field(ge=1, le=600)] = 3.0
    rounds: Annotated[int, Field(ge=1, le=10)] = 5
    """Of the closing rest. Each later one doubles its length."""

    def procedures(self, product: Product) -> Mapping[str, Procedure]:
        return {
            OPENING: lambda motion: self.open(motion, product),
            CLOSING: lambda motion: self.close(motion, product),
        }

    def open(self, motion: "Motion", product: Product) -> None:
        _come_home(motion)
        motion.dwell("rest", self._seconds(product))

    def close(self, motion: "Motion", product: Product, evaluate: "Evaluate | None" = None) -> None:
        _come_home(motion)
        for number in motion.rounds(self.rounds, evaluate):
            motion.dwell("rest", self._seconds(product) * 2 ** max(number - 1, 0))

    def _seconds(self, product: Product) -> float:
        return max(self.rest, _FEWEST_SAMPLES / product.wire.sample_rate)


def _come_home(motion: "Motion") -> None:
    """Always from the same side, so that lost motion is the same in both rests."""
    sides = {
        role: next((side for side in (_APPROACH, -_APPROACH) if motion.can_turn(role, 0, side)), 0)
        for role, axis in motion.station.axes.items()
        if axis.driver != "manual"
    }
    if sides:
        motion.goto(sides.get("table"), sides.get("tilt"))
    motion.goto(0.0, 0.0)
