"""The package that docs/extending.md shows, built from that page, installed with pip and used."""

import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE, re.DOTALL))


def build_wheel(folder):
    groups = tomllib.loads(FILES["pyproject.toml"])["project"]["entry-points"]
    metadata = {
        "METADATA": "Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
        "entry_points.txt": "".join(
            f"[{group}]\n{name} = {target}\n"
            for group, points in groups.items()
            for name, target in points.items()
        ),
    }
    path = folder / "acme-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for name, text in {"acme/__init__.py": "", **FILES}.items():
            if name.startswith("acme/"):
                wheel.writestr(name, text)
        for name, text in metadata.items():
            wheel.writestr(f"acme-1.0.dist-info/{name}", text)
    return path


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("acme")
    install = ["install", "--no-index", "--no-deps", "--disable-pip-version-check", "--target"]
    command = [sys.executable, "-m", "pip", *install, folder / "site", build_wheel(folder)]
    subprocess.run(command, check=True)
    return folder / "site"


@pytest.fixture
def gyrobench(site, tmp_path):
    for name, text in FILES.items():
        if "/" not in name:
            (tmp_path / name).write_text(text)
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(site)])}

    def run(line, code=0):
        command = [sys.executable, "-m", "bench", *line.split()]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


RUN = "run inclinometer.toml --serial SN1 --station station.toml --seed 1"


def test_its_family_sensor_instrument_and_format_make_and_export_a_run(gyrobench, tmp_path):
    gyrobench(RUN)
    (path,) = tmp_path.glob("reports/*/record.json")
    record = json.loads(path.read_text(encoding="utf-8"))
    assert record["verdict"] == "PASS"
    assert {each["role"]: each["identity"] for each in record["instruments"]}[
        "light"
    ] == "ACME lamp"
    gyrobench(f"export reports/{path.parent.name} --format values --out run.txt")
    name, value = (tmp_path / "run.txt").read_text().split()
    assert (name, float(value)) == ("incline.scale", pytest.approx(1.004, abs=5e-4))


def test_its_kind_analyses_a_log_and_its_format_exports_the_result(gyrobench, tmp_path):
    (tmp_path / "log.csv").write_text("a,b\n1,0\n2,0\n6,0\n")
    assert "mean" in gyrobench("analyze --help")
    result = gyrobench("analyze mean log.csv --columns a --offset 1 --json")
    (tmp_path / "result.json").write_text(result)
    assert "Wrote 1 values" in gyrobench("export result.json --format acme.export:values")
    assert (tmp_path / "result.values").read_text() == "mean 2.0\n"
    assert "holds no samples" in gyrobench("export result.json", 2)


@pytest.mark.parametrize(
    ("file", "old", "new", "code", "cause"),
    [
        ("inclinometer.toml", "[20, 60]", "[20, 20]", 3, "the two tilts are the same"),
        ("test_incline.py", "    check(", "    assert 0, 'dented'\n    check(", 1, "FAIL"),
        ("station.toml", '"virtual"', '"virtual"\n[tilt]\ntravel = [-30, 30]', 2, "incline: on"),
    ],
    ids=["family's assert", "plan's assert", "dry run"],
)
def test_it_is_held_to_the_same_rules(gyrobench, tmp_path, file, old, new, code, cause):
    (tmp_path / file).write_text(FILES[file].replace(old, new))
    assert cause in gyrobench(RUN, code)
