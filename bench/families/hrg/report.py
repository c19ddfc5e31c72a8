"""What the HRG plans put on the certificate beside their measurements."""

from collections.abc import Iterable, Mapping

import numpy as np

from bench.core.checks import Checks
from bench.families.hrg import charts, diagnosis, findings
from bench.families.hrg.diagnosis import Failures
from bench.families.hrg.pickoff_results import PickoffResults
from bench.families.hrg.rest_results import RestResults
from bench.families.hrg.results import Spun, Wound
from bench.families.hrg.triad_results import TriadResults
from bench.families.triad.report import explain_directions


class HrgReport:
    """Each method adds a step's plots, and the cause of each limit that has failed so far."""

    def __init__(self, check: Checks, spun: Spun) -> None:
        self._check, self._spun, self._failed = check, spun, Failures(check)

    def scale(self, rests: RestResults) -> None:
        self._say(diagnosis.scale_causes(self._spun, rests, self._failed))

    def ripple(self) -> None:
        self._say(diagnosis.ripple_causes(self._spun, self._failed))
        if fit := self._spun.spins.fit:
            if fit.order is None:
                self._say(findings.about_ripple(fit))
            self._check.chart(charts.error_chart(fit))
            self._check.chart(charts.spectrum_chart(fit))
        if self._spun.comparison is None:
            self._check.finding(findings.CANNOT_PART)

    def rates(self) -> None:
        spins = self._spun.spins
        self._say(diagnosis.proportion_causes(self._failed))
        if spins.fit and (spins.fit.order or spins.fit.solution.second_is_hidden):
            self._check.table(charts.rates_table(spins.fit, spins.by_rate))

    def glitches(self) -> None:
        if fit := self._spun.spins.fit:
            self._say(findings.about_glitches(fit.glitches))

    def noise(self, rests: RestResults) -> None:
        self.pickoff_noise(rests)
        self._check.chart(charts.noise_chart(rests.rests, rests.pickoff_noise))

    def pickoff_noise(self, rests: RestResults) -> None:
        self._say(diagnosis.noise_causes(rests, self._failed))

    def correction(self) -> None:
        if comparison := self._spun.comparison:
            pickoffs = comparison.pickoffs
            self._say(diagnosis.pickoff_causes(pickoffs, self._failed))
            self._export(pickoffs, comparison.k["true"].value)
            if pickoffs.fit:
                self._check.chart(charts.pickoff_chart(pickoffs.signals, pickoffs.fit, np.zeros(2)))

    def triad(self, triad: TriadResults) -> None:
        explain_directions(self._check, "hrg", triad.fit)
        self._say(diagnosis.axis_causes(triad, self._failed))
        spun = triad.settings.axis
        if untested := [axis for axis in "xyz" if axis != spun and axis not in triad.wound]:
            self._check.finding(
                f"The scale, ripple and noise of {' and '.join(untested)} were not tested: the "
                "table spins one resonator, and the others need their pick-offs or a new mounting."
            )

    def wound(self, wound: Mapping[str, Wound], triad: TriadResults) -> None:
        for axis, resonator in wound.items():
            pickoffs = resonator.pickoffs
            failed, scale = Failures(self._check, axis), triad.scale[axis].value
            k = abs(scale) * pickoffs.stored_k if scale and pickoffs.stored_k else None
            if failed("scale"):
                self._check.finding(diagnosis.wrong_scale(scale or 0.0, k, failed.where))
            self._say(diagnosis.pickoff_causes(pickoffs, failed))
            self._say(diagnosis.noise_causes(resonator.rests, failed))
            self._say(findings.about_glitches(pickoffs.glitches, failed.where))
            self._export(pickoffs, k)

    def _export(self, pickoffs: PickoffResults, k: float | None) -> None:
        if pickoffs.fit:
            name = f"hrg.{pickoffs.recorded.axis}"
            self._check.correction(name, findings.correction(pickoffs.fit, k))

    def _say(self, texts: Iterable[str]) -> None:
        for text in texts:
            self._check.finding(text)
