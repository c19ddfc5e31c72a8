import numpy as np
import pytest

from bench.maths.process import capability, control_chart, yield_interval
from bench.maths.process_drift import compare


def test_indices_of_a_sample_worked_by_hand():
    # Mean 11, moving ranges 2, 1, 2 and 4, squared deviations 1, 1, 0, 4 and 4.
    found = capability(np.array([10.0, 12, 11, 9, 13]), 5, 20)
    within, overall = 2.25 / 1.128, 2.5**0.5
    assert (found.cp, found.cpk) == pytest.approx((15 / 6 / within, 6 / 3 / within), rel=5e-4)
    assert (found.pp, found.ppk) == pytest.approx((15 / 6 / overall, 6 / 3 / overall))


def test_indices_that_do_not_exist_are_not_numbers():
    one_sided = capability(np.array([1.0, 2, 3]), None, 8)
    assert (one_sided.cp, one_sided.pp, one_sided.ppk) == (None, None, 2)
    assert capability(np.array([1.0]), 0, 2).cpk is None
    assert capability(np.full(30, 0.1), 0, 2).cpk is None
    assert capability(np.array([9.0, 10, 11]), 0, 7).ppk == -1


def test_the_ppk_interval_covers_the_truth():
    lots = np.random.default_rng(1).normal(0.2, 0.2, (1000, 100))
    found = [capability(lot, -1, 1) for lot in lots]
    assert 0.93 < np.mean([abs(one.ppk - 4 / 3) < one.ppk_uncertainty for one in found]) < 0.97
    assert np.mean([one.is_normal for one in found]) > 0.98
    assert not capability(lots[:3].ravel() ** 2, None, 1).is_normal


def test_the_yield_interval_is_wilsons():
    # Its ends are the shares from which the observed one lies 1.96 of their own sigmas.
    for share in yield_interval(81, 263):
        assert abs(81 / 263 - share) == pytest.approx(1.959964 * (share * (1 - share) / 263) ** 0.5)
    assert yield_interval(20, 20) == pytest.approx((20 / (20 + 1.959964**2), 1))


def test_a_control_chart_signals_an_outlier_and_a_shift():
    values = np.tile([-1.0, 1.0], 50)
    assert not control_chart(values).signals.any()
    values[21], values[60:69] = 9, 0.5
    values[59] = values[69] = -1
    assert np.flatnonzero(control_chart(values).signals).tolist() == [21, 68]
    assert not control_chart(np.full(30, 0.1)).signals.any()


def test_a_long_control_chart_plots_means_up_to_the_newest_value():
    chart = control_chart(np.random.default_rng(2).normal(size=19_950))
    assert (chart.subgroup, chart.ends[-1]) == (100, 19_950)
    assert chart.reach == pytest.approx(0.3, rel=0.03)


def test_each_drift_test_raises_half_of_the_stated_false_alarms():
    benches = np.random.default_rng(3).normal(5, 2, (4000, 17))
    found = [compare(nights[:10], nights[10:], 0.1) for nights in benches]
    assert np.mean([one.tonight.is_drift for one in found]) == pytest.approx(0.05, abs=0.011)
    assert np.mean([one.recent.is_drift for one in found]) == pytest.approx(0.05, abs=0.011)
    assert np.mean([one.is_drift for one in found]) <= 0.1


def test_a_creep_too_small_for_one_night_is_seen_over_five():
    baseline = np.tile([-1.0, 1.0], 5)
    found = compare(baseline, np.full(5, 4.0), 0.001)
    assert (found.tonight.is_drift, found.recent.is_drift) == (False, True)


def test_a_baseline_without_scatter_falls_back_on_the_resolution():
    same = np.full(10, 0.1)
    assert not compare(same, same[:3], 0.001).is_drift
    assert not compare(same, np.array([0.11]), 0.001, resolution=0.01).is_drift
    assert compare(same, np.array([0.2]), 0.001, resolution=0.01).is_drift
