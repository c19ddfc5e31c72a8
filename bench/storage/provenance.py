"""What a replay must check in the run that it comes from, and what it must carry over."""

from pathlib import Path

from bench.core.record import Record, Verdict
from bench.storage.records import RECORD_FILE
from bench.storage.seal import MANIFEST_FILE, verify
from bench.storage.signatures import check_signatures
from instruments.errors import InputError

_INHERITED = "the original run "
_MOST_NAMED = 5


def damage(folder: Path) -> str:
    """What is wrong with the files that a replay or an export reads; empty if nothing is.

    Reports are made afresh, so a lost certificate or a PDF saved beside it is no obstacle.
    """
    problems = verify(folder).problems
    if problems.get(MANIFEST_FILE) == "missing":
        return f"{MANIFEST_FILE} is missing (`gyrobench recover` completes a run that was killed)"
    read = [name for name in problems if "/" in name or name in (RECORD_FILE, MANIFEST_FILE)]
    found = [f"{name}: {problems[name]}" for name in read[:_MOST_NAMED]]
    return "; ".join(found or check_signatures(folder).problems)


def require_outside(folder: Path, out: Path) -> None:
    if out.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{out}: lies inside the run's sealed folder; choose another with --out")


def inherited_gaps(original: Record) -> list[str]:
    """Why no replay of this run may PASS, whatever the limits. They pass from replay to replay."""
    if carried := [reason for reason in original.reasons if reason.startswith(_INHERITED)]:
        return carried
    if original.verdict in (Verdict.ERROR, Verdict.ABORTED, None):
        cause = next(iter(original.reasons), "no reason was recorded")
        return [f"{_INHERITED}ended in {original.verdict or 'no verdict'}: {cause}"]
    # A FAIL hides these, and wider limits would take the FAIL away.
    missed = [
        *(step.name for step in original.steps if step.outcome in ("not run", "skipped", "error")),
        *(entry.name for entry in original.measurements if entry.verdict == Verdict.ERROR),
    ]
    return [f"{_INHERITED}left out {', '.join(missed[:_MOST_NAMED])}"] if missed else []
