import json
import math
import os
from pathlib import Path

import jsonschema
import pytest

from bench.storage import records
from bench.storage.records import read_record, write_record
from bench.storage.schema import record_schema
from instruments.errors import InputError
from tests.reports.records import MARKUP, full_record

SCHEMA_FILE = Path(__file__).parents[2] / "docs" / "record.schema.json"


def test_a_record_comes_back_the_same(tmp_path):
    record = full_record(MARKUP + "Ω", offset=1 / 3)
    path = write_record(tmp_path, record)
    assert read_record(tmp_path) == read_record(path) == record
    assert [each.name for each in tmp_path.iterdir()] == ["record.json"]


def test_a_nan_in_a_correction_is_stored_as_null(tmp_path):
    record = full_record()
    record.corrections = {"gyro": {"bias": [math.nan, -math.inf, 1.5]}}
    content = json.loads(write_record(tmp_path, record).read_text(), parse_constant=pytest.fail)
    assert content["corrections"] == {"gyro": {"bias": [None, None, 1.5]}}


def test_a_full_disk_leaves_the_earlier_record(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(28, "No space left on device")

    write_record(tmp_path, full_record(serial="first"))
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_record(tmp_path, full_record(serial="second"))
    assert read_record(tmp_path).serial == "first"
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_record_saved_by_a_windows_shell_loads(tmp_path, encoding):
    path = write_record(tmp_path, full_record())
    path.write_text(path.read_text(), encoding)
    assert read_record(path) == full_record()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: "", "line 1: not valid JSON"),
        (lambda text: text[:200], "line 5: not valid JSON"),
        (lambda text: "[]", "not a gyrobench record"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 7'), "7 is newer"),
        (lambda text: text.replace('"value": 0.02', '"value": NaN'), "measurements.0.value"),
        (lambda text: text.replace('"serial"', '"cereal"'), "key 'cereal'"),
    ],
)
def test_a_bad_record_is_refused_with_the_cause(tmp_path, spoil, cause):
    path = write_record(tmp_path, full_record())
    path.write_text(spoil(path.read_text()))
    with pytest.raises(InputError, match=rf"record\.json: .*{cause}"):
        read_record(tmp_path)


def test_a_missing_or_huge_record_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_record(tmp_path)
    write_record(tmp_path, full_record())
    monkeypatch.setattr(records, "MAX_RECORD_BYTES", 100)
    with pytest.raises(InputError, match="too large"):
        read_record(tmp_path)


def test_the_published_schema_matches_the_model():
    remedy = "run: python -m bench.storage.schema docs/record.schema.json"
    assert json.loads(SCHEMA_FILE.read_text()) == record_schema(), remedy


def test_the_schema_takes_a_record_and_refuses_a_spoiled_one(tmp_path):
    schema = json.loads(SCHEMA_FILE.read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    content = json.loads(write_record(tmp_path, full_record()).read_text())
    validator.validate(content)
    for change in [{"verdict": "OK"}, {"format_version": 2}, {"measurements": [{"name": "x"}]}]:
        assert not validator.is_valid(content | change)
