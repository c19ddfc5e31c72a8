"""A chamber with no link, which a person sets."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from instruments.auxiliary.chamber import (
    PLAUSIBLE,
    Chamber,
    ChamberOptions,
    ChamberStatus,
    in_words,
    within,
)
from instruments.errors import BenchError
from instruments.links import Links
from instruments.units import ZERO_CELSIUS
from instruments.virtual.chamber import setting_by_hand

if TYPE_CHECKING:
    from instruments.virtual.bench import VirtualBench

_MOST_STRAY_ANSWERS = 5


class ManualChamber(Chamber):
    """A chamber that the operator sets and reads. Nothing watches it in between."""

    manual, measures = True, False

    def __init__(self, address: str, options: ChamberOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self._told: ChamberStatus | None = None
        self._away = links.prompt is None  # outside a run, nobody knows where it was left

    @classmethod
    def virtual_operator(cls, options: Any, bench: "VirtualBench") -> Callable[[str], bool | str]:
        return setting_by_hand(bench)

    def identify(self) -> str:
        return "Chamber set and read by the operator"

    def read(self) -> Mapping[str, float]:
        return {}

    def status(self) -> ChamberStatus:
        """As the operator last told it."""
        if self._told is None:
            shown = self._ask("Read the chamber's display.")
            self._told = ChamberStatus(shown, shown)
            self._away = not self.is_safe_to_open(self._told)
        return self._told

    def write_set_point(self, kelvin: float) -> None:
        self._away = True
        task = f"Set the chamber to {in_words(kelvin)}, keep it shut, and wait until it is there."
        for attempt in range(_MOST_STRAY_ANSWERS):
            shown = self._ask("That is not near enough yet. " * bool(attempt) + task)
            if abs(shown - kelvin) <= self.options.tolerance:
                self._told = ChamberStatus(shown, kelvin)
                self._away = not self.is_safe_to_open(self._told)
                return
        raise BenchError(f"the chamber did not reach {in_words(kelvin)}")

    def make_safe(self) -> None:
        """Nobody may be there to ask, so this can only raise the alarm."""
        if self._away:
            raise BenchError(f"it is worked by hand, and may be hot or cold. {self._by_hand()}")

    def _ask(self, task: str) -> float:
        if self.links.prompt is None:
            raise BenchError("a chamber that is set by hand needs an operator")
        text = f"{task} Then type the temperature that it shows, in °C, or q to give up: "
        for stray in range(_MOST_STRAY_ANSWERS):
            answer = self.links.prompt("Not understood. " * bool(stray) + text).strip().lower()
            if answer == "q":
                break
            try:
                kelvin = float(answer.replace("−", "-").replace(",", ".")) + ZERO_CELSIUS
            except ValueError:
                continue
            if within(kelvin, PLAUSIBLE):
                return kelvin
        raise BenchError("the operator did not give the chamber's temperature")
