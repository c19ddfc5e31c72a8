"""A bad file gets one message with the file, the key and the cause, and nothing moves."""

import json
from pathlib import Path

import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.virtual_units import load_virtual_unit
from bench.config.workspace import shipped_root
from bench.run.request import RunRequest, prepare
from tests.support.files import with_plan, write

SHIPPED = shipped_root() / "fixtures"
BASES = {"product": "imu", "station": "virtual", "unit": "imu/good"}


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("product", "titel = 'x'", "titel: unknown key; did you mean 'title'?"),
        ("product", "[tumble]\ndwel = 1", "tumble.dwel: unknown key; did you mean 'dwell'?"),
        ("product", "[tumble]\ndwell = -1", "tumble.dwell: should be greater than"),
        ("product", "[tumble]\ndwell = nan", "tumble.dwell: should be a finite number"),
        ("product", "[tumble]\ndwell = true", "tumble.dwell: should be a number"),
        ("product", "[tumble\n", "line 2"),
        ("product", "format_version = 2", "upgrade it"),
        ("product", "plans = ['test_nothing.py']", "plans: test_nothing.py: no such file"),
        ("product", "serial_pattern = '[0-9]+'", "'A': not a serial of mine"),
        ("product", "[wire]\nsample_rat = 5", "wire.sample_rat: unknown key"),
        ("product", "[limits]\n'accel.scal.x' = {within = 1}", "did you mean 'accel.scale.x'?"),
        ("product", "[limits]\naccel.scale.x = {within = 1}", "in quotes"),
        ("product", "[limits]\n'accel.bias.x' = {within = 1}", "needs one of these units"),
        ("product", "[limits]\n'accel.scale.x' = {uper = 1}", "did you mean 'upper'?"),
        ("product", "[limits]\n'accel.scale.x' = {}", "give either `within`"),
        ("product", "[limits]\n'accel.scale.x' = {lower = 2, upper = 1}", "lower (2) is above"),
        ("product", "[limits]\ninherit = false", "there are none"),
        ("product", "[rates]\nspins = [380]", "the table's max_rate is 360"),
        ("product", "[envelope]\nmax_rate = 100", "the product's max_rate is 100"),
        (
            "product",
            "[wire]\nformat = 'kvh1750'\nsample_rate = 100\n[limits]\n'mag.scale.x' = {lower = 1}",
            "mag.x",
        ),
        ("station", "[table]\nadress = 'x'", "table.adress: unknown key; did you mean 'address'?"),
        ("station", "[table]\ndriver = 'esp'", "table.driver: unknown driver"),
        ("station", "[table]\noptions = {axes = 2}", "table.options.axes: unknown key"),
        ("station", "[table]\ntravel = [-90, 90]", "give either `travel"),
        ("station", "[table]\nslip_ring = false\ntravel = [-90, 90]", "without a slip ring"),
        ("station", "[table]\naddress = 'ASRL1::INSTR'", 'every address must be "virtual"'),
        ("station", "[tilt]\ntravel = [-10, 10]", "travel is too short for a turn at 90 deg/s"),
        ("station", "virtual = false", "needs a [virtual] table"),
        ("station", "[site]\ngravity = 981", "site.gravity: should be less than"),
        ("station", "slots = [{prot = 'x'}]", "slots[1].prot: unknown key; did you mean 'port'?"),
        ("unit", "[acel]\nscale = 1", "acel: unknown key; did you mean 'accel'?"),
        ("unit", "[accel]\nscale = [1, 2]", "accel.scale"),
    ],
)
def test_one_clear_message(cli, tmp_path, kind, text, message):
    path = write(tmp_path, "mine.toml", f'extends = "{BASES[kind]}"\n{text}')
    arguments = {"station": ["imu", "--station"], "unit": ["imu", "--sim-unit"]}.get(kind, [])
    code, out, error = cli("run", *arguments, path, "--serial", "A", "--out", tmp_path / "out")
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert "mine.toml" in error
    assert message in error
    assert not (tmp_path / "out").exists()


def test_the_blame_goes_to_the_file_that_set_the_key(cli, tmp_path):
    write(tmp_path, "base.toml", 'extends = "triaxial"\n[tumble]\ndwell = 0')
    product = write(tmp_path, "top.toml", 'extends = "base"\ntitle = "x"')
    assert "base.toml: tumble.dwell" in cli("run", product, "--serial", "A")[2]


def test_files_that_extend_each_other_are_refused(cli, tmp_path):
    write(tmp_path, "a.toml", 'extends = "b"')
    assert (
        "extending itself"
        in cli("run", write(tmp_path, "b.toml", 'extends = "a"'), "--serial=A")[2]
    )


def test_an_unknown_name_lists_the_known_ones(cli):
    assert "triaxial" in cli("run", "triax", "--serial", "A")[2]
    assert "on-limit" in cli("run", "triaxial", "--serial", "A", "--sim-unit", "god")[2]


def test_a_plan_with_a_syntax_error_is_refused(cli, tmp_path):
    code, _, error = cli("run", with_plan(tmp_path, "def test_a(:"), "--serial", "A")
    assert code == 2
    assert "test_own.py: line 4" in error


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_saved_by_notepad_load(tmp_path, encoding, caplog):
    path = tmp_path / "mine.toml"
    path.write_bytes('extends = "triaxial"\r\ntitle = "Größe ±2 g"\r\n'.encode(encoding))
    assert load_product(path).header.title == "Größe ±2 g"
    assert ("line 2 is not UTF-8" in caplog.text) == (encoding == "cp1252")


def test_every_shipped_file_loads():
    for path in (SHIPPED / "stations").glob("virtual*.toml"):
        assert load_station(path).axes
    loaded = set()
    for path in (SHIPPED / "products").glob("*.toml"):
        folder = SHIPPED / "units" / load_product(path).header.virtual_unit.partition("/")[0]
        for unit in set(folder.glob("*.toml")) - loaded or [folder / "good.toml"]:
            assert load_virtual_unit(unit, load_product(path)).sensors
            loaded.add(unit)
        assert prepare(RunRequest(path, ["A"])).dry_runs
    assert loaded == set((SHIPPED / "units").glob("*/*.toml"))


@pytest.mark.parametrize("serial", ["<b>../1", "../../x", "/etc/x", "$HOME%PATH%", "..", "測試"])
def test_a_serial_stays_text_and_inside_the_folder(run_unit, tmp_path, serial):
    product = with_plan(tmp_path / "in", "def test_a(check): check('custom.a', GOOD)")
    assert run_unit(product, serials=[serial]).verdict == "PASS"
    folder = run_unit.outcome.folder
    assert {path.name for path in tmp_path.iterdir()} == {"in", "reports"}
    assert folder.resolve().parent == (tmp_path / "reports").resolve()
    assert json.loads((folder / "record.json").read_text())["serial"] == serial
    for report in ("certificate.html", "report.html", "junit.xml"):
        assert "<b>../1" not in (folder / report).read_text(encoding="utf-8")


def test_init_keeps_edited_files_and_its_workspace_wins(cli, tmp_path, monkeypatch):
    assert cli("init", tmp_path)[0] == 0
    edited = write(
        tmp_path, "fixtures/products/triaxial.toml", 'extends = "triaxial"\ntitle = "Ours"'
    )
    assert cli("init", tmp_path)[0] == 0
    assert "Ours" in edited.read_text()
    monkeypatch.chdir(tmp_path / "reports")
    product = load_product("triaxial")
    assert product.header.title == "Ours"
    assert product.plan_files()[0].parent == tmp_path / "testplans"


def test_the_manuals_least_product_passes_and_is_rehearsed(run_unit, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "products.md").read_text(encoding="utf-8")
    product = write(tmp_path, "least.toml", manual.split("```toml\n")[1].partition("```")[0])
    assert list(prepare(RunRequest(product, ["A"])).dry_runs) == ["tumble"]
    assert run_unit(product).verdict == "PASS"


def test_another_products_virtual_unit_is_refused(cli, tmp_path):
    out = tmp_path / "out"
    code, _, err = cli("run", "triaxial", "--serial", "A", "--sim-unit", "hrg/good", "--out", out)
    assert (code, out.exists()) == (2, False)
    assert "gives hrg.z" in err and "accel.x" in err


def test_a_bare_unit_name_without_a_folder_lists_the_folders(cli, tmp_path):
    product = tmp_path / "mine.toml"
    product.write_text('extends = "triaxial"\nvirtual_unit = ""\n')
    code, _, err = cli("run", product, "--serial", "A", "--sim-unit", "good", "--out", tmp_path)
    assert code == 2
    assert "such as triaxial/good" in err and "magnetometer, redundant-imu" in err
