"""How much table time is left, from the dry run."""

from collections.abc import Mapping

from bench.control.dry_run import DryRun
from bench.control.recorder import Recorder
from bench.core.events import ProgressEvent


class TimeRemaining:
    """The expected table time. On an adaptive schedule a round counts only once it has begun."""

    def __init__(self, dry_runs: Mapping[str, DryRun], adaptive: bool) -> None:
        self._ahead = {
            (name, number): seconds
            for name, dry_run in dry_runs.items()
            for number, seconds in enumerate(dry_run.rounds)
        }
        self._adaptive = adaptive
        self._current: tuple[str, int] | None = None
        self._current_ends = 0.0

    def progress(self, recorder: Recorder | None, time: float) -> ProgressEvent:
        activity = "parking" if self._current else "connecting"
        if recorder:
            name = recorder.procedure
            activity = name + (f", round {recorder.round + 1}" if recorder.round else "")
            if self._current != (name, recorder.round):
                self._current = (name, recorder.round)
                self._drop_parts_before(name.removesuffix(recorder.name))
                self._current_ends = time + self._ahead.pop(self._current, 0.0)
        ahead = sum(s for (_, number), s in self._ahead.items() if not (self._adaptive and number))
        return ProgressEvent(activity, time, max(time, self._current_ends) + ahead)

    def _drop_parts_before(self, prefix: str) -> None:
        """What a plateau did not ask for cannot come any more."""
        keys = list(self._ahead)
        for key in keys[: next((n for n, k in enumerate(keys) if k[0].startswith(prefix)), 0)]:
            del self._ahead[key]
