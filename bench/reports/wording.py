"""What a record's verdict means, in words."""

from collections import Counter

from bench.core.record import DecisionRule, Record, Step, Verdict
from bench.core.text import celsius_range, counted

DECISION_RULES: dict[DecisionRule, str] = {
    "guard-band": (
        "Guard band. A value passes if its whole 95 % interval lies within its limits, and fails "
        "if the whole interval lies outside them. Otherwise it is inconclusive. This is the "
        "non-binary statement with guard band w = U of ILAC G8:09/2019, 4.2.3, whose conditional "
        "pass and conditional fail are both inconclusive here. The risk of false acceptance is at "
        "most 2.5 % at each limit."
    ),
    "simple": (
        "Simple acceptance. A value passes if it lies within its limits, and fails if not. Its "
        "uncertainty is stated but not applied, so near a limit the risk of a wrong decision "
        "reaches 50 %. This is the binary statement with w = 0 of ILAC G8:09/2019, 4.2.1."
    ),
}

_UNCERTAINTY = (
    "Each is an expanded uncertainty U with a coverage probability of 95 % and the coverage factor "
    "k = 1.96. Where a contribution was widened by Student's t, for few observations, U and U / k "
    "both include that. An asymmetric interval is given by its ends."
)
_MEANINGS = {
    Verdict.PASS: "The unit meets every declared limit.",
    Verdict.FAIL: "The unit does not meet its limits. Not accepted.",
    Verdict.INCONCLUSIVE: "The unit is too near a limit to decide. Not accepted.",
    Verdict.ERROR: "No valid test was completed. The unit is neither accepted nor rejected.",
    Verdict.ABORTED: "The test was stopped. The unit is neither accepted nor rejected.",
}
_ANALYSIS_MEANINGS = {
    None: "No limits were applied.",
    Verdict.PASS: "The values in this log meet the limits.",
    Verdict.FAIL: "The values in this log do not meet the limits.",
    Verdict.INCONCLUSIVE: "A value is too near a limit to decide.",
}
_TALLIES = {
    Verdict.FAIL: "failed",
    Verdict.INCONCLUSIVE: "inconclusive",
    Verdict.ERROR: "without a value",
    Verdict.PASS: "met",
}
_STEP_LOOKS = {"passed": "PASS", "failed": "FAIL", "inconclusive": "INCONCLUSIVE"}


def heading(record: Record) -> str:
    """Only a test that reached a decision is called a certificate."""
    if record.kind == "analysis":
        return "Analysis of a log"
    if record.verdict in (Verdict.ERROR, Verdict.ABORTED, None):
        return "Record of an incomplete test"
    return "Acceptance test certificate"


def subject(record: Record) -> str:
    return record.origin if record.kind == "analysis" else f"{record.product} {record.serial}"


def marks(record: Record) -> str:
    """What every page must say, such as `SIMULATED · FAIL`."""
    words = [
        "SIMULATED" if record.simulated else "",
        "" if record.kind == "run" else record.kind.upper(),
        record.verdict or ("" if record.kind == "analysis" else "NO VERDICT"),
    ]
    return " · ".join(filter(None, words))


def meaning(record: Record) -> str:
    if record.kind == "analysis":
        return _ANALYSIS_MEANINGS.get(record.verdict, "The limits could not all be applied.")
    return _MEANINGS[record.verdict or Verdict.ERROR]


def notices(record: Record) -> dict[str, str]:
    """Why this is not the plain acceptance of a real unit, by the word that marks it."""
    found = {}
    if record.simulated:
        found["SIMULATED"] = (
            "These data come from the virtual bench. They say nothing about any real unit."
        )
    if record.kind == "analysis":
        found["This is not an acceptance certificate"] = (
            "The bench did not record this log, and knows neither its instruments nor their "
            "accuracy."
        )
    if record.kind == "replay":
        found["REPLAY"] = (
            f"Recomputed from the raw capture of run {_origins(record)} The unit was not measured "
            "again, and this record withdraws no other."
        )
    if record.purpose == "reference":
        found["Reference unit"] = "This run checks the bench. It releases no product."
    return found


def _origins(record: Record) -> str:
    if not record.replayed:
        return f"{record.origin}."
    first, *between = record.replayed
    text = f"{first.id}, whose verdict {f'was {first.verdict}' if first.verdict else 'is unknown'}"
    if not first.software_version:
        text += f" ({first.note})"
    elif first.software_version != record.software_version:
        text += f" under gyrobench {first.software_version}"
    if between:
        text += f", by way of {counted(len(between), 'replay')}: {', '.join(r.id for r in between)}"
    return f"{text}."


def method(record: Record) -> str:
    """Where the product file names none, the plans are the method and their hash its revision."""
    return record.method or f"The test plan of {record.product}, revision {record.plan_hash[:12]}"


def statements(record: Record) -> dict[str, str]:
    """What ISO/IEC 17025 asks a certificate to declare, by title."""
    is_test = record.kind != "analysis"
    found = {
        "Decision rule": DECISION_RULES[record.decision_rule] if record.verdict else "",
        "Uncertainty": _UNCERTAINTY,
        # The virtual bench is traceable to nothing.
        "Traceability": "" if record.simulated else record.laboratory.traceability,
        "Scope": "The results hold for this unit alone, as it was when tested." * is_test,
    }
    return {title: text for title, text in found.items() if text}


def tally(record: Record) -> str:
    """Such as `24 limits: 1 failed, 23 met.`"""
    counts = Counter(entry.verdict for entry in record.measurements if entry.verdict)
    if not counts:
        return "No value was checked against a limit."
    parts = [f"{counts[verdict]} {word}" for verdict, word in _TALLIES.items() if counts[verdict]]
    return f"{counted(counts.total(), 'limit')}: {', '.join(parts)}."


def step_outcome(record: Record, step: Step) -> tuple[str, str]:
    """The word for how a step ended, and the class of the badge that shows it."""
    verdicts = {entry.verdict for entry in record.measurements if entry.step == step.name}
    if step.outcome == "passed" and not any(verdicts):
        # The record does not say whether the step asserted anything.
        return "done, no limits", "NEUTRAL"
    # A fault of the bench or the plan leaves a message.
    if step.outcome == "error" and not step.message and Verdict.ERROR in verdicts:
        return "not observable", "NEUTRAL" if record.verdict == Verdict.FAIL else "ERROR"
    return step.outcome, _STEP_LOOKS.get(step.outcome, "ERROR")


def temperature(record: Record) -> str:
    """Each thermometer's range and accuracy, or that there was none."""
    parts = []
    for each in record.temperatures:
        source = "unit's own thermometer" if each.source == "unit" else each.source
        accuracy = f"±{each.accuracy:g} K" if each.accuracy else "accuracy not stated"
        parts.append(f"{celsius_range(each.lowest, each.highest)} by the {source} ({accuracy})")
    return "; ".join(parts) or "not measured"


def identity(record: Record) -> dict[str, str]:
    """What names a run, for the engineer's report and the JUnit file."""
    facts = {
        "verdict": str(record.verdict or Verdict.ERROR),
        "simulated": str(record.simulated).lower(),
        "product": record.product,
        "serial": record.serial,
        "operator": record.operator,
        "station": record.station,
        "record": record.id,
        "replay_of": record.origin,
        "plan_hash": record.plan_hash,
        "software_version": record.software_version,
    }
    return {name: value for name, value in facts.items() if value}
