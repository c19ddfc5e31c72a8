import math

import numpy as np
import pytest

from instruments.virtual.sensors.hrg import HrgSpec
from instruments.virtual.sensors.hrg_tracker import SectorTracker
from tests.families.hrg.chain import NOISY, outputs, stimulus


def test_tracker_equals_an_unwrapped_arctangent():
    alpha = np.cumsum(np.random.default_rng(0).normal(0, 0.2, (5000, 2)), axis=0)
    sine, cosine = 1.1 * np.sin(alpha) + 0.1, np.cos(alpha)
    tracked = SectorTracker(0.1, np.zeros(2)).follow(sine, cosine)
    assert tracked == pytest.approx(np.unwrap(np.arctan2(sine, cosine), axis=0), abs=1e-9)


def test_handover_has_hysteresis():
    alpha = np.radians(np.r_[0:60:0.1, 60:0:-0.1])[:, None]
    in_acot = SectorTracker(0.1, np.ones(1)).follow(np.sin(alpha), np.cos(alpha)) - alpha > 0.5
    entry, leave = np.degrees(alpha[in_acot][[0, -1]])
    assert entry == pytest.approx(math.degrees(math.atan(1.1)), abs=0.1)
    assert leave == pytest.approx(math.degrees(math.atan(1 / 1.1)), abs=0.1)


def test_output_does_not_depend_on_batching():
    unit = HrgSpec(resonators=3, gain_mismatch=0.01, handover_late=True, **NOISY)
    rates = 5 * np.sin(np.arange(900) / 90)
    whole = unit.build(np.random.default_rng(3), 100).sample(stimulus(rates, 100))
    sensor = unit.build(np.random.default_rng(3), 100)
    parts = [sensor.sample(stimulus(part, 100)) for part in np.split(rates, [1, 70, 71, 500])]
    for name, values in whole.items():
        assert np.concatenate([part[name] for part in parts]) == pytest.approx(values, abs=1e-9)


def test_wave_lags_the_case_by_k():
    columns = outputs(turns=2, k=0.28, stored_k=0.35)
    wave = np.unwrap(np.arctan2(columns["hrg.z.sin"], columns["hrg.z.cos"])) / 2
    assert np.diff(wave).mean() * 100 == pytest.approx(-0.28 * np.radians(90), rel=1e-5)
    assert np.degrees(columns["hrg.z"].mean()) == pytest.approx(90 * 0.28 / 0.35, rel=1e-5)


def test_ripple_emerges_where_the_paper_puts_it():
    rate = outputs(turns=100, k=0.2725, gain_mismatch=0.0066)["hrg.z"]
    spectrum = np.abs(np.fft.rfft(rate / rate.mean() - 1)) * 2 / len(rate)
    assert spectrum.argmax() == 109
    assert spectrum.max() == pytest.approx(0.0066, rel=0.001)


def test_drift_depends_on_the_wave_angle():
    columns = outputs(rate=5, turns=1, sample_rate=10, wave_drift_deg_h=36, adc_bits=32)
    wave = np.arctan2(columns["hrg.z.sin"], columns["hrg.z.cos"]) / 2
    assert np.degrees(columns["hrg.z"]) - 5 == pytest.approx(0.01 * np.sin(4 * wave), abs=1e-4)
