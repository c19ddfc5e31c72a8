"""Everything that the page shows, folded from the event stream. Its size is bounded."""

import threading
from collections import Counter, deque
from collections.abc import Sequence
from math import degrees, isfinite
from pathlib import Path
from typing import Any

from bench.core import events as kinds
from bench.core.record import Measurement
from bench.core.text import printable
from bench.reports.wording import step_outcome
from bench.ui.page import views
from bench.ui.page.events import ActivityEvent, BenchCheckedEvent, ShiftEndedEvent

SIGNAL_ROWS = 150
"""Half a minute of `SignalEvent`."""
_MOST_NOTES = 6
_PER_SLOT = ("unit", "steps", "values")


class Board:
    """The page's state in named parts. A browser gets all of them, and then those that change.

    The server holds all state, so a reload loses nothing.
    """

    def __init__(self, setup: views.View, out: Path) -> None:
        """`setup` is what never changes: the station, and the products on offer."""
        self._out, self._lock = out, threading.Lock()
        self._parts: dict[str, Any] = {}
        self._changed_at: dict[str, int] = {}
        self._revision = 0
        self._signals: deque[tuple[int, list[list[float | None]]]] = deque(maxlen=SIGNAL_ROWS)
        self._motion: kinds.MotionState | None = None
        self._slot_count = self._alarm_count = 0
        self._serials: list[str] = []
        self._folders: Sequence[Path] = ()
        self._tally: Counter[str] = Counter()
        self._set(setup=setup, activity="idle", table="idle", notes=[], shift=None, prompt=None)

    def since(self, revision: int) -> tuple[int, views.View]:
        """The present revision, and what has changed after that one. 0 gives everything."""
        with self._lock:
            changes = {k: self._parts[k] for k, at in self._changed_at.items() if at > revision}
            if rows := [row for at, row in self._signals if at > revision]:
                changes["signals"] = rows
            return self._revision, changes

    def show(self, event: kinds.RunEvent) -> None:
        with self._lock:
            self._follow_shift(event)
            self._follow_bench(event)
            self._follow_units(event)
            self._set(table=self._table_state())

    def _follow_shift(self, event: kinds.RunEvent) -> None:
        prompt = self._parts["prompt"]
        match event:
            case kinds.ShiftEvent():
                self._clear_slots(0)
                self._slot_count, self._tally = event.slots, Counter()
                shift = {"product": event.product, "slots": event.slots}
                self._set(shift=shift, slots=event.slots, tally={}, notes=[])
            case ShiftEndedEvent():
                self._drop_untested()
                self._set(shift=None, prompt=None)
            case kinds.PromptEvent():
                if (
                    event.kind == "start"
                ):  # a verdict beside the new units could be taken for theirs
                    self._clear_slots(len(self._serials))
                elif event.kind == "serial" and self._parts.get("load_closed"):
                    self._drop_untested()
                self._set(prompt=views.prompt_view(event) | {"slot": len(self._serials)})
            case kinds.PromptClosedEvent() if prompt and prompt["id"] == event.id:
                self._set(prompt=None, load_closed=prompt["kind"] != "serial")
                if prompt["kind"] == "serial":
                    self._set(notes=[])
            case ActivityEvent():
                self._enter(event)
            case kinds.MessageEvent(tone="caution" | "warning" | "error"):
                self._add_note(event.text, event.tone)
            case kinds.NoticeEvent():
                self._add_note(event.text, "warning")
            case kinds.IncidentEvent():
                self._add_note(event.message, "caution")

    def _enter(self, event: ActivityEvent) -> None:
        if self._parts["activity"] == "idle":
            self._motion = None
        if event.activity == "running":
            self._signals.clear()
            self._set(charts=None, angles={})
        elif event.activity == "idle":
            self._set(progress=None, temperatures={})
            if (prompt := self._parts["prompt"]) and prompt["kind"] == "action":
                self._set(prompt=None)
        self._set(activity=event.activity)

    def _follow_bench(self, event: kinds.RunEvent) -> None:
        match event:
            case kinds.MotionEvent():
                self._motion = event.state
                angles = {role: degrees(angle) for role, angle in event.angles.items()}
                self._set(
                    angles={role: round(at, 2) for role, at in angles.items() if isfinite(at)}
                )
            case kinds.ProgressEvent():
                self._set(progress=views.progress_view(event))
            case kinds.ReadingEvent() if "temperature" in event.values:
                self._set_temperature(event.instrument, event.values["temperature"], "K")
            case kinds.SignalEvent():
                self._add_signals(event)
            case kinds.AlarmEvent():
                self._alarm_count += 1
                texts = (self._parts.get("alarm") or {}).get("texts", [])
                texts = list(dict.fromkeys([*texts, printable(event.text)]))[:_MOST_NOTES]
                self._set(alarm={"texts": texts, "count": self._alarm_count})
            case BenchCheckedEvent():
                self._motion = None
                self._set(alarm=None)

    def _follow_units(self, event: kinds.RunEvent) -> None:
        match event:
            case kinds.ScanEvent():
                self._serials[event.slot :] = [event.serial]
                earlier = [views.attempt_view(each, self._out) for each in event.earlier]
                unit = {"serial": printable(event.serial), "earlier": earlier, "result": None}
                self._set_slot(event.slot, unit=unit, steps={}, values={})
            case kinds.FoldersEvent():
                self._folders = event.folders
            case kinds.StepListEvent():
                steps = {step.name: views.step_view(step, "waiting") for step in event.steps}
                self._set_slot(self._serials.index(event.serial), steps=steps)
            case kinds.StepEvent():
                step = views.step_view(event.step, "" if event.finished else "running")
                self._add_to(event.serial, "steps", {event.step.name: step})
            case kinds.MeasurementEvent():
                self._add_to(event.serial, "values", _limited([event.measurement]))
            case kinds.VerdictEvent():
                self._add_verdict(event)

    def _add_verdict(self, event: kinds.VerdictEvent) -> None:
        record, slot = event.record, self._folders.index(event.folder)
        result = views.verdict_view(record, event.folder, self._out)
        self._tally[result["verdict"]] += 1
        self._set(tally=dict(self._tally))
        self._set_slot(slot, unit=self._parts[f"unit.{slot}"] | {"result": result})
        self._set_slot(
            slot,
            steps={s.name: views.step_view(s, step_outcome(record, s)[0]) for s in record.steps},
            values=_limited(record.measurements),
        )

    def _add_signals(self, event: kinds.SignalEvent) -> None:
        if self._parts.get("charts") is None:
            self._set(charts=views.chart_views(event.units))
        columns = [column for chart in self._parts["charts"] for column in chart["columns"]]
        row = [[_plotted(values.get(column)) for column in columns] for values in event.slots]
        self._revision += 1
        self._signals.append((self._revision, row))
        sensed = [(c, unit) for c, unit in event.units.items() if views.is_temperature(c, unit)]
        for column, unit in sensed[:1]:
            for slot, values in enumerate(event.slots):
                if column in values:
                    self._set_temperature(f"unit.{slot}", values[column], unit)

    def _set_temperature(self, source: str, value: float, unit: str) -> None:
        known = self._parts.get("temperatures", {})
        self._set(temperatures=known | {source: views.celsius(value, unit)})

    def _table_state(self) -> str:
        """Only a run that has ended gives `rest`: from any other stop the axes may start again."""
        activity, prompt = self._parts["activity"], self._parts["prompt"]
        if self._parts.get("alarm") or self._motion == "unknown":
            return "danger"
        if activity == "idle":
            return {None: "idle", "stopped": "rest"}.get(self._motion, "danger")
        if self._motion == "stopped":
            return "finishing"
        if activity == "stopping":
            return "stopping"
        if prompt and prompt["kind"] == "action" and self._motion in (None, "holding"):
            return "waiting"
        return self._motion or "starting"

    def _add_note(self, text: str, tone: str) -> None:
        notes = [*self._parts["notes"], {"text": printable(text), "tone": tone}]
        # The first may say that the run cannot PASS, so they stay.
        del notes[_MOST_NOTES // 2 : -_MOST_NOTES // 2]
        self._set(notes=notes)

    def _drop_untested(self) -> None:
        for slot in range(len(self._serials)):
            if not self._parts[f"unit.{slot}"]["result"]:
                self._set_slot(slot, **dict.fromkeys(_PER_SLOT))
        self._serials = []

    def _clear_slots(self, first: int) -> None:
        for slot in range(first, self._slot_count):
            self._set_slot(slot, **dict.fromkeys(_PER_SLOT))

    def _add_to(self, serial: str, part: str, entries: views.View) -> None:
        slot = self._serials.index(serial)
        self._set_slot(slot, **{part: self._parts[f"{part}.{slot}"] | entries})

    def _set_slot(self, slot: int, **parts: Any) -> None:
        self._set(**{f"{name}.{slot}": value for name, value in parts.items()})

    def _set(self, **parts: Any) -> None:
        """A part is replaced and never changed, so a reader needs no lock to encode it."""
        for name, value in parts.items():
            if name not in self._parts or self._parts[name] != value:
                self._revision += 1
                self._parts[name], self._changed_at[name] = value, self._revision


def _limited(entries: Sequence[Measurement]) -> views.View:
    return {entry.name: views.value_view(entry) for entry in entries if entry.verdict}


def _plotted(value: float | None) -> float | None:
    return float(f"{value:.6g}") if value is not None and isfinite(value) else None
