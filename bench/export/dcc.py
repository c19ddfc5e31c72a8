"""A run's certificate as PTB's Digital Calibration Certificate (DCC), schema 3.3.0."""

import re
from pathlib import Path
from xml.etree import ElementTree as xml
from xml.etree.ElementTree import Element

from bench.core.record import Record, Verdict
from bench.core.text import counted
from bench.export.dcc_elements import add, add_result, add_temperature, words
from bench.export.source import ExportSource
from bench.reports import wording
from bench.storage.provenance import damage
from bench.storage.seal import verify
from instruments.errors import InputError

NOT_STATED = "not stated"
"""Stands where the schema requires something that the record does not have."""
_NO_COUNTRY = "ZZ"  # ISO 3166-1 leaves this code to its users.
_CONFORMITY = {Verdict.PASS: "pass", Verdict.FAIL: "fail", Verdict.INCONCLUSIVE: "noPass"}


def export_dcc(source: ExportSource, path: Path) -> str:
    record = source.record
    if source.folder is None:
        raise InputError(f"{source.path}: an analysis is no certificate; give a run's folder")
    if problem := damage(source.folder):
        raise InputError(f"{source.path}: fails verification, so it is not certified: {problem}")
    if record.verdict not in _CONFORMITY:
        raise InputError(f"{source.path}: the run ended in {record.verdict}, so it has no DCC")
    path.write_bytes(dcc_document(record, verify(source.folder).seal))
    lacks = "" if record.laboratory.country else f" and the country {_NO_COUNTRY} (not stated)"
    values = counted(len(record.measurements), "result")
    return f"a {'SIMULATED ' * record.simulated}DCC with {values}{lacks}"


def dcc_document(record: Record, seal: str = "") -> bytes:
    root = Element("dcc:digitalCalibrationCertificate", schemaVersion="3.3.0")
    root.attrib |= {"xmlns:dcc": "https://ptb.de/dcc", "xmlns:si": "https://ptb.de/si"}
    head = add(root, "administrativeData")
    software = add(head, "dccSoftware/software")
    words(software, "name", "gyrobench")
    add(software, "release", "v" + ".".join(re.findall(r"\d+", record.software_version)[:3]))
    _add_core(add(head, "coreData"), record, seal)
    _add_item(add(head, "items/item"), record)
    _add_parties(head, record)
    _add_statements(add(head, "statements"), record)
    _add_results(add(root, "measurementResults/measurementResult"), record)
    xml.indent(root)
    return bytes(xml.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _add_core(core: Element, record: Record, seal: str) -> None:
    begun, issued = record.started.date(), (record.finished or record.started).date()
    add(core, "countryCodeISO3166_1", record.laboratory.country or _NO_COUNTRY)
    add(core, "usedLangCodeISO639_1", "en")
    add(core, "mandatoryLangCodeISO639_1", "en")
    add(core, "uniqueIdentifier", record.id)
    _identify(core, "calibrationLaboratory", {"Seal of the run's folder (SHA-256)": seal})
    add(core, "beginPerformanceDate", begun)
    add(core, "endPerformanceDate", max(begun, issued) if record.kind == "run" else begun)
    add(core, "performanceLocation", "other" if record.simulated else "laboratory")
    add(core, "issueDate", issued)


def _add_item(item: Element, record: Record) -> None:
    # No element of the schema says that a unit is not real, so its name does.
    words(item, "name", "SIMULATED " * record.simulated + (record.product_title or record.product))
    add(item, "model", record.product)
    answered = {f"The unit's own {name}": value for name, value in record.unit_identity.items()}
    _identify(item, "manufacturer", {"Serial number": record.serial} | answered)


def _identify(parent: Element, issuer: str, values: dict[str, str]) -> None:
    given = {name: value for name, value in values.items() if value.strip()}
    listed = add(parent, "identifications") if given else parent
    for name, value in given.items():
        each = add(listed, "identification")
        add(each, "issuer", issuer)
        add(each, "value", value)
        words(each, "name", name)


def _add_parties(head: Element, record: Record) -> None:
    laboratory = record.laboratory
    contact = add(head, "calibrationLaboratory/contact")
    words(contact, "name", laboratory.name.strip() or NOT_STATED)
    location = add(contact, "location")
    if laboratory.country:
        add(location, "countryCode", laboratory.country)
    words(location, "further", laboratory.address.strip() or NOT_STATED)
    words(location, "further", laboratory.contact)
    people = add(head, "respPersons")
    for role, name in {"authoriser": record.authoriser, "operator": record.operator}.items():
        if name.strip() or role == "operator":
            person = add(people, "respPerson")
            words(person, "person/name", name.strip() or NOT_STATED)
            add(person, "role", role)
    customer = add(head, "customer")
    name, *address = re.split("[;\n]", record.customer.strip())
    words(customer, "name", name.strip() or NOT_STATED)
    words(customer, "location/further", ",".join(address).strip() or NOT_STATED)


def _add_statements(listed: Element, record: Record) -> None:
    verdict = add(listed, "statement", refType="basic_conformity")
    words(verdict, "name", wording.marks(record))
    words(verdict, "declaration", " ".join([wording.meaning(record), "; ".join(record.reasons)]))
    add(verdict, "conformity", _CONFORMITY[record.verdict or Verdict.ERROR])
    attempts = (f"{run.id}: {run.verdict or run.note}" for run in record.earlier_attempts)
    statements = [
        *wording.notices(record).items(),
        *wording.statements(record).items(),
        ("Coefficients in the unit", record.coefficients.statement if record.coefficients else ""),
        ("Place of test", record.laboratory.place),
        ("Temperature", wording.temperature(record)),
        ("Ambient conditions", record.ambient),
        *(("Earlier attempt", text) for text in attempts),
        *(("Not tested", f"{each.subject}: {each.reason}") for each in record.not_tested),
        ("Outputs never judged", ", ".join(record.unjudged_outputs)),
        *(("Finding", text) for text in record.findings),
        *(("Warning", text) for text in record.warnings),
    ]
    for name, text in statements:
        if text.strip():
            words(statement := add(listed, "statement"), "name", name)
            words(statement, "declaration", text)


def _add_results(result: Element, record: Record) -> None:
    words(result, "name", "SIMULATED " * record.simulated + "Acceptance test")
    method = add(result, "usedMethods/usedMethod")
    words(method, "name", wording.method(record))
    words(method, "description", f"Plan and limits: SHA-256 {record.plan_hash}")
    equipment = add(result, "measuringEquipments") if record.instruments else result
    for each in record.instruments:
        words(instrument := add(equipment, "measuringEquipment"), "name", each.role)
        dates = {"Calibrated": each.calibrated, "Calibration due": each.calibration_due}
        facts = [each.identity, *(f"{name} {day}" for name, day in dates.items() if day)]
        words(instrument, "description", "; ".join(filter(None, facts)))
        numbers = {"Asset": each.asset, "Calibration certificate": each.certificate}
        _identify(instrument, "other", numbers)
    conditions = add(result, "influenceConditions") if record.temperatures else result
    for read in record.temperatures:
        add_temperature(conditions, read)
    results = add(result, "results")
    for entry in record.measurements:
        add_result(results, entry, record.decision_rule)
