"""Fixtures of the HRG plans. Asking for one makes the bench perform its motions, once."""

from math import pi

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.families.hrg import procedure, results
from bench.families.hrg.pickoff_results import RippleComparison
from bench.families.hrg.report import HrgReport
from bench.families.hrg.rest_results import RestResults
from bench.families.hrg.results import Wound
from bench.families.hrg.settings import HrgSettings
from bench.families.hrg.spin_results import SpinResults
from bench.families.hrg.triad_results import TriadResults
from bench.families.triad.fitting import fit_triad
from bench.families.triad.procedure import RATES, sweep_rates
from bench.families.triad.settings import RateSettings
from instruments.errors import BenchError


@pytest.fixture(scope="session")
def hrg_spins(rig: Rig) -> SpinResults:
    """The rate output of the resonator on the table's axis, at steady spins."""
    settings = rig.product.section(HrgSettings)
    rig.perform(procedure.SPINS, lambda m: procedure.spin(m, settings, results.after_spinning))
    return results.measure_spins(rig).spins


@pytest.fixture(scope="session")
def hrg_rests(rig: Rig, hrg_spins: SpinResults) -> RestResults:
    """That resonator at rest, at several wave angles."""
    settings = hrg_spins.settings
    rig.perform(procedure.RESTS, lambda m: procedure.rest(m, settings, results.after_resting))
    return results.measure_rests(rig)


@pytest.fixture(scope="session")
def hrg_pickoffs(rig: Rig, hrg_spins: SpinResults) -> RippleComparison:
    """Its pick-offs, and how they compare with its output."""
    comparison, axis = results.measure_spins(rig).comparison, hrg_spins.settings.axis
    if comparison is None:
        raise BenchError(f"this plan needs the wire fields hrg.{axis}.sin and hrg.{axis}.cos")
    return comparison


@pytest.fixture(scope="session")
def hrg_wound(rig: Rig) -> dict[str, Wound]:
    """By axis, the other resonators that send their pick-offs."""
    settings = rig.product.section(HrgSettings)
    if axes := settings.wound_axes(rig.product):
        rig.perform(procedure.WINDING, lambda motion: procedure.wind(motion, settings))
    return {axis: results.measure_wound(rig, axis) for axis in axes}


@pytest.fixture(scope="session")
def hrg_triad(rig: Rig, hrg_spins: SpinResults, hrg_wound: dict[str, Wound]) -> TriadResults:
    """Three resonators against spins and known-angle turns."""
    rates = rig.product.section(RateSettings)
    sweeps = rig.perform(RATES, lambda motion: sweep_rates(motion, rig.product, rates))
    fitted = [each for each in sweeps if each.label != "rest" and not each.meta.get("held_out")]
    # Without a tilt, the other resonators are spun with the fixture turned over.
    turned = [abs(each.tilt[1] - each.tilt[0]) for each in fitted if each.label == "turn"]
    spun = [abs(each.table_rate) * (each.end - each.start) for each in fitted]
    return TriadResults(
        fit_triad(rig, "hrg"),
        {axis: wound.pickoffs for axis, wound in hrg_wound.items()},
        hrg_spins.ripple.harmonics,
        hrg_spins.settings,
        shortest_turn=min(turned or spun, default=pi),
    )


@pytest.fixture(scope="session")
def hrg_report(rig: Rig, check: Checks, hrg_spins: SpinResults) -> HrgReport:
    """Adds plots, causes and the correction to the certificate."""
    return HrgReport(check, results.measure_spins(rig))
