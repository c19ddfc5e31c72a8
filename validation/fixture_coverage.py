"""Do the triad plans' intervals hold the truth when the fixture is turned over between rests?

    python -m validation.fixture_coverage [UNITS [SEED]]

The units and the mechanics are those of `validation.triad_coverage`. They take turns on the two
stations. Each has a fixture of its own, which declares up to four times the shipped errors.
"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np

from bench.config.station import load_station
from validation.coverage_tally import LEAST_COVERED, Tally
from validation.triad_coverage import one_unit

STATIONS = ("virtual-single-axis", "virtual-tilt-90")
_COARSEST = 4.0
_CHANGE_TIME = 4.0
"""Quicker than a person, which saves computing. The unit drifts less meanwhile."""
_load = cache(load_station)


def draw_fixture(name, rng):
    station = _load(name)
    fixture, virtual = station.config.fixture, station.config.virtual
    squareness, repeatability = _COARSEST ** rng.random(2)
    declared = {
        "squareness": fixture.squareness * squareness,
        "repeatability": fixture.repeatability * repeatability,
    }
    quick = virtual.fixture.model_copy(update={"change_time": _CHANGE_TIME})
    changes = {
        "fixture": fixture.model_copy(update=declared),
        "virtual": virtual.model_copy(update={"fixture": quick}),
    }
    return replace(station, config=station.config.model_copy(update=changes))


def main(units=400, seed=21):
    rng, scores = np.random.default_rng(seed), {name: [] for name in STATIONS}
    for number in range(units):
        # An even number keeps a unit to the rounds that it needs.
        name = STATIONS[number % 2]
        scores[name].append(one_unit(seed, 2 * number, draw_fixture(name, rng)))
    both = Tally(each for own in scores.values() for each in own)
    tallies = [*map(Tally, scores.values()), both]
    print(f"{units} units{'':<22}{'  '.join(STATIONS)}  both")
    for kind in both.covered:
        print(f"{kind:<32}" + "".join(f"{each.covered[kind]:12.1%}" for each in tallies))
    for name, each in zip(STATIONS, tallies, strict=False):
        lowest = min(each.covered, key=each.covered.get)
        print(f"{name}: the lowest is {lowest}, {each.covered[lowest]:.1%}")
        print(f"  {each.share_of_good_passed:.1%} of {len(each.good)} good units passed")
    return int(any(min(each.covered.values()) < LEAST_COVERED for each in tallies))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
