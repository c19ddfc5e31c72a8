from dataclasses import replace

import numpy as np
import pytest

from bench.families.hrg.maths.ripple import UnresolvedError, fit_ripple
from bench.families.hrg.maths.spin_windows import Spin
from tests.families.hrg.chain import NOISY, covers, spin
from validation import hrg_coverage


def sinusoid(frequency, size=0.005, rate=2.0, turns=10, seed=0):
    """A plain sine on white noise, which owes nothing to the signal chain."""
    angles = np.arange(0, 2 * np.pi * turns, rate / 100)
    noise = np.random.default_rng(seed).normal(0, 1e-4, len(angles))
    return Spin(rate * (1 + size * np.sin(frequency * angles) + noise), 0.01, rate)


def test_offsets_alone_are_order_one_despite_the_tables_line():
    fit = fit_ripple(
        [spin(k=0.28, offset_sin=0.003, offset_cos=0.004, table_ripple=0.005, **NOISY)]
    )
    assert fit.order == 1
    assert fit.k.value == pytest.approx(0.28, abs=1e-4)
    assert fit.harmonic(1).value == pytest.approx(0.005, rel=0.005)
    assert fit.angle(1).value == pytest.approx(0.005 / 0.56, rel=0.005)
    assert fit.harmonic(2).span[1] < 1e-4


def test_both_harmonics_at_once():
    fit = fit_ripple([spin(-200, offset_cos=0.002, quadrature_deg=0.3, **NOISY)])
    assert fit.order == 2
    assert fit.harmonic(1).value == pytest.approx(0.002, rel=0.02)
    assert fit.harmonic(2).value == pytest.approx(np.radians(0.3), rel=0.01)


def test_averaging_over_a_sample_is_allowed_for():
    """At 25° a sample, the increments show only 98.9 % of the ripple."""
    fit = fit_ripple([spin(2500, turns=100, gain_mismatch=0.005)])
    assert fit.harmonic(2).value == pytest.approx(0.005, rel=1e-3)


def test_lost_samples_do_no_harm():
    whole = spin(gain_mismatch=0.005, **NOISY)
    lost = np.random.default_rng(0).random(len(whole.rate)) < 0.02
    fit = fit_ripple([replace(whole, rate=np.where(lost, np.nan, whole.rate))])
    assert fit.k.value == pytest.approx(0.295, abs=2e-4)
    assert fit.harmonic(2).value == pytest.approx(0.005, rel=0.02)


@pytest.mark.parametrize("misquoted", [1.0, 1.001, 0.99])
def test_the_tables_line_is_not_taken_for_k(misquoted):
    true = spin(table_ripple=0.01, **NOISY)
    fit = fit_ripple([replace(true, table_rate=true.table_rate * misquoted)])
    assert fit.k.value is None
    assert fit.harmonic(2).is_bound
    assert fit.harmonic(2).uncertainty < 1e-4
    assert fit.once_per_turn.value == pytest.approx(0.01, rel=0.01)


def test_a_bound_holds_a_ripple_too_weak_to_find():
    fit = fit_ripple([spin(turns=4, k=0.27, gain_mismatch=1e-4, arw_deg_sqrt_h=1.0)])
    assert fit.k.value is None
    assert covers(fit.harmonic(2), 1e-4)


@pytest.mark.parametrize("frequency", [0.35, 0.81, 1.63, 1.7, 1.87, 2.6])
def test_a_line_that_fits_no_k_gives_none_and_no_small_bound(frequency):
    fit = fit_ripple([sinusoid(frequency)])
    assert fit.k.value is None
    assert fit.solution.outside.frequency == pytest.approx(frequency, abs=0.003)
    assert covers(fit.harmonic(1), 0.005) and covers(fit.harmonic(2), 0.005)


@pytest.mark.parametrize("k", [0.17, 0.41, 0.44, 0.47])
@pytest.mark.parametrize("turns", [3, 12])
def test_a_large_ripple_at_a_k_outside_the_window_is_never_called_small(k, turns):
    fit = fit_ripple([spin(k=k, turns=turns, gain_mismatch=0.01, offset_sin=0.001, **NOISY)])
    assert max(fit.harmonic(order).span[1] for order in (1, 2)) > 0.0099


def test_second_harmonic_on_the_tables_line_is_not_given_a_number():
    fit = fit_ripple([spin(k=0.25, gain_mismatch=0.01, offset_sin=0.003, **NOISY)])
    assert fit.k.value == pytest.approx(0.25, abs=2e-4)
    assert fit.harmonic(2).value is fit.order is None


def test_too_short_or_too_coarse():
    with pytest.raises(UnresolvedError, match="too short"):
        fit_ripple([spin(turns=2, gain_mismatch=0.01)])
    with pytest.raises(UnresolvedError, match="too coarse"):
        fit_ripple([Spin(np.ones(500), 1.0, 1.0)])


@pytest.mark.parametrize("gain_mismatch", [0.0, 0.005])
def test_bad_handover_is_told_from_ripple(gain_mismatch):
    fit = fit_ripple([spin(handover_error_deg=0.2, gain_mismatch=gain_mismatch, **NOISY)])
    assert fit.glitches.at_handover
    assert covers(fit.glitches.size, np.radians(0.2) / 0.59)
    assert (fit.harmonic(2).value or 0) == pytest.approx(gain_mismatch, abs=5e-5)
    assert (fit.k.value is None) == (gain_mismatch == 0)


def test_stray_spikes_are_not_blamed_on_the_handover():
    clean = spin(gain_mismatch=0.005, **NOISY)
    clean.rate[[300, 1111, 2500, 2777, 5000, 7400]] += 1.0
    fit = fit_ripple([clean])
    assert (fit.glitches.count, fit.glitches.at_handover) == (6, False)
    assert fit.harmonic(2).value == pytest.approx(0.005, rel=0.005)


def test_one_noisy_channel_is_no_glitch():
    assert fit_ripple([spin(turns=100, noise_sin=1e-3)]).glitches.count == 0


@pytest.mark.parametrize(
    ("second", "amplitude", "frequency"),
    [({}, False, False), ({"size": 0.004}, True, False), ({"frequency": 1.19}, False, True)],
)
def test_ripple_out_of_proportion_to_rate_is_seen(second, amplitude, frequency):
    fast = sinusoid(**{"frequency": 1.18, "rate": 4.0, "seed": 1, **second})
    fit = fit_ripple([sinusoid(1.18), fast])
    groups = [[model] for model in fit.models]
    assert (fit.amplitude_spread(groups).value > 2e-4) == amplitude
    assert (fit.frequency_spread(groups).value > 2e-4) == frequency


def test_intervals_cover_the_truth():
    """The quick subset: of 24 units, fewer than 19 would be covered once in 1,000 times."""
    assert min(hrg_coverage.coverage(24).values()) >= 19 / 24


def test_no_k_is_invented():
    assert hrg_coverage.invented(8) == 0
