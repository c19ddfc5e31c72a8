"""Whole runs over the wire, against the virtual bench's planted truth."""

import re
import tomllib

import numpy as np
import pytest

from bench.config.workspace import shipped_root
from tests.support.files import by_name, with_verdict, write

UNITS = shipped_root() / "fixtures" / "units"
DEFECTS = {
    f"{path.parent.name}/{path.stem}": found[1]
    for product in ("triaxial", "magnetometer", "imu")
    for path in sorted((UNITS / product).glob("*.toml"))
    if (
        found := re.match(
            r"Fails ((?:accel|mag|gyro|clock)[\w.]+\w)",
            tomllib.loads(path.read_text()).get("description", ""),
        )
    )
}
# These spoil more than one quantity by their nature.
BROAD = {"triaxial/cross-coupling", "triaxial/dead-axis", "triaxial/saturation"}
PERFECT = "[accel]\nnoise = 6e-5\n[gyro]\nnoise = 1.5e-3\n"


@pytest.fixture
def calibration_only(tmp_path):
    """The `imu` product's tumble and sweeps, without its longer steps."""
    limits = tomllib.loads((UNITS.parent / "products" / "imu.toml").read_text())["limits"]
    others = [key for key in limits if re.search("^nav|random_walk|instability", key)]
    text = 'extends = "imu"\nplans = ["test_triaxial.py", "test_gyro.py", "test_clock.py"]\n'
    return write(
        tmp_path, "part.toml", text + "[limits]\n" + "".join(f'"{k}" = false\n' for k in others)
    )


@pytest.mark.parametrize("product", ["triaxial", "magnetometer", "imu"])
def test_a_good_unit_passes(run_unit, product):
    record = run_unit(product)
    assert (record.verdict, record.reasons) == ("PASS", [])
    assert record.simulated
    assert all(
        entry.uncertainty > 0 and entry.budget for entry in record.measurements if entry.verdict
    )


@pytest.mark.slow
@pytest.mark.parametrize("product", ["triaxial", "magnetometer", "imu"])
def test_each_planted_defect_fails_by_name(run_unit, calibration_only, product):
    units = [unit for unit in DEFECTS if unit.startswith(product)]
    assert len(units) >= 4
    for batch in (units[start : start + 8] for start in range(0, len(units), 8)):
        run_unit(calibration_only if product == "imu" else product, batch, serials=batch)
        for unit, outcome in zip(batch, run_unit.outcomes, strict=True):
            failed = with_verdict(outcome.record, "FAIL")
            assert outcome.record.verdict == "FAIL", unit
            assert DEFECTS[unit] in failed if unit in BROAD else failed == {DEFECTS[unit]}, unit


def test_a_unit_on_a_limit_is_inconclusive(run_unit):
    record = run_unit("triaxial", "on-limit")
    assert record.verdict == "INCONCLUSIVE"
    assert with_verdict(record, "INCONCLUSIVE") == {"accel.nonorthogonality.xy"}


@pytest.mark.slow
def test_askew_on_a_leaning_base_is_not_nonorthogonality(run_unit, calibration_only, tmp_path):
    station = write(tmp_path, "s.toml", 'extends = "virtual"\n[virtual]\nlevel = [0.3, 0.4]')
    mounting = 2 * np.array([2, -3, 6]) / 7
    unit = write(tmp_path, "u.toml", f"mounting = {mounting.tolist()}\n{PERFECT}")
    found = by_name(run_unit(calibration_only, unit, station=station))
    for sensor in ("accel", "gyro"):
        for pair in ("xy", "xz", "yz"):
            angle = found[f"{sensor}.nonorthogonality.{pair}"]
            assert abs(angle.value) <= angle.uncertainty < 0.01
        rotation = [found[f"{sensor}.misalignment.{axis}"].value for axis in "xyz"]
        assert rotation == pytest.approx(mounting, abs=0.01)


@pytest.mark.parametrize(("angles", "percent"), [([1, 0, 0], 0.8765), ([1, 1, 1], 1.76)])
def test_modulus_error_of_a_degree(run_unit, tmp_path, angles, percent):
    unit = write(tmp_path, "u.toml", f"[accel]\nnoise = 1e-5\nnonorthogonality = {angles}")
    record = run_unit("triaxial", unit)
    before, after = (by_name(record)[f"accel.modulus_error.{w}"] for w in ("before", "after"))
    assert abs(before.value - percent) <= before.uncertainty < 0.01
    assert after.value < 0.02


def test_the_exported_correction_undoes_the_planted_errors(run_unit, tmp_path):
    planted = "[accel]\nnoise = 1e-5\nscale = [1.01, 0.98, 1.0]\nbias = [0.02, 0, -0.01]"
    unit = write(tmp_path, "u.toml", f"mounting = [0, 0, 90]\n{planted}")
    correction = run_unit("triaxial", unit).corrections["accel"]
    # Turned a quarter about z, the unit's x axis lies along the fixture's y.
    output = np.array([1.01 * 2, -0.98 * 1, 3]) + 9.80665 * np.array([0.02, 0, -0.01])
    true = np.array(correction["matrix"]) @ (output - correction["bias"])
    assert true == pytest.approx([1, 2, 3], abs=2e-3)


def test_without_a_tilt_stage_nothing_is_invented(run_unit, calibration_only, tmp_path):
    station = write(tmp_path, "s.toml", 'extends = "virtual"\ntilt = false')
    record = run_unit(calibration_only, "imu/good", station=station)
    assert record.verdict == "ERROR"
    assert not record.corrections
    for name in (
        "accel.scale.x",
        "accel.nonorthogonality.xy",
        "gyro.scale.y",
        "gyro.g_sensitivity.xx",
    ):
        assert by_name(record)[name].value is None
        assert "not observable" in by_name(record)[name].note


@pytest.mark.slow
def test_half_the_travel_shows_x_and_y_but_not_the_curve_of_z(run_unit, tmp_path):
    station = write(tmp_path, "s.toml", 'extends = "virtual"\n[tilt]\ntravel = [-95, 95]')
    record = run_unit("triaxial", station=station)
    found = by_name(record)
    assert found["accel.asymmetry.z"].value is None
    assert abs(found["accel.bias.x"].value - 1.2) <= found["accel.bias.x"].uncertainty < 1


def test_the_budget_names_a_poor_gravity_value(run_unit, tmp_path):
    station = write(tmp_path, "s.toml", 'extends = "virtual"\n[site]\ngravity_accuracy = 1e-3')
    scale = by_name(run_unit("triaxial", station=station))["accel.scale.x"]
    assert max(scale.budget, key=scale.budget.get) == "reference size"
    assert scale.budget["reference size"] == pytest.approx(1e-3, rel=0.01)
    assert np.hypot.reduce(list(scale.budget.values())) == pytest.approx(scale.uncertainty)


@pytest.mark.slow
def test_a_seed_repeats_exactly(run_unit):
    first, again, other = (run_unit("triaxial", seed=seed).measurements for seed in (5, 5, 6))
    assert first == again != other
