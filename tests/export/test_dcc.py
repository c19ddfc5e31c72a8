"""The DCC, against PTB's schema in dcclib and the D-SI parser in dsiunits."""

from math import pi
from xml.etree import ElementTree as xml

import pytest

from bench import Estimate
from bench.config.workspace import shipped_root
from bench.core.catalogue import catalogue
from bench.core.checks import Checks
from bench.core.limits import Limit
from bench.core.record import Laboratory, TemperatureRange
from bench.core.verdict import conclude
from bench.export.dcc import dcc_document
from bench.export.dsi import dsi_unit
from bench.storage.records import read_record, write_record
from bench.storage.seal import seal
from instruments import units
from tests.reports.records import MARKUP, full_record

validation = pytest.importorskip("dcclib.validation")
DsiUnit = pytest.importorskip("dsi_unit").DsiUnit

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:dsi_unit")

NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
G = 9.80665
STATIONS = {"imu-thermal": "virtual-thermal"}
PRODUCTS = sorted(path.stem for path in shipped_root().glob("fixtures/products/*.toml"))


def valid(document):
    result = validation.XsdValidator.from_auto_detection().validate_str(document.decode())
    assert result.is_valid, [str(error) for error in result.errors]
    root = xml.fromstring(document)
    for unit in {each.text for each in root.iterfind(".//si:unit", NAMES)}:
        assert_parses(unit)
    return root


def assert_parses(unit):
    parsed = DsiUnit(unit)
    assert parsed.valid and not parsed.non_dsi_unit, unit


def exported(name, estimate, limit, rule="guard-band"):
    """The numbers and words of one result, by tag or by kind of limit."""
    check, record = Checks({name: limit}, rule), full_record()
    check(name, estimate)
    check("custom.out", Estimate(0, 1))
    check.fill(record)
    conclude(record)
    record.verdict = "FAIL" if record.verdict == "ERROR" else record.verdict
    quantity = valid(dcc_document(record)).find(".//dcc:result/dcc:data/dcc:quantity", NAMES)
    found = {}
    for each in quantity.iterfind(".//dcc:metaData//dcc:quantity", NAMES):
        found[each.get("refType").removeprefix("basic_")] = each.findtext(".//si:value", "", NAMES)
    for each in quantity.iter():
        found.setdefault(each.tag.partition("}")[2], (each.text or "").strip())
    return {key: float(text) if text[-1:].isdigit() else text for key, text in found.items()}


def test_milli_g_is_converted_with_its_uncertainty_and_limits():
    found = exported("accel.bias.x", Estimate(2, 0.5, "mg"), Limit(within=5, unit="mg"))
    assert (found["unit"], found["conformity"]) == (r"\metre\second\tothe{-2}", "pass")
    in_mg = {"value": 2, "valueExpandedMU": 0.5, "toleranceLimitLower": -5}
    in_mg |= {"toleranceLimitUpper": 5, "acceptanceLimitLower": -4.5, "acceptanceLimitUpper": 4.5}
    assert {key: found[key] / G * 1000 for key in in_mg} == pytest.approx(in_mg)
    assert (found["coverageFactor"], found["coverageProbability"]) == (1.96, 0.95)


@pytest.mark.parametrize("estimate", [Estimate.upper_bound(0.3), Estimate.between(0.1, 0, 0.3)])
def test_a_bound_or_a_lopsided_interval_is_never_plus_or_minus(estimate):
    found = exported("custom.a", estimate, Limit(upper=1))
    assert (found["intervalMin"], found["intervalMax"]) == (0, 0.3)
    assert "expandedMU" not in found


@pytest.mark.parametrize(
    ("value", "rule", "conformity"),
    [
        (0.95, "guard-band", "conditionalPass"),
        (1.05, "guard-band", "conditionalFail"),
        (-1.5, "guard-band", "fail"),
        (0.95, "simple", "pass"),
    ],
)
def test_conformity_follows_the_decision_rule(value, rule, conformity):
    found = exported("custom.a", Estimate(value, 0.1), Limit(within=1), rule)
    assert found["conformity"] == conformity
    assert ("acceptanceLimitUpper" in found) == (rule == "guard-band")


def test_what_has_no_value_has_no_number_and_no_conformity():
    found = exported("custom.a", Estimate.unobservable("a dead channel"), Limit(within=1))
    assert "noQuantity" in found and "conformity" not in found


@pytest.mark.parametrize(
    ("unit", "dsi", "factor"),
    [
        ("deg/sqrt(h)", r"\degree\hour\tothe{-0.5}", 1),
        ("ug/sqrt(Hz)", r"\metre\second\tothe{-1.5}", G * 1e-6),
        ("deg/h/g", r"\radian\second\metre\tothe{-1}", pi / 180 / 3600 / G),
        ("mg/mV", r"\metre\second\tothe{-2}\milli\volt\tothe{-1}", G / 1000),
        ("gauss", r"\tesla", 1e-4),
        ("%", r"\percent", 1),
        ("1", r"\one", 1),
    ],
)
def test_units(unit, dsi, factor):
    assert dsi_unit(unit) == (dsi, pytest.approx(factor))


def test_every_unit_that_a_limit_may_use_is_translated():
    shown = {
        quantity.unit for each in catalogue().families.values() for quantity in each.quantities
    }
    for unit in {*units._UNITS, *shown} - {"counts"}:
        assert dsi_unit(unit), unit
        assert_parses(dsi_unit(unit)[0])
    assert dsi_unit("counts") is dsi_unit(MARKUP) is None


def test_it_names_the_parties_and_keeps_text_as_text():
    laboratory = Laboratory(name=f" {MARKUP} ", address="1 Road\nTown", country="FR")
    record = full_record(MARKUP, laboratory=laboratory, customer="Example Ltd; 2 Street")
    root = valid(dcc_document(record))
    assert root.findtext(".//dcc:customer/dcc:name/dcc:content", "", NAMES) == "Example Ltd"
    assert root.findtext(".//dcc:countryCodeISO3166_1", "", NAMES) == "FR"
    assert root.findtext(".//dcc:contact/dcc:name/dcc:content", "", NAMES).startswith("<b>../1")
    assert b"SIMULATED" not in dcc_document(record)


def test_a_released_run_exports_marked_as_simulated(cli, stored_run, tmp_path):
    code, out, _ = cli("export", stored_run, "--out", tmp_path / "run.xml")
    assert (code, "SIMULATED" in out, "country ZZ" in out) == (0, True, True)
    root = valid((tmp_path / "run.xml").read_bytes())
    assert root.findtext(".//dcc:item/dcc:name/dcc:content", "", NAMES).startswith("SIMULATED")


@pytest.mark.parametrize(("sealed", "cause"), [(True, "ended in ABORTED"), (False, "verification")])
def test_only_an_intact_decision_is_certified(cli, stored_run, tmp_path, sealed, cause):
    record = read_record(stored_run)
    conclude(record, aborted="stopped" if sealed else "")
    write_record(stored_run, record.model_copy(update={"serial": "SN002"}))
    if sealed:
        seal(stored_run)
    code, _, err = cli("export", stored_run, "--format", "dcc", "--out", tmp_path / "run.xml")
    assert (code, cause in err, (tmp_path / "run.xml").exists()) == (2, True, False)


@pytest.mark.slow
@pytest.mark.parametrize("product", PRODUCTS)
def test_every_shipped_product_has_a_valid_dcc(cli, run_unit, tmp_path, product):
    record = run_unit(product, station=STATIONS.get(product))
    assert cli("export", run_unit.outcome.folder, "--format", "dcc", "--out", tmp_path)[0] == 0
    (path,) = tmp_path.glob("*.xml")
    root = valid(path.read_bytes())
    assert len(root.findall(".//dcc:result", NAMES)) == len(record.measurements)
    rules = validation.SchematronValidator.for_dcc().validate_file(str(path))
    assert rules.is_valid, [str(error) for error in rules.errors]


def test_temperatures_are_influence_conditions():
    record = full_record()
    record.temperatures = [
        TemperatureRange(source="unit", mean=30, lowest=29, highest=31.5, accuracy=2),
        TemperatureRange(source="chamber", mean=25, lowest=25, highest=25),
    ]
    found = valid(dcc_document(record)).iterfind(".//dcc:influenceCondition//si:value", NAMES)
    assert [float(each.text) for each in found] == [30, 29, 31.5, 25, 25, 25]
