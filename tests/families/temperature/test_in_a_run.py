"""Temperature from the wire and from a probe, to the record, the limits and the exports."""

import csv

import pytest

from bench.config.product import load_product
from bench.export.dcc import dcc_document
from bench.reports.certificate import render_certificate
from bench.storage.records import read_record
from instruments.auxiliary import Auxiliary
from instruments.errors import InputError

PRODUCT = """
format_version = 1
plans = ["plan.py"]
virtual_unit = "warm.toml"
[wire]
format = "binary"
sample_rate = 50
sync = "AA 55"
checksum = { type = "crc16-ccitt-false", start = 2 }
fields = [
    { name = "counter", type = "uint16", role = "counter" },
    { name = "accel.{x,y,z}", type = "float32", unit = "g" },
    { name = "board", type = "float32", unit = "degF" },
]
"""
UNIT = """
format_version = 1
[accel]
noise = 1e-4
[thermal]
self_heating = 7
"""
PLAN = """
def test_rest(rig):
    rig.perform("rest", lambda motion: motion.dwell("rest", 12.0))
"""


class Probe(Auxiliary):
    def identify(self):
        return "probe"

    def make_safe(self):
        pass

    def read(self):
        return {"temperature": 297.15}


@pytest.fixture
def product(tmp_path):
    def write(limits, thermometer="accuracy = 2"):
        (tmp_path / "warm.toml").write_text(UNIT)
        (tmp_path / "plan.py").write_text(PLAN)
        path = tmp_path / "product.toml"
        path.write_text(f"{PRODUCT}[thermometer]\n{thermometer}\n[limits]\n{limits}")
        return path

    return write


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "thermometer", "verdict"),
    [
        ('lower = 27, upper = 33, unit = "degC"', "accuracy = 2", "PASS"),
        ('upper = 31, unit = "degC"', "accuracy = 2", "INCONCLUSIVE"),
        ('upper = 80, unit = "degF"', "accuracy = 2", "FAIL"),
        ('upper = 50, unit = "degC"', "", "ERROR"),
        ('upper = 50, unit = "degC"', "column = []", "ERROR"),
    ],
)
def test_a_unit_at_30_degrees_is_judged(run_unit, product, limit, thermometer, verdict):
    record = run_unit(product(f'"temperature.unit" = {{ {limit} }}', thermometer))
    assert record.verdict == verdict, record.reasons
    assert verdict == "ERROR" or b"D-SI lacks" not in dcc_document(record)


@pytest.mark.slow
def test_each_source_reaches_the_certificate_the_exports_and_a_replay(
    run_unit, product, tmp_path, cli
):
    station = tmp_path / "station.toml"
    station.write_text(
        'format_version = 1\nextends = "virtual"\n'
        f'[auxiliary.probe]\ndriver = "{__name__}:Probe"\ntemperature_accuracy = 0.2\n'
    )
    limit = '"temperature.probe" = { lower = 23, upper = 25, unit = "degC" }'
    record = run_unit(product(limit), station=station)
    assert record.verdict == "PASS", record.reasons
    assert [(t.source, t.mean, t.accuracy) for t in record.temperatures] == [
        ("unit", 30.0, 2),
        ("probe", 24.0, 0.2),
    ]
    assert "24.0 °C by the probe (±0.2 K)" in render_certificate(record)
    assert b'refType="basic_temperature"' in dcc_document(record)

    folder, table = run_unit.outcome.folder, tmp_path / "samples.csv"
    assert cli("export", folder, "--out", table)[0] == 0
    row = list(csv.DictReader(table.read_text().splitlines()))[200]
    assert float(row["board [degF]"]) == pytest.approx(86)
    assert float(row["temperature.probe [degC]"]) == pytest.approx(24)

    assert cli("replay", folder, "--stored-plans", "--out", tmp_path / "again")[0] == 0
    again = read_record(next((tmp_path / "again").glob("*/record.json")))
    assert again.temperatures == record.temperatures


def test_a_certificate_says_when_it_was_not_measured(stored_run):
    assert ">not measured</dd>" in render_certificate(read_record(stored_run))


@pytest.mark.parametrize(
    ("limit", "cause"),
    [('within = 5, unit = "degC"', "band about 0"), ('upper = 300, unit = "K"', "degC, degF")],
)
def test_a_temperature_cannot_be_limited_as_a_difference(product, limit, cause):
    with pytest.raises(InputError, match=cause):
        load_product(product(f'"temperature.unit" = {{ {limit} }}'))
