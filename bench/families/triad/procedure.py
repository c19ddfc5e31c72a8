"""The motions that calibrate a triad."""

from itertools import accumulate, groupby
from math import copysign, inf, radians
from typing import TYPE_CHECKING

from bench.config.product import Product
from bench.families.triad.pose_choice import choose_rests
from bench.families.triad.settings import RateSettings, TumbleSettings
from bench.families.triad.sweep_choice import Sweeps, choose_sweeps, fastest_turn
from instruments.errors import MotionError

if TYPE_CHECKING:
    from bench.control.motion import Evaluate, Motion

TUMBLE, RATES = "tumble", "rates"
_REST = 1.0
_LONGER_AT_ENDS = 2.0
_LOADING = (0.0, 0.0)


def tumble(
    motion: "Motion", product: Product, settings: TumbleSettings, evaluate: "Evaluate | None" = None
) -> None:
    """Rest in each attitude. A chosen route ends where it began, which shows the unit's drift."""
    rests = choose_rests(motion, product, settings)
    first, rests = ([], rests) if settings.poses else (rests[:1], rests[1:])
    ends = [rest for rest in rests if rest.at_an_end]
    for number in motion.rounds(settings.rounds, evaluate):
        route, seconds = rests, settings.dwell * settings.growth**number
        # What is still open is mostly a scale factor, a bias or a g-sensitivity, and the ends of
        # the ranges show those best. A whole round follows for anything else.
        if ends and number == 1 < settings.rounds - 1:
            route, seconds = ends, seconds * _LONGER_AT_ENDS
        stays = (list(each) for _, each in groupby(route, lambda rest: rest.position))
        for stay in filter(None, [first, *stays, first]):
            motion.place(stay[0].position)
            order = motion.quickest_order([rest.pose for rest in stay], _LOADING if first else None)
            for rest in (stay[index] for index in order):
                motion.goto(*rest.pose)
                motion.dwell("rest", seconds, held_out=rest.held_out)


def sweep_rates(
    motion: "Motion", product: Product, settings: RateSettings, evaluate: "Evaluate | None" = None
) -> None:
    """Spin about the table's axis, and turn the tilt through known angles."""
    plan = choose_sweeps(motion, product, settings)
    for number in motion.rounds(settings.rounds, evaluate):
        for position, group in groupby(plan.sweeps, lambda sweep: sweep.position):
            sweeps = list(group)
            motion.place(position)
            motion.goto(tilt=0.0)
            motion.dwell("rest", _REST)
            if sweeps[0].axis == "table":
                _spin(motion, plan.spins, settings.dwell * settings.growth**number)
                if plan.revolve_from is not None and position == plan.sweeps[0].position:
                    _revolve(motion, plan.revolve_from, max(plan.spins))
            if tables := [sweep.table for sweep in sweeps if sweep.axis == "tilt"]:
                (_chain_turns if settings.turns is None else _pair_turns)(motion, plan, tables)
        motion.dwell("rest", _REST)


def _spin(motion: "Motion", rates: list[float], seconds: float) -> None:
    for rate in rates:
        motion.spin("spin", radians(rate), seconds)
        motion.spin("spin", -radians(rate), seconds)
    motion.spin("spin", radians(0.7 * max(rates)), seconds, held_out=True)


def _revolve(motion: "Motion", table: float, rate: float) -> None:
    """A whole turn of the table from rest to rest, and back, which no encoder can get wrong.

    All spins share the table's error of rate and much of its ripple. This shows the fit both.
    """
    for start, angle in ((table, 360), (table + 360, -360)):
        pose = (radians(start), 0.0)
        motion.turn("revolution", pose, "table", radians(angle), radians(rate), held_out=False)


def _pair_turns(motion: "Motion", plan: Sweeps, tables: list[float]) -> None:
    """Each turn out, and back again."""
    for table in tables:
        for rate in plan.turns:
            for signed_rate in (rate, -rate):
                _turn(motion, table, signed_rate, plan.turn_time)
    _hold_out_turn(motion, plan, tables)


def _chain_turns(motion: "Motion", plan: Sweeps, tables: list[float]) -> None:
    """All turns out, then all back. One that follows another shows no lost motion."""
    span = radians(sum(plan.turns) * plan.turn_time)
    if not (motion.can_reach(tilt=-span / 2) and motion.can_turn("tilt", -span / 2, span)):
        return _pair_turns(motion, plan, tables)
    # As near to level as the travel allows, since the sweeps begin and end there.
    low, high = motion.station.axes["tilt"].travel or (-180, 180)
    first = max(min(0.0, radians(high) - 1.02 * span), -span / 2, radians(low))
    for order, table in zip((1, -1), tables, strict=False):
        rates = [sign * rate for sign in (1, -1) for rate in plan.turns[::order]]
        angles = [radians(rate * plan.turn_time) for rate in rates]
        for rate, angle, start in zip(
            rates, angles, accumulate(angles, initial=first), strict=False
        ):
            pose = (radians(table), start)
            motion.turn("turn", pose, "tilt", angle, radians(abs(rate)), held_out=False)
    return _hold_out_turn(motion, plan, tables)


def _hold_out_turn(motion: "Motion", plan: Sweeps, tables: list[float]) -> None:
    between = sum(tables) / len(tables)
    _turn(motion, between, 0.7 * max(plan.turns), plan.turn_time, held_out=True)


def _turn(
    motion: "Motion", table: float, rate: float, seconds: float, held_out: bool = False
) -> None:
    """A turn that is longer than the travel is cut short. Its rate, and so the range, stays."""
    low, high = map(radians, motion.station.axes["tilt"].travel or (-inf, inf))
    angle = radians(rate * seconds)
    if abs(rate) <= fastest_turn(motion):
        angle = copysign(min(abs(angle), (high - low) * (1 - 1e-12)), rate)
    # From level and back again, or about level where the travel is too short for that.
    for middle in (abs(angle) / 2, 0.0, (low + high) / 2):
        start = (radians(table), middle - angle / 2)
        if motion.can_reach(*start) and motion.can_turn("tilt", start[1], angle):
            motion.turn("turn", start, "tilt", angle, radians(abs(rate)), held_out=held_out)
            return
    # Leaving it out would shrink the range that the scale factor is certified for.
    raise MotionError(
        f"the tilt's travel is too short for a turn at {abs(rate):g} deg/s; "
        "lower `turns` or `top_turn`"
    )
