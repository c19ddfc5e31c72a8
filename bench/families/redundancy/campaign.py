"""The results of a fault campaign.

Each stage is judged only on the faults that passed the one before: isolation on those detected,
exclusion on those isolated. So a defect fails the measurement that names it, and no other.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bench.capture.segment import Segment
from bench.config.product import Product
from bench.core.estimate import Estimate
from bench.families.redundancy.maths.binomial import proportion
from bench.families.redundancy.maths.fault_response import Response, worst
from bench.families.redundancy.schedule import trials
from bench.families.redundancy.settings import GROUPS, RedundancySettings
from bench.families.redundancy.trials import SetTrials, TrialOutcome

Answered = list[tuple[TrialOutcome, Response]]

_ONLY_GEOMETRY = (
    "Only the geometry was tested. The faults were added to the unit's recorded healthy data and "
    "found by the bench's own monitor; nothing was learnt of how the unit itself handles a fault."
)


@dataclass(frozen=True)
class CampaignStage:
    """One thing that the unit must do with a fault."""

    probability: Estimate
    failures: Estimate
    """How many faults it was not done for."""


class Campaign:
    """A fault campaign's results: detection, isolation, exclusion and latency."""

    def __init__(
        self, product: Product, segments: Sequence[Segment], broken: Collection[str] = ()
    ) -> None:
        self.settings = settings = product.section(RedundancySettings)
        self.sample_rate, self.subject = product.wire.sample_rate, settings.subject
        self.outcomes: list[TrialOutcome] = []
        for name in settings.sets:
            each = SetTrials(settings, name, segments, name in broken)
            self.outcomes += (
                each.recorded(trials(settings, product)) if settings.recorded else each.injected()
            )
        self.answered = [(o, o.response) for o in self.outcomes if o.response and o.judged]
        self._detected = [(o, r) for o, r in self.answered if r.suspects]
        self._owed = [(o, r) for o, r in self._detected if o.must_isolate]
        self._open = [(o, r) for o, r in self._detected if not o.must_isolate]
        self._told = [(o, r) for o, r in self._detected if r.excluded is not None]
        self._missed = [(o, r) for o, r in self.answered if not r.suspects]
        self._misnamed = [(o, r) for o, r in self._owed if r.suspects != {o.order.sensor}]
        self._guessed = [(o, r) for o, r in self._open if o.order.sensor not in r.suspects]
        self._kept = [(o, r) for o, r in self._told if not r.excluded]

    @property
    def detection(self) -> CampaignStage:
        if (untested := self.untested) and not self._missed:
            hole = Estimate.unobservable(f"no trial could be judged for {_some(untested)}")
            return CampaignStage(hole, hole)
        return _stage(self._missed, self.answered, "no fault could be judged")

    @property
    def isolation(self) -> CampaignStage:
        return _stage(self._misnamed, self._owed, "no fault that must be isolated was detected")

    @property
    def guessed(self) -> Estimate:
        """Faults that could not be isolated, and whose sensor the unit wrongly acquitted."""
        return Estimate(float(len(self._guessed)), 0.0, note=f"of {len(self._open)} faults")

    @property
    def exclusion(self) -> CampaignStage:
        return _stage(self._kept, self._told, self._why_no_output)

    @property
    def output_error(self) -> Estimate:
        errors = [r.output_error for _, r in self._detected if r.output_error]
        return worst(errors, self._why_no_output)

    @property
    def latency(self) -> dict[str, Estimate]:
        """The longest of each group of kinds."""
        return {
            group: worst(
                [r.latency for o, r in self._detected if r.latency and o.order.kind in kinds],
                f"no {group} fault was detected",
            )
            for group, kinds in GROUPS.items()
            if {*kinds} & {*self.settings.kinds}
        }

    @property
    def untested(self) -> list[str]:
        """Each sensor and kind of fault that no trial showed the answer to."""
        done = {(outcome.sensor, outcome.order.kind) for outcome, _ in self.answered}
        return [
            f"{column} {kind}"
            for name, sensors in self.settings.sets.items()
            for column in sensors.columns(name)
            for kind in self.settings.kinds
            if (column, kind) not in done
        ]

    def findings(self) -> list[str]:
        found = [_ONLY_GEOMETRY] if self.settings.recorded else []
        who = "The geometry's monitor" if self.settings.recorded else "The unit"
        for failed, pool, what in (
            (self._missed, self.answered, "raised no lasting alarm for"),
            (self._misnamed, self._owed, "did not name the right sensor for"),
            (self._kept, self._told, "named the sensor but kept it in its output for"),
        ):
            if failed:
                examples = _some([str(outcome) for outcome, _ in failed])
                found.append(
                    f"{who} {what} {len(failed)} of {len(pool)} injected faults. "
                    f"The bench had put in: {examples}."
                )
        if self._guessed:
            found.append(
                f"{who} blamed a healthy sensor for {len(self._guessed)} of {len(self._open)} "
                "injected faults that it has no means to isolate. Firmware that looks up the "
                "pattern of triad differences does this: on four sensors every fault gives the "
                "same pattern, and the only sound answer is all the candidates."
            )
        elif kinds := sorted({o.order.kind for o, r in self._open if len(r.suspects) > 1}):
            found.append(
                f"As the product allows, {' and '.join(kinds)} faults are detected but not "
                "isolated. The output stays wrong while such an alarm stands."
            )
        if spoiled := sum(1 for o in self.outcomes if o.injection and not o.response):
            found.append(f"Trials not judged, as an alarm stood when the fault went in: {spoiled}.")
        return found

    @property
    def _why_no_output(self) -> str:
        if self.settings.recorded:
            return "no fault was put into the unit itself"
        return "no fault was isolated in time to see the output"


def _stage(failed: Answered, pool: Answered, why_none: str) -> CampaignStage:
    if not pool:
        return CampaignStage(Estimate.unobservable(why_none), Estimate.unobservable(why_none))
    failures = Estimate(float(len(failed)), 0.0, note=f"of {len(pool)} faults")
    return CampaignStage(proportion(len(pool) - len(failed), len(pool)), failures)


def _some(names: Sequence[str]) -> str:
    return "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")
