import numpy as np
import pytest

from bench.families.thermal_logs.maths.sweep import ThermalSweep


def through(*points, rows=600, noise=0.05):
    course = np.interp(np.linspace(0, len(points) - 1, rows), range(len(points)), points)
    return course + np.random.default_rng(0).normal(0, noise, rows)


@pytest.mark.parametrize(
    ("levels", "order"),
    [((0, 50), 1), ((20, 25, 85), 1), ((-40, 25, 85), 2), ((-40, -10, 25, 55, 85), 4)],
)
def test_clusters_carry_one_order_less_than_their_number(levels, order):
    celsius = np.repeat(levels, 500) + np.random.default_rng(0).uniform(-1, 1, 500 * len(levels))
    assert ThermalSweep(celsius).highest_order == order


def test_a_stray_row_is_no_third_temperature():
    celsius = np.repeat([10.0, 50.0], 300)
    celsius[100] = 30
    sweep = ThermalSweep(celsius)
    assert (sweep.highest_order, list(sweep.glitches), sweep.crossings) == (1, [100], [])


@pytest.mark.parametrize(
    ("points", "directions"),
    [((0, 60), [1]), ((0, 64, 60, 60), [1]), ((25, 25, -40, -40, 85, 25), [-1, 1, -1])],
)
def test_noise_and_overshoot_make_no_leg(points, directions):
    sweep = ThermalSweep(through(*points, noise=0.3))
    assert [leg.direction for leg in sweep.legs] == directions
    assert bool(sweep.crossings) == (len(directions) > 1)


def test_shuffled_rows_have_no_direction():
    sweep = ThermalSweep(np.random.default_rng(0).permutation(through(0, 60, 0)))
    assert not sweep.crossings and sweep.highest_order >= 3


def test_plateaus_are_paired_across_a_window_s_edge():
    crossing = ThermalSweep(np.array([-20, 27.4, 70, 27.6])).crossings[0]
    assert (list(crossing.heating), list(crossing.cooling)) == ([1], [3])


def test_a_steady_temperature_is_refused():
    with pytest.raises(ValueError, match="too little"):
        ThermalSweep(through(25, 25, noise=0.5))
