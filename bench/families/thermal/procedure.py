"""The motions at each plateau. They are the same each time, so the station's errors cancel."""

from collections.abc import Iterable
from math import inf, radians
from typing import TYPE_CHECKING

from bench.config.product import Procedure, Product
from bench.families.hrg import procedure as hrg
from bench.families.hrg.settings import HrgSettings
from bench.families.thermal.settings import ThermalSettings, axes_by_sensor
from bench.families.triad.settings import RateSettings
from bench.families.triad.sweep_choice import choose_sweeps

if TYPE_CHECKING:
    from bench.control.motion import Motion

TRIADS = "thermal-triads"

_ROUTE = ((90, 90), (180, 180), (270, 90), (0, 180), (0, 90), (270, 0), (180, 90), (90, 0))
"""Each face up, and the level ones twice. No move is half a turn, which could go either way."""
_TURN_TIME = 1.5


def plateau_motions(product: Product) -> dict[str, Procedure]:
    settings, sensors = product.section(ThermalSettings), axes_by_sensor(product)
    motions: dict[str, Procedure] = {}
    if sensors.keys() - {"hrg"}:
        motions[TRIADS] = lambda motion: move_triads(motion, product, settings)
    if "hrg" in sensors:
        rounds = dict.fromkeys(("spin_rounds", "rest_rounds"), settings.rounds)
        fixed = rounds | {"growth": 1.0, "rest": settings.dwell}
        own = product.section(HrgSettings).model_copy(update=fixed)
        motions[hrg.PLATEAU_SPINS] = lambda motion: hrg.spin(motion, own)
        motions[hrg.PLATEAU_RESTS] = lambda motion: hrg.rest(motion, own)
    return motions


def move_triads(motion: "Motion", product: Product, settings: ThermalSettings) -> None:
    """Rests, then turns and spins both ways. The fixture stays as it is, behind a shut door."""
    rates = RateSettings(
        top_spin=settings.spin,
        top_turn=settings.turn,
        dwell=settings.dwell,
        rounds=1,
        nonlinear=False,
    )
    sweeps = choose_sweeps(motion, product, rates) if product.has_triad("gyro") else None
    motion.goto(0.0, 0.0)
    for _ in range(settings.rounds):
        _rest(motion, _ROUTE, settings.dwell)
        for rate in sweeps.turns if sweeps else ():
            _turn_both_ways(motion, rate)
        motion.goto(tilt=0.0)
        for rate in sweeps.spins if sweeps else ():
            motion.spin("spin", radians(rate), settings.dwell)
            motion.spin("spin", -radians(rate), settings.dwell)
        _rest(motion, [(0, 0)], settings.dwell)


def _rest(motion: "Motion", poses: Iterable[tuple[float, float]], seconds: float) -> None:
    for table, tilt in poses:
        if motion.can_reach(radians(table), radians(tilt)):
            motion.goto(radians(table), radians(tilt))
            motion.dwell("rest", seconds)


def _turn_both_ways(motion: "Motion", rate: float) -> None:
    low, high = map(radians, motion.station.axes["tilt"].travel or (-inf, inf))
    angle = min(radians(rate * _TURN_TIME), 0.98 * (high - low))
    start = min(0.0, high - 1.01 * angle)
    for table in filter(motion.can_reach, (radians(90), 0.0)):
        motion.turn("turn", (table, start), "tilt", angle, radians(rate))
        motion.turn("turn", (table, start + angle), "tilt", -angle, radians(rate))
