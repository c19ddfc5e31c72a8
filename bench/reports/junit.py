"""Completes pytest's JUnit file with the run's verdict and measurements."""

from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree as xml

from bench.core.atomic import write_atomically
from bench.core.record import Measurement, Record, Verdict
from bench.core.text import printable
from bench.reports.wording import identity


def complete_junit(path: Path, record: Record, scrub: Callable[[str], str] = str) -> None:
    """Add properties, and a test case `verdict` that is green only for a PASS.

    Without that case a CI server would show a run that was stopped or narrowed as all passed.
    """
    root = xml.parse(path).getroot()
    suite = next(root.iter("testsuite"))
    suite.attrib.pop("hostname", None)
    for element in suite.iter():
        element.text = element.text and scrub(element.text)
        if message := element.get("message"):
            element.set("message", scrub(message))
    _add_properties(suite, identity(record))
    for case in suite.iter("testcase"):
        for entry in record.measurements:
            if entry.step == case.get("name"):
                _add_properties(case, _properties(entry))
    xml.SubElement(suite, "testcase", classname="gyrobench", name="verdict", time="0")
    _count(suite, "tests", 1)
    _store_with_verdict(path, root, record)


def sync_junit(path: Path, record: Record) -> None:
    _store_with_verdict(path, xml.parse(path).getroot(), record)


def _store_with_verdict(path: Path, root: xml.Element, record: Record) -> None:
    suite, verdict = next(root.iter("testsuite")), str(record.verdict or Verdict.ERROR)
    for stated in suite.iterfind("properties/property[@name='verdict']"):
        stated.set("value", verdict)
    for case in suite.iterfind("testcase[@classname='gyrobench'][@name='verdict']"):
        for earlier in list(case):
            case.remove(earlier)
            _count(suite, f"{earlier.tag}s", -1)
        if verdict != Verdict.PASS:
            tag = "failure" if verdict in (Verdict.FAIL, Verdict.INCONCLUSIVE) else "error"
            outcome = xml.SubElement(case, tag, message=verdict)
            outcome.text = "\n".join(map(printable, record.reasons))
            _count(suite, f"{tag}s", 1)
    write_atomically(path, xml.tostring(root, encoding="utf-8", xml_declaration=True))


def _count(suite: xml.Element, key: str, change: int) -> None:
    suite.set(key, str(int(suite.get(key, "0")) + change))


def _add_properties(parent: xml.Element, values: dict[str, str]) -> None:
    properties = parent.find("properties")
    if properties is None:
        parent.insert(0, properties := xml.Element("properties"))
    for name, value in values.items():
        xml.SubElement(properties, "property", name=printable(name), value=printable(value))


def _properties(entry: Measurement) -> dict[str, str]:
    keys = {"uncertainty", "unit", "lower", "upper", "verdict"}
    fields = entry.model_dump(mode="json", include=keys, exclude_none=True)
    return {
        entry.name: entry.note if entry.value is None else str(entry.value),
        **{f"{entry.name}:{key}": str(value) for key, value in fields.items()},
    }
