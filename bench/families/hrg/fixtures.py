"""Fixtures of the HRG plans. Asking for one makes the bench perform its motions, once."""

from functools import partial
from math import pi, radians

import pytest

from bench.checks import Checks
from bench.families.hrg.pickoff_results import Comparison, PickoffResults
from bench.families.hrg.procedure import SPINS, WINDING, spin_and_rest, wind
from bench.families.hrg.report import HrgReport
from bench.families.hrg.results import Results, measure, measure_wound
from bench.families.hrg.settings import HrgSettings
from bench.families.hrg.spin_results import SpinResults
from bench.families.hrg.triad_results import TriadResults
from bench.families.triad.fitting import fit_triad
from bench.families.triad.procedure import RATES, sweep_rates
from bench.families.triad.settings import RateSettings
from bench.rig.rig import Rig
from instruments.errors import BenchError


@pytest.fixture(scope="session")
def hrg_results(rig: Rig) -> Results:
    settings = rig.product.section(HrgSettings)
    return measure(rig, rig.perform(SPINS, partial(spin_and_rest, settings)))


@pytest.fixture(scope="session")
def hrg(hrg_results: Results) -> SpinResults:
    """The rate output of the resonator on the table's axis, spinning and at rest."""
    return hrg_results.spins


@pytest.fixture(scope="session")
def hrg_comparison(hrg_results: Results) -> Comparison:
    """That resonator's pick-offs against its output."""
    if hrg_results.comparison is None:
        axis = hrg_results.spins.settings.axis
        raise BenchError(f"this plan needs the wire fields hrg.{axis}.sin and hrg.{axis}.cos")
    return hrg_results.comparison


@pytest.fixture(scope="session")
def hrg_pickoffs(hrg_comparison: Comparison) -> PickoffResults:
    """Its pick-offs alone."""
    return hrg_comparison.pickoffs


@pytest.fixture(scope="session")
def hrg_wound(rig: Rig) -> dict[str, PickoffResults]:
    """By axis, the pick-offs of the other resonators, whose waves the tilt stage winds round."""
    settings = rig.product.section(HrgSettings)
    return {
        axis: measure_wound(rig, rig.perform(WINDING, partial(wind, settings)), axis)
        for axis in settings.wound_axes(rig.product)
    }


@pytest.fixture(scope="session")
def hrg_triad(rig: Rig, hrg: SpinResults, hrg_wound: dict[str, PickoffResults]) -> TriadResults:
    """Three resonators against spins and known-angle turns."""
    rates = rig.product.section(RateSettings)
    shortest = radians(min(rates.turns) * rates.turn_time) if rates.turns else pi
    rig.perform(RATES, lambda motion: sweep_rates(motion, rates))
    fit = fit_triad(rig, "hrg")
    return TriadResults(fit, hrg_wound, hrg.ripple.harmonics, hrg.settings, shortest)


@pytest.fixture(scope="session")
def hrg_report(check: Checks, hrg_results: Results) -> HrgReport:
    """Adds plots, causes and the correction to the certificate."""
    return HrgReport(check, hrg_results)
