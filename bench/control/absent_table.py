"""What stands in for the table on a station that has none, so that every pose has two angles."""

from bench.config.product import Envelope
from bench.config.station import AxisConfig
from bench.control.drive import Drive
from instruments.clock import Clock
from instruments.errors import MotionError
from instruments.motion.axis import Axis, AxisStatus

_NO_TRAVEL = AxisConfig(
    driver="none", max_rate=1, max_acceleration=1, travel=(0, 0), position_accuracy=0
)


class _AbsentAxis(Axis):
    def identify(self) -> str:
        return "none"

    def enable(self) -> None:
        pass

    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        raise MotionError("the station has no table")

    def spin(self, rate: float, acceleration: float) -> None:
        raise MotionError("the station has no table")

    def stop(self) -> None:
        pass

    def status(self) -> AxisStatus:
        return AxisStatus(0.0, False)

    def close(self) -> None:
        pass


def absent_table(clock: Clock) -> Drive:
    return Drive("table", _AbsentAxis(), _NO_TRAVEL, Envelope(), clock)
