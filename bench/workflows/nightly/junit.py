"""A night as JUnit XML: a case for each unit, for each reference's drift, and for the night."""

from collections.abc import Sequence
from xml.etree import ElementTree as xml

from bench.core.text import printable
from bench.workflows.nightly.results import NOT_RUN, Night

_TAGS = {
    "PASS": None,
    "FAIL": "failure",
    "INCONCLUSIVE": "failure",
    "DRIFT": "failure",
    NOT_RUN: "skipped",
}


def junit_xml(night: Night) -> bytes:
    root = xml.Element("testsuites")
    name = printable(night.programme.title) + (" (SIMULATED)" if night.simulated else "")
    started = night.started.isoformat(timespec="seconds")
    suite = xml.SubElement(root, "testsuite", name=name, timestamp=started)
    for number, units in enumerate(night.results, 1):
        for unit in units:
            group = f"run{number}.{unit.product}"
            case = _case(suite, group, unit.serial, unit.verdict, unit.reasons or [night.halted])
            if unit.record and unit.record.finished:
                case.set(
                    "time", f"{(unit.record.finished - unit.record.started).total_seconds():.3f}"
                )
                xml.SubElement(case, "system-out").text = printable(str(unit.folder))
            if unit.is_reference:
                state = "PASS" if unit.is_compared else NOT_RUN
                state = "ERROR" if unit.unwatched else "DRIFT" if unit.drifts else state
                lines = unit.drifts or [night.drift_status(unit)]
                _case(suite, group, f"{unit.serial} drift", state, lines)
    # Without this case, a night whose runs were all skipped would look green.
    ended_well = night.finished and not night.halted
    _case(
        suite,
        "nightly",
        "ran to its end",
        "PASS" if ended_well else night.outcome,
        [night.headline],
    )
    suite.set("tests", str(len(suite)))
    for count, tag in {"failures": "failure", "errors": "error", "skipped": "skipped"}.items():
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    xml.indent(root)
    return bytes(xml.tostring(root, encoding="utf-8", xml_declaration=True))


def _case(
    suite: xml.Element, group: str, name: str, state: str, lines: Sequence[str]
) -> xml.Element:
    case = xml.SubElement(suite, "testcase", classname=printable(group), name=printable(name))
    if tag := _TAGS.get(state, "error"):
        message = printable(f"{state}: {lines[0]}" if lines[0] else state)
        xml.SubElement(case, tag, message=message).text = "\n".join(map(printable, lines))
    return case
