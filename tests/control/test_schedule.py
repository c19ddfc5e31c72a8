"""Adaptive rounds, the order of poses, and several units at once."""

from itertools import pairwise, permutations
from math import erfc, pi, sqrt, tan
from types import SimpleNamespace

import numpy as np
import pytest

from bench import Estimate
from bench.capture.reader import Capture
from bench.config.product import Envelope
from bench.config.station import load_station
from bench.control.drive import Drive
from bench.control.route import quickest_order
from bench.control.stopping_rule import EARLY_MARGIN, hedged, needs_more
from bench.core.limits import Limit
from bench.storage.folder import stored_product, stored_station
from tests.support.files import QUICK, by_name, write


def noisy(value, width, source="noise"):
    return Estimate.from_budget(value, {source: width})


@pytest.mark.parametrize(
    ("estimates", "more"),
    [
        ({"a": noisy(0.4, 0.3)}, False),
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


def test_an_early_look_allows_for_students_tails():
    # With one degree of freedom, t is Cauchy's distribution, whose quantiles are tangents.
    chance = erfc(EARLY_MARGIN * 1.96 / sqrt(2))
    wider = hedged(noisy(0.2, 1 / tan(pi * 0.05 / 2)), freedom=1)
    assert wider.value == 0.2
    assert EARLY_MARGIN * wider.uncertainty == pytest.approx(1 / tan(pi * chance / 2), rel=1e-3)
    lopsided = hedged(Estimate.between(1, 0.9, 1.3), freedom=100_000)
    assert lopsided.span == pytest.approx((0.9, 1.3), abs=1e-3)


GYROS = """
extends = "imu"
plans = ["test_gyro.py"]
tumble = { rounds = 2, growth = 1 }
rates = { spins = [120], turns = [60], nonlinear = false }
navigation = false
[limits]
inherit = false
"gyro.scale.z" = { lower = 0.99, upper = 1.01 }
"gyro.nonorthogonality.xy" = { within = 1, unit = "deg" }
"""


def rounds_run(outcome):
    record, folder = outcome.record, outcome.folder
    capture = Capture(folder, stored_product(folder, record.product), stored_station(folder))
    return {entry["procedure"]: entry["round"] + 1 for entry in capture.entries("take")}


def test_a_doubtful_g_sensitivity_prolongs_the_tumble(run_unit, tmp_path):
    # The good unit has 7.2 deg/h/g, and one round finds it to about 5.
    limit = '"gyro.g_sensitivity.xx" = { within = 8, unit = "deg/h/g" }'
    run_unit(write(tmp_path, "gyros.toml", GYROS + limit))
    assert rounds_run(run_unit.outcome) == {"tumble": 2, "rates": 1}


@pytest.mark.slow
def test_no_round_is_repeated_for_a_unit_that_has_clearly_failed(run_unit, tmp_path):
    demanding = GYROS.replace("upper = 1.01", "upper = 1.01, uncertainty = 1e-9").replace(
        "scale.z", "scale.x"
    )
    noisy_unit = write(tmp_path, "u.toml", "[accel]\n[gyro]\nnoise = 0.02\nbias = [0, 0.1, 0]")
    for bias_limit, verdict, sweeps in ((900, "PASS", 2), (1, "FAIL", 1)):
        limit = f'"gyro.bias.y" = {{ within = {bias_limit}, unit = "deg/h" }}'
        product = write(tmp_path, "gyros.toml", demanding + limit)
        assert run_unit(product, noisy_unit).verdict == verdict
        assert rounds_run(run_unit.outcome) == {"tumble": 1, "rates": sweeps}


@pytest.mark.slow
def test_a_wanted_uncertainty_and_a_fixed_schedule_each_add_rounds(run_unit, tmp_path):
    two = QUICK.replace("rounds = 1", "rounds = 2")
    precise = '[limits]\n"accel.bias.x" = { within = 5, unit = "mg", uncertainty = 0.01 }'
    product = write(tmp_path, "two.toml", two)
    quick = run_unit(product)
    assert rounds_run(run_unit.outcome)["tumble"] == 1
    for file, schedule in (product, "fixed"), (write(tmp_path, "p.toml", two + precise), None):
        longer = run_unit(file, schedule=schedule)
        assert rounds_run(run_unit.outcome)["tumble"] == 2
        assert (
            by_name(longer)["accel.bias.x"].uncertainty < by_name(quick)["accel.bias.x"].uncertainty
        )


def test_the_route_is_close_to_the_best_of_all():
    axes = load_station().axes
    unused = SimpleNamespace(manual=False)
    drives = {role: Drive(role, unused, axis, Envelope(), None) for role, axis in axes.items()}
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


@pytest.mark.slow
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
