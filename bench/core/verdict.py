"""The verdict of a whole run, and the reasons for it in words."""

from collections.abc import Sequence

from bench.core.record import Measurement, Record, Verdict
from bench.core.rounding import rounded


def conclude(
    record: Record,
    *,
    aborted: str = "",
    faults: Sequence[str] = (),
    gaps: Sequence[str] = (),
    rejections: Sequence[str] = (),
) -> None:
    """Set the record's verdict and reasons.

    `faults` are failures of the bench: they outrank a FAIL, which they may have caused. `gaps`
    are parts of the plan that did not run: they forbid a PASS, but a FAIL stands. `rejections`
    are failures of the unit that ended its run, such as an over-current.
    """
    by_verdict = {
        verdict: [entry for entry in record.measurements if entry.verdict == verdict]
        for verdict in Verdict
    }
    failures = [*rejections, *(describe(entry) for entry in by_verdict[Verdict.FAIL])]
    failures += [
        f"{step.name}: {step.message}"
        for step in record.steps
        if step.outcome == "failed"
        and (step.message or not any(e.step == step.name for e in by_verdict[Verdict.FAIL]))
    ]
    missing = [*gaps, *_unmeasured(by_verdict[Verdict.ERROR])]
    if not any(by_verdict.values()):
        missing.append("no value was checked against a limit")
    ranked = {
        Verdict.ABORTED: [aborted] if aborted else [],
        Verdict.ERROR: list(faults),
        Verdict.FAIL: failures,
    }
    straddling = [describe(entry) for entry in by_verdict[Verdict.INCONCLUSIVE]]
    causes = [*ranked.items(), (Verdict.ERROR, missing), (Verdict.INCONCLUSIVE, straddling)]
    if not any(why for _, why in causes):
        # Each of these has a reason above, unless that was lost on its way here.
        missing += [f"{s.name}: {s.outcome}" for s in record.steps if s.outcome != "passed"]
    record.verdict = next((verdict for verdict, why in causes if why), Verdict.PASS)
    record.reasons = list(dict.fromkeys(reason for _, why in causes for reason in why))


def describe(entry: Measurement) -> str:
    """Say where a failed or inconclusive value lies, and by how much."""
    if entry.value is None:
        return f"{entry.name}: {entry.note}"
    unit = "" if entry.unit == "1" else f" {entry.unit}"
    value = entry.value
    ends = [end for end in (entry.lower, entry.upper) if end is not None]
    if entry.is_bound and entry.interval:
        return (
            f"{entry.name} is known only to be below {entry.interval[1]:.3g}{unit}; "
            f"its limit is {' to '.join(f'{end:g}' for end in ends)}{unit}"
        )
    nearest = min(ends, key=lambda end: abs(end - value))
    shown = rounded(entry)
    stated = " ".join(filter(None, [entry.name, "=", shown.value, shown.uncertainty])) + unit
    if entry.verdict != Verdict.FAIL:
        return f"{stated} straddles its limit of {nearest:g}{unit}"
    side = "above" if value > nearest else "below"
    excess = float(f"{abs(value - nearest):.3g}")
    # "By 5 %" would read as a share of the limit.
    step = f" percentage point{'' if excess == 1 else 's'}" if entry.unit == "%" else unit
    return f"{stated} is {side} its limit of {nearest:g}{unit}, by {excess:g}{step}"


def _unmeasured(entries: Sequence[Measurement]) -> list[str]:
    names_by_note: dict[str, list[str]] = {}
    for entry in entries:
        names_by_note.setdefault(entry.note, []).append(entry.name)
    return [
        f"{', '.join(names[:4])}{f' and {len(names) - 4} more' if len(names) > 4 else ''}: {note}"
        for note, names in names_by_note.items()
    ]
