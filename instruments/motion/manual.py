"""A stage that the operator turns by hand: a dividing head, an index table or a tumble block."""

from math import degrees, isfinite, radians

from instruments.errors import InputError, MotionError
from instruments.links import Links
from instruments.motion.axis import Axis, AxisStatus
from instruments.motion.linked import decimal
from instruments.schema import Section

YES = ("", "y", "yes", "ok", "done")
NO = ("q", "quit", "n", "no", "abort", "stop")


class ManualStage(Axis):
    """A stage turned by hand. Its read-back is what the operator types."""

    class Options(Section):
        name: str = "manual stage"
        """What the prompts call it."""

    manual = True

    def __init__(self, address: str, options: Options, links: Links) -> None:
        self._name, self._links = options.name, links
        self._position = 0.0
        self._confirmed: float | None = None

    @classmethod
    def check_address(cls, address: str) -> None:
        if address:
            raise ValueError("a manual stage has no address")

    def identify(self) -> str:
        return f"{self._name}, set by the operator"

    def enable(self) -> None:
        if self._links.prompt is None:
            raise InputError(f"the {self._name} needs an operator, and this run is unattended")

    def home(self) -> None:
        """Nobody knows where the stage was left, so zero has to be asked for too."""
        self.move_to(0.0, 0.0, 0.0)

    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        self.enable()
        if not isfinite(position):
            raise MotionError(f"the {self._name} cannot be set to {position}")
        if position == self._confirmed:
            return
        known, self._confirmed = self._confirmed is not None, None
        target = degrees(position)
        turn = f" (a turn of {round(target - degrees(self._position), 6):+g}°)" if known else ""
        message = (
            f"Set the {self._name} to {decimal(target)}°{turn} and let go of it. "
            "Then press Enter, or type the angle that it reads, or q to give up"
        )
        self._position = radians(self._reading(message, target))
        self._confirmed = position

    def spin(self, rate: float, acceleration: float) -> None:
        raise MotionError(f"the {self._name} is turned by hand, and cannot hold a rate")

    def stop(self) -> None:
        """Nothing moves by itself."""

    def status(self) -> AxisStatus:
        return AxisStatus(self._position, False)

    def close(self) -> None:
        """Nothing is open."""

    def _reading(self, message: str, target: float) -> float:
        assert self._links.prompt
        error = ""
        for _ in range(5):
            self._note(">", error + message)
            try:
                answer = self._links.prompt(error + message).strip()
            except EOFError:
                break
            self._note("<", answer)
            if answer.lower() in YES:
                return target
            if answer.lower() in NO:
                break
            try:
                dial = float(answer.rstrip("°").replace(",", ".").replace("−", "-"))
                # A dial shows 270 where -90 was asked for.
                return dial + 360 * round((target - dial) / 360)
            except (ValueError, OverflowError):
                error = f"{answer!r} is not an angle. "
        raise MotionError(f"the operator did not set the {self._name} to {decimal(target)}°")

    def _note(self, direction: str, text: str) -> None:
        if self._links.traffic:
            self._links.traffic(self._name, direction, text)
