"""Broken and clashing plug-ins."""

import sys

import pytest

from bench.config.product import load_product
from bench.core import catalogue
from bench.core.plugins import EXPORTS
from bench.run.request import RunRequest, prepare
from instruments.errors import InputError
from instruments.motion.drivers import driver_class


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_named", [])
    monkeypatch.syspath_prepend(tmp_path)

    def write(code="", points="", package="theirs"):
        (tmp_path / f"{package}.py").write_text(f"import pytest\nfrom bench import *\n{code}")
        (info := tmp_path / f"{package}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(points)

    yield write
    sys.modules.pop("theirs", None)


@pytest.mark.parametrize(
    ("code", "name", "cause"),
    [
        ("f = print", "csv", "'csv' is built in; rename or uninstall theirs:f"),
        ("f = print", "twice", "both others:f and theirs:f"),
        ("f = print", "nope", "unknown export format 'nope': use csv, hdf5"),
        ("f = 1", "x", "is not a function"),
        ("import absent", "x", "theirs:f.*No module named 'absent'"),
        ("raise SystemExit(0)", "x", "cannot load"),
    ],
)
def test_a_bad_plug_in_is_explained_and_spoils_no_other(install, code, name, cause):
    install(code, "[gyrobench.exports]\ncsv = theirs:f\nx = theirs:f\ntwice = theirs:f")
    install("", "[gyrobench.exports]\ntwice = others:f", "others")
    with pytest.raises(InputError, match=cause):
        EXPORTS.load(name)
    assert EXPORTS.load("hdf5").__name__ == "export_hdf5"


def test_a_clash_cannot_take_away_the_driver_that_stops_the_table(install, caplog):
    install("", "[gyrobench.drivers]\nzaber = theirs:Stage")
    assert driver_class("zaber").__name__ == "Zaber"
    assert "theirs:Stage, which is ignored" in caplog.text


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("F = 1", "is not a Family"),
        ("F = Family({'tumble': ProductSection})", r"\[tumble\], which belongs to bench"),
        ("F = Family({'limits': ProductSection})", "reserved"),
        ("F = Family({'x': dict})", "not a ProductSection"),
        ("F = Family(quantities=[Size('gyro.bias.3', '1', '')])", "gyro.bias.#, which belongs"),
        ("F = Family(fixtures='absent')", "cannot load the fixtures"),
        ("F = Family(fixtures='theirs')\n@pytest.fixture\ndef check(): ...", "fixture 'check'"),
    ],
)
def test_a_bad_family_is_refused_before_anything_moves(install, code, cause):
    install(code, "[gyrobench.families]\nx = theirs:F")
    with pytest.raises(InputError, match=cause):
        prepare(RunRequest("triaxial", ["SN1"]))


def test_a_product_can_name_a_family_that_is_not_installed(install, tmp_path):
    install("F = Family({'x': ProductSection}, [Size('x.y', '1', 'Y')])")
    (path := tmp_path / "p.toml").write_text(
        'extends = "triaxial"\nfamilies = ["theirs:F"]\n[x]\n[limits]\n"x.y" = { upper = 1 }'
    )
    product = load_product(path)
    assert "x" in product.sections and product.limits["x.y"].upper == 1
