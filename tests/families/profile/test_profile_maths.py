import numpy as np
import pytest

from bench.families.profile.maths.across import OverPlateaus
from bench.families.profile.maths.history import remembered_turns
from bench.families.profile.soak import Allowance, SoakReadings

TIME = np.arange(5.0, 20_000, 10)


def step_response(*parts):
    return 60 * (1 - sum(share * np.exp(-TIME / tau) for share, tau in parts))


def readings(kelvin, now, changed_at=None):
    kept, air_time = now >= TIME, np.array([0, 0.1, now])
    air = np.array([0.0, 60.0, 60.0])
    return SoakReadings(TIME[kept], kelvin[kept], air_time, air, changed_at or now, 1.0)


@pytest.mark.parametrize(
    "parts", [[(1, 300)], [(0.97, 200), (0.03, 3000)], [(1.2, 600), (-0.2, 100)]]
)
def test_the_bound_holds_what_is_left_and_closes_in_on_it(parts):
    truth = step_response(*parts)
    shown = truth + 2 + 0.005 * np.random.default_rng(1).standard_normal(len(TIME))
    for now in (1200, 2400, 6000):
        left = 60 - np.interp(now, TIME, truth)
        assert left - 0.01 < (bound := readings(shown, now).transient(now).left)
    assert bound < left + 0.2


@pytest.mark.parametrize("noise", [0.0, 0.005])
@pytest.mark.parametrize("stuck_at", [600, 1500, 2700])
def test_a_thermometer_that_sticks_on_the_way_ends_no_soak_early(noise, stuck_at):
    truth = step_response((1, 900))
    shown = np.minimum(truth, np.interp(stuck_at, TIME, truth))
    shown += noise * np.random.default_rng(1).standard_normal(len(TIME))
    for now in (stuck_at + 200, stuck_at + 600, 3600):  # 1.1 K is left at 3600 s
        seen = readings(shown, now, None if noise else stuck_at)
        assert not Allowance(1.0).admits(seen.transient(now))
    assert stuck_at > 2000 or readings(shown, 6000, None if noise else stuck_at).is_stuck(
        6000, 6000
    )


@pytest.mark.parametrize(
    ("path", "turns"),
    [
        ([23, 40, 60], []),
        ([23, -40, 25, 85, 25], [-40, 85]),
        ([23, 25, -40, 25], [25, -40]),
        ([23, -40, 40, 10, 85, 50], [-40, 85]),
        ([23, -40, 85, 0, 50, 20], [-40, 85, 0, 50]),
    ],
)
def test_only_reversals_that_were_not_wiped_out_are_retraced(path, turns):
    assert [path[index] for index in remembered_turns(path)] == turns


def test_range_and_slope_hold_the_truth_across_a_power_cycle():
    rng, kelvin = np.random.default_rng(2), np.array([25.0, -40, 25, 25, 85, 25])
    sittings, indices, held = [0, 0, 0, 1, 1, 1], [0, 1, 2, 2, 3, 4], []
    for slope in np.repeat([0.0, 0.1], 150):
        values = slope * kelvin + 50 * np.array(sittings) + rng.standard_normal(6)
        series = OverPlateaus.bridged(kelvin, values, np.full(6, 1.96), sittings, indices)
        spans = series.range("1").span, series.slope("1/K", 0.0).span
        held.append(
            [low <= x <= high for (low, high), x in zip(spans, (125 * slope, slope), strict=True)]
        )
    assert np.mean(held, axis=0).min() >= 0.94
