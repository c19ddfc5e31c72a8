"""From a run's segments to everything that the HRG plans check."""

from collections.abc import Sequence
from dataclasses import dataclass

from bench.capture.segment import Segment
from bench.estimators.estimate import Estimate
from bench.families.hrg.pickoff_results import Comparison, PickoffResults
from bench.families.hrg.recorded import Recorded
from bench.families.hrg.settings import HrgSettings, sends_pickoffs
from bench.families.hrg.spin_results import SpinResults
from bench.rig.rig import Rig


@dataclass(frozen=True)
class Results:
    spins: SpinResults
    comparison: Comparison | None
    """None for a unit that does not send its pick-offs."""

    def named(self) -> dict[str, Estimate]:
        estimates = self.spins.named() | (self.comparison.named() if self.comparison else {})
        return {f"hrg.{name}": estimate for name, estimate in estimates.items()}


def measure(rig: Rig, segments: Sequence[Segment]) -> Results:
    settings = rig.product.section(HrgSettings)
    has_pickoffs = sends_pickoffs(rig.product, settings.axis)
    recorded = Recorded(segments, settings.axis, rig.geometry, has_pickoffs)
    spins = SpinResults(recorded, settings, rig.station.config.site.clock_accuracy)
    return Results(spins, Comparison(spins, _pickoffs(rig, recorded)) if has_pickoffs else None)


def measure_wound(rig: Rig, segments: Sequence[Segment], axis: str) -> PickoffResults:
    return _pickoffs(rig, Recorded(segments, axis, rig.geometry, has_pickoffs=True))


def _pickoffs(rig: Rig, recorded: Recorded) -> PickoffResults:
    return PickoffResults(recorded, rig.product.wire.sample_rate)
