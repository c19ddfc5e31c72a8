"""A segment that cannot be held to the product's limits gives no number."""

from types import SimpleNamespace

import numpy as np
import pytest

from bench.capture.samples import Samples
from bench.families.navigation.maths.trajectory import NavigationError
from bench.families.navigation.results import cut_to_length
from bench.families.navigation.settings import NavigationSettings


def cut(seconds=7.7, lost=()):
    """A roll that began at 100 s, and whose last 3 s were at rest."""
    time = 100 + np.arange(0.005, seconds, 0.01)
    columns = {f"{sensor}.{axis}": time for sensor in ("gyro", "accel") for axis in "xyz"}
    segment = SimpleNamespace(
        label="roll",
        meta={"rest": 3.0},
        start=100.0,
        end=100 + seconds,
        period=0.01,
        period_accuracy=3e-5,
        samples=Samples(time, 0.01, columns, np.isin(np.arange(len(time)), lost)),
        readback=SimpleNamespace(
            time=time,
            table=np.zeros(len(time)),
            tilt=np.interp(time, [102, 97 + seconds], [0.0, 1.57]),
        ),
    )
    return cut_to_length(segment, NavigationSettings(), calibrated=90.0, clock_accuracy=4e-5)


@pytest.mark.parametrize("seconds", [7.7, 9.0])
def test_errors_are_read_at_the_same_time_however_long_the_move_took(seconds):
    run = cut(seconds, lost=[300, 301, 302, 400])
    assert (run.still, len(run.output), run.age) == (200, 700, 10.0)
    assert run.settled == round((7 - (seconds - 3) - 0.1) * 100)
    assert run.period_accuracy == pytest.approx(5e-5)


@pytest.mark.parametrize(
    ("segment", "cause"),
    [
        ({"seconds": 10.0}, "had not settled after 5 s"),
        ({"seconds": 6.5}, "shorter than"),
        ({"lost": range(300, 310)}, "10 samples in a row were lost"),
    ],
)
def test_a_late_short_or_broken_recording_is_refused(segment, cause):
    with pytest.raises(NavigationError, match=cause):
        cut(**segment)
