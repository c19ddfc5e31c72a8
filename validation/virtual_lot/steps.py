"""Each product's repeatable procedures, and the fixed schedules that may compete in each."""

from collections.abc import Callable
from dataclasses import dataclass

from bench.families.hrg import results
from bench.families.hrg.procedure import RESTS, SPINS
from bench.families.hrg.recorded import Recorded
from bench.families.hrg.rest_results import RestResults
from bench.families.hrg.settings import HrgSettings
from bench.families.noise.fixtures import _so_far
from bench.families.noise.procedure import NOISE
from bench.families.triad.fixtures import _after_sweeping, _after_tumbling
from bench.families.triad.procedure import RATES, TUMBLE

_K = 0.295
_TABLES_BY_TILT = {
    0: (0, 180),
    35: (90, 180, 315),
    65: (30, 150, 240),
    90: (0, 60, 90, 180, 210, 270, 300),
    115: (120, 200, 330),
    145: (45, 180, 270),
    180: (90, 270),
    -35: (180,),
}
FIRST_MOTIONS = {
    "tumble": {"poses": [[a, tilt] for tilt, angles in _TABLES_BY_TILT.items() for a in angles]},
    "rates": {"spins": [60, 120, 180], "turns": [30, 60, 90]},
}
"""Those of release 5c9855c, which every baseline keeps."""


@dataclass(frozen=True)
class Step:
    procedures: tuple[str, ...]
    """Its own, after any that its estimates need too."""
    table: str
    rounds_key: str
    evaluate: Callable
    specimens: int
    baselines: tuple[tuple[dict, tuple[int, ...]], ...]
    """Settings of a fixed schedule, and the numbers of rounds that are tried with them."""
    hedge: Callable = lambda estimates, rounds: estimates
    """From the estimates that would be reported to those that the stopping rule is shown."""


def _after_resting(rig):
    """As in a run, but with K given instead of fitted to spins, which find it to four digits."""
    recorded = Recorded(rig.segments(RESTS), "z", rig.geometry, has_pickoffs=True)
    rests = RestResults(recorded, rig.product.section(HrgSettings), _K, _K)
    return {f"hrg.{name}": each for name, each in rests.named().items()}


def _hedge_rests(estimates, rounds):
    return results.hedge_drifts(estimates, freedom=8 * rounds - 3)


def _baselines(key, rounds_by_value, **common):
    return tuple(({key: value, **common}, rounds) for value, rounds in rounds_by_value.items())


def _tumble(specimens):
    dwells = {0.25: (1,), 0.5: (1,), 1: (1,), 2: (1, 2), 4: (1, 2, 3)}
    baselines = _baselines("dwell", dwells, growth=1)
    return Step((TUMBLE,), "tumble", "rounds", _after_tumbling, specimens, baselines)


_SWEEPS = tuple(
    ({"dwell": dwell, "turn_time": turn_time, "growth": 1}, rounds)
    for dwell, turn_time, rounds in (
        (0.25, 0.75, (1,)),
        (0.5, 1, (1, 2)),
        (1, 1.5, (1, 2)),
        (1, 2, (1,)),
    )
)
_RESTS = {0.25: (1,), 0.5: (1,), 1: (1, 2), 2: (1, 2, 3), 4: (1, 2, 3, 4), 8: (1, 2, 3), 16: (1,)}
_NOISE = {5: (1, 2, 3, 4), 10: (1, 2, 3), 20: (1, 2)}

STEPS = {
    "triaxial": (_tumble(30),),
    "imu": (
        _tumble(16),
        Step((TUMBLE, RATES), "rates", "rounds", _after_sweeping, 8, _SWEEPS),
    ),
    "hrg": (
        Step(
            (SPINS,),
            "hrg",
            "spin_rounds",
            results.after_spinning,
            6,
            _baselines("turns", {3: (1,)}),
        ),
        Step(
            (RESTS,),
            "hrg",
            "rest_rounds",
            _after_resting,
            80,
            _baselines("rest", _RESTS, growth=1),
            _hedge_rests,
        ),
        Step((NOISE,), "noise", "rounds", _so_far, 30, _baselines("duration", _NOISE)),
    ),
}
