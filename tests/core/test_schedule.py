"""Adaptive rounds, the order of poses, and several units at once."""

from itertools import pairwise, permutations

import numpy as np
import pytest

from bench import Estimate
from bench.limits import Limit
from bench.product import Envelope
from bench.rig.drive import Drive
from bench.rig.route import quickest_order
from bench.rig.stopping_rule import needs_more
from bench.station import load_station
from tests.core.files import QUICK, by_name, write


def noisy(value, width, source="noise"):
    return Estimate.from_budget(value, {source: width})


@pytest.mark.parametrize(
    ("estimates", "more"),
    [
        ({"a": noisy(0.5, 0.3)}, False),
        ({"a": noisy(0.65, 0.3)}, True),  # a PASS, but too narrow a one for an early look
        ({"a": noisy(1.35, 0.3)}, True),
        ({"a": noisy(0.9, 0.3, "table angle")}, False),  # more time would not help
        ({"a": noisy(0.9, 0.3), "b": noisy(2, 0.3)}, False),  # the unit has failed anyway
        ({"b": noisy(0, 0.3)}, True),  # decided, but not yet as precise as wanted
        ({"a": Estimate.unobservable("no motion"), "unlimited": noisy(0, 9)}, False),
    ],
)
def test_when_to_go_on(estimates, more):
    limits = {"a": Limit(within=1), "b": Limit(within=1, uncertainty=0.1)}
    assert needs_more(estimates, limits) is more


def test_a_wanted_uncertainty_and_a_fixed_schedule_each_add_rounds(run_unit, tmp_path):
    two = QUICK.replace("rounds = 1", "rounds = 2")
    precise = '[limits]\n"accel.bias.x" = { within = 5, unit = "mg", uncertainty = 0.01 }'
    product = write(tmp_path, "two.toml", two)
    quick = run_unit(product)
    for longer in (
        run_unit(product, schedule="fixed"),
        run_unit(write(tmp_path, "precise.toml", two + precise)),
    ):
        assert longer.table_time_s > 1.8 * quick.table_time_s
        assert (
            by_name(longer)["accel.bias.x"].uncertainty < by_name(quick)["accel.bias.x"].uncertainty
        )


def test_the_route_is_close_to_the_best_of_all():
    axes = load_station().axes
    drives = {role: Drive(role, None, axis, Envelope(), None) for role, axis in axes.items()}
    poses = np.random.default_rng(3).uniform([0, -1.5], [3, 1.5], (7, 2)).tolist()

    def seconds(order):
        stops = [(0, 0), *(poses[index] for index in order)]
        return sum(
            max(drives["table"].travel_time(b[0] - a[0]), drives["tilt"].travel_time(b[1] - a[1]))
            for a, b in pairwise(stops)
        )

    order = quickest_order(poses, drives)
    assert sorted(order) == list(range(7))
    assert seconds(order) <= 1.1 * min(map(seconds, permutations(range(7))))


def test_a_silent_or_bad_unit_does_not_disturb_its_neighbours(run_unit, tmp_path):
    product = write(tmp_path, "quick.toml", QUICK)
    dies, dead = (
        write(tmp_path, f"{after}.toml", f'extends = "triaxial/good"\nsilent_after = {after}')
        for after in (10, 0)
    )
    run_unit(product, [dies, "bias", dead, "good", "good"], serials=list("ABCDE"))
    records = [outcome.record for outcome in run_unit.outcomes]
    assert [record.verdict for record in records] == ["ERROR", "FAIL", "ERROR", "PASS", "PASS"]
    assert [record.serial for record in records] == list("ABCDE")
    assert not any(outcome.bench_failed for outcome in run_unit.outcomes)
    # The fifth slot is turned half round, which its own mounting accounts for.
    assert by_name(records[4])["accel.misalignment.z"].value == pytest.approx(0.5, abs=0.03)
    for outcome in run_unit.outcomes:
        assert outcome.record.verdict in (outcome.folder / "certificate.html").read_text()
