"""What a certificate lists as not tested."""

from bench.config.product import load_product
from bench.families.outputs.coverage import omissions, unjudged_outputs
from bench.reports.certificate import render_certificate
from tests.support.files import with_plan, write

EXTRA_COLUMNS = """
extends = "triaxial"
[wire]
fields = [
    { name = "accel.{x,y,z}", type = "float32", unit = "g" },
    { name = "mag.x", type = "float32", unit = "uT" },
    { name = "{temperature,supply}", type = "int16" },
]
[limits]
"accel.bias.y" = false
"custom.supply.ripple" = { upper = 1 }
"""
STEPS = """
def test_it(check):
    check("custom.a", GOOD)
    check.not_tested("Shock <b>", "There is no drop tower.")
    check.untestable("custom.b", "the station has no coil")
    check.covers("accel.x")
"""


def test_columns_and_properties_without_a_limit_are_named(tmp_path):
    product = load_product(write(tmp_path, "p.toml", EXTRA_COLUMNS))
    assert unjudged_outputs(product) == ["mag.x", "temperature"]
    assert [each.outputs for each in omissions(product) if each.subject == "Bias"] == [["accel.y"]]


def test_a_product_and_its_plan_can_both_declare_an_omission(run_unit, tmp_path):
    limits = '"custom.a" = { within = 1 }\n"custom.b" = { within = 1, if_testable = true }'
    header = 'not_tested = { Vacuum = "The bench is in air.", Radiation = false }'
    record = run_unit(with_plan(tmp_path, STEPS, limits, header))
    assert record.verdict == "PASS" and record.unjudged_outputs == ["accel.y", "accel.z"]
    page = render_certificate(record)
    assert "<b>Vacuum</b>. The bench is in air." in page and "Radiation" not in page
    assert "<b>Shock &lt;b&gt;</b>. There is no drop tower." in page
    assert "<b>custom.b</b>. The station has no coil." in page
    assert "never judged:</b> accel.y, accel.z." in page


def test_only_the_product_can_excuse_a_limit(run_unit, tmp_path):
    record = run_unit(with_plan(tmp_path, STEPS, '"custom.{a,b}" = { within = 1 }'))
    assert (record.verdict, record.reasons) == ("ERROR", ["custom.b: the station has no coil"])
