"""The table-time benchmark's shortcuts."""

import numpy as np
import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.virtual_units import load_virtual_unit
from validation.virtual_lot.evidence import Look
from validation.virtual_lot.lot import TYPICAL, specimens, truth
from validation.virtual_lot.outcomes import Outcome, Units, shortest, with_retest
from validation.virtual_lot.steps import STEPS
from validation.virtual_lot.trial import Trial, rescheduled


def test_the_baseline_may_lie_between_the_schedules_that_were_tried():
    seconds = np.array([25.0, 100.0, 400.0, 300.0])
    shares = np.append(0.1 / np.sqrt(seconds[:3]), 0.02)  # the last is slow and no good
    fixed = Outcome(seconds, 1 - shares, shares)
    assert shortest(fixed, 0.1 / 15) == (pytest.approx(225), 2)
    assert shortest(fixed, 0.5) == (pytest.approx(25), 0)


def test_the_baseline_retests_only_its_inconclusive_units():
    seconds, shares = np.array([40.0, 50.0, 300.0]), np.array([0.1, 0.02, 0.004])
    found = with_retest(Outcome(seconds, 1 - shares, shares), 0.004)
    assert found == (pytest.approx(50 + 0.02 * 300), 1, 2)


def test_a_specimen_stands_for_a_unit_with_other_true_values():
    product = rescheduled(load_product("triaxial"), "adaptive", tumble={"rounds": 1})
    station, (step,), limits = load_station(), STEPS["triaxial"], product.limits
    own = specimens(load_virtual_unit(None, product), 1)[0]
    changes = {"scale": (1.002, 0.997, 1), "bias": (5e-3, 0, -4e-3), "asymmetry": (0, 1.9e-3, 0)}
    other = {"accel": own["accel"].model_copy(update=changes)}
    trial = Trial(product, station, step.procedures, (0, 0, 0))
    found, expected = (trial.looks(each.values(), [0], step.evaluate)[0] for each in (own, other))
    before, after = (truth(each, (0, 0, 0), product, station) for each in (own, other))
    shifts = np.array([[after[name] - before[name] for name in before]])
    low, high = Look({name: found[name] for name in before}, limits, shifts).spans()
    for name, *span in zip(before, low[0], high[0], strict=True):
        assert span == pytest.approx(expected[name].span, abs=0.25 * expected[name].uncertainty)


def test_a_lot_has_the_capability_that_it_states():
    limits, rng = load_product("triaxial").limits, np.random.default_rng(0)
    names = {"accel.bias.x": 0.0, "accel.asymmetry.x": 0.0}
    lot = Units.drawn(TYPICAL, names, limits, rng, 20_000).values
    assert 5 / (3 * lot["accel.bias.x"].std()) == pytest.approx(1.0, rel=0.02)
    assert 2000 / (3 * lot["accel.asymmetry.x"].std()) == pytest.approx(1.33, rel=0.02)
