"""The fixtures of the steps that close every plan."""

import pytest

from bench.control.rig import Rig
from bench.families.outputs.settings import OPENING, StabilitySettings
from bench.families.outputs.steps import closing_steps, outputs_are_stable
from bench.families.outputs.survey import StreamSurvey
from bench.families.outputs.whole_stream import WholeStream


@pytest.fixture(scope="session", autouse=True)
def opening_rest(rig: Rig) -> None:
    """Drift is measured across the whole test, so this rest comes before any plan's motions."""
    procedures = rig.product.section(StabilitySettings).procedures(rig.product)
    if outputs_are_stable in closing_steps(rig.product) and rig.can_perform(OPENING):
        rig.prelude = lambda: rig.perform(OPENING, procedures[OPENING])


@pytest.fixture(scope="session")
def stream_survey(rig: Rig) -> StreamSurvey:
    """What the unit's whole stream shows, up to its latest segment."""
    return StreamSurvey(WholeStream(rig))
