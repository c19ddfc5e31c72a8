"""Telling a wrong position from a miswired unit."""

import numpy as np
import pytest

from bench.maths.position_check import Sighting, WiringEvidence, base_lean, quarter_turns

X, Y, Z = np.eye(3)
SWAPPED = np.array([Z, Y, X])


def test_a_unit_that_is_a_few_degrees_askew_disputes_nothing():
    assert not WiringEvidence().disputes([Sighting(Z, np.array([0.07, -0.05, 1.01]))])


def test_a_miswired_unit_disputes_only_until_its_wiring_is_known():
    evidence, disputes = WiringEvidence(), []
    for up in (Z, X, Y, -Z, -X, -Y):
        seen = [Sighting(up, SWAPPED @ up)]
        disputes.append(evidence.disputes(seen))
        assert evidence.accept(seen)
    assert disputes == [True, False, False, False, False, False]
    assert evidence.disputes([Sighting(Z, SWAPPED @ Y)])


def test_hard_iron_is_learnt_and_a_wrong_position_still_shows():
    evidence, iron = WiringEvidence(), 0.4 * X
    assert evidence.disputes([Sighting(Z, Z + iron)])
    assert evidence.accept([Sighting(Z, Z + iron)])
    assert not evidence.disputes([Sighting(X, X + iron)])
    assert evidence.disputes([Sighting(X, Y + iron)])


def test_no_wiring_explains_a_fixture_that_was_never_turned():
    evidence = WiringEvidence()
    assert evidence.accept([Sighting(Z, Z)])
    assert evidence.disputes([Sighting(-Z, Z)])
    assert not evidence.accept([Sighting(-Z, Z)])


@pytest.mark.parametrize("reading", [0 * Z, 9.81 * Z, 0.5 * X])
def test_a_reading_that_no_attitude_gives_is_not_held_against_the_operator(reading):
    evidence = WiringEvidence()
    assert not evidence.disputes([Sighting(Z, reading)])
    assert not evidence.disputes([Sighting(Z, X)])
    assert evidence.accept([Sighting(Z, reading)])


def test_one_channel_shows_that_it_is_upside_down():
    assert WiringEvidence().disputes([Sighting(Z, np.array([np.nan, np.nan, -1]))])


@pytest.mark.parametrize("turns", range(4))
def test_the_lean_of_the_base_shows_a_quarter_turn(turns):
    def lean(round_by):
        angles = np.array([0, np.pi / 2])
        seen = 2e-3 * np.exp(1j * (0.4 - angles - round_by))
        return base_lean(np.column_stack([seen.real, seen.imag, [1, 1]]), angles, 1e-4)

    assert quarter_turns(lean(turns * np.pi / 2), lean(0)) == turns
