"""What is done to the units while the axes rest: starting them, talking, and cycling power."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from bench.config.product import Product
from bench.config.station import CHAMBER
from bench.config.supply import SUPPLY
from bench.control.auxiliaries import Auxiliaries, missing_auxiliary
from bench.control.chamber import ChamberControl
from bench.control.deadline import call
from bench.control.recorder import MountedUnit, NoUnitLeft
from bench.control.unit_identity import check_identities, identify
from bench.control.unit_links import UnitLinks
from bench.control.unit_power import UnitPower
from instruments.auxiliary.supply import Supply
from instruments.dialogue import Conversation
from instruments.errors import BenchError, LinkError

Talk = Callable[[Conversation, MountedUnit], object]

RESTART_TIME = 3.0
"""Roughly the seconds from power until a unit can be recorded, for a dry run."""
_LAST_WORDS = 0.5
"""Seconds before the power returns, in which a unit must send nothing."""


class Operations:
    """What `motion.operate` gives its operation: the units and instruments of a live bench.

    It exists only in a live run. A dry run counts an operation's time, and a replay reads what it
    journalled.
    """

    def __init__(
        self,
        product: Product,
        mounted_units: Sequence[MountedUnit],
        links: UnitLinks,
        auxiliaries: Auxiliaries,
        wait: Callable[[float], None],
        chamber: ChamberControl | None = None,
    ) -> None:
        self.auxiliaries, self.wait, self._chamber = auxiliaries, wait, chamber
        self._mounted_units, self._links, self._dialogue = mounted_units, links, product.dialogue
        self._power = None
        if ratings := product.header.supply:
            supply = auxiliaries[SUPPLY]
            assert isinstance(supply, Supply)
            self._power = UnitPower(ratings, supply, mounted_units, wait)
            auxiliaries.on_reading.setdefault(SUPPLY, []).append(self._power.inspect)

    @property
    def units(self) -> list[MountedUnit]:
        """Those that are still in the run."""
        return [mounted for mounted in self._mounted_units if not mounted.fault]

    @property
    def power(self) -> UnitPower:
        if self._power is None:
            raise BenchError("the product has no [supply] table, so the bench does not power it")
        return self._power

    @property
    def chamber(self) -> ChamberControl:
        if self._chamber is None:
            raise BenchError(f"{missing_auxiliary(CHAMBER)} with a chamber's driver")
        return self._chamber

    def start_units(self) -> None:
        """Power and identify them, as far as the product says how, and await their frames."""
        if not (self._dialogue or self._power):
            self._links.await_first_frames(self.wait)
            return
        with self._break(from_start=True):
            if self._power:
                self._cycle(self._power.ratings.off_time)
            if dialogue := self._dialogue:
                self.wait(dialogue.ready_after)
                said: dict[MountedUnit, dict[str, str]] = {}
                self._with_each(lambda talk, unit: said.update({unit: identify(talk, unit)}))
                check_identities(dialogue, self._mounted_units, said)

    def power_cycle(self, off_time: float | None = None) -> None:
        """Switch the units off and on, and return once they stream again."""
        with self._break():
            self._cycle(max(off_time or 0.0, self.power.ratings.off_time))
            if self._dialogue:
                self.wait(self._dialogue.ready_after)
                self._with_each(self._restart)

    def talk(self, conversation: Talk) -> None:
        """Call `conversation(talk, unit)` for each unit, between its `pause` and its `start`.

        A unit whose dialogue breaks down leaves the run. The others carry on.
        """

        def paused(talk: Conversation, mounted: MountedUnit) -> None:
            talk.pause()
            conversation(talk, mounted)
            talk.run(talk.dialogue.start)

        with self._break():
            self._with_each(paused)

    def look_for_over_current(self) -> None:
        """It may be why a unit has fallen silent. This neither raises nor hangs."""
        if self._power:
            call(self._power.inspect)

    def finish(self) -> None:
        """The supply is about to be made safe, which is no fault of the units' streams."""
        self.look_for_over_current()
        if self._power:
            self._power.forget()
            self._links.begin_break()

    def _cycle(self, off_time: float) -> None:
        self.power.switch_off()
        self.wait(off_time - _LAST_WORDS)
        for mounted in self._links.sending(_LAST_WORDS, self.wait):
            mounted.fault = (
                "the unit still sends with its supply off, so its power was not cycled: "
                "check the supply's `outputs`, and whether the signal lines feed it"
            )
        self.power.confirm_off()
        self.power.switch_on()
        self._links.restarted()

    def _restart(self, talk: Conversation, mounted: MountedUnit) -> None:
        """One that needs no set-up and has started by itself is left undisturbed."""
        dialogue = talk.dialogue
        if any(map(talk.applies, dialogue.set_up)):
            talk.pause()
            talk.run([*dialogue.set_up, *dialogue.start])
        elif dialogue.start and mounted not in self._links.sending(0.1, self.wait):
            talk.pause()
            talk.run(dialogue.start)

    def _with_each(self, conversation: Talk) -> None:
        for mounted in self.units:
            try:
                conversation(self._links.conversation(mounted, self.wait), mounted)
            except LinkError as error:
                mounted.fault = mounted.fault or str(error)

    @contextmanager
    def _break(self, from_start: bool = False) -> Iterator[None]:
        """After an exception the break stays open: nothing more is recorded."""
        self._links.begin_break(from_start)
        yield
        if not self.units:
            raise NoUnitLeft(self._mounted_units[0].fault)
        self._links.end_break(self.wait)
