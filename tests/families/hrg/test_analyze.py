import json

import numpy as np
import pytest

from tests.families.hrg.chain import NOISY, outputs, pickoffs


@pytest.fixture
def analyze(cli, tmp_path):
    def run(kind, columns, *options):
        path = tmp_path / "log.csv"
        rows = np.column_stack(list(columns.values()))
        np.savetxt(path, rows, "%.10g", ",", header=",".join(columns), comments="")
        code, out, run.err = cli(
            "analyze", kind, path, "--columns", ",".join(columns), "--json", *options
        )
        run.code, run.record = code, json.loads(out or "{}")
        run.said = " ".join(run.record.get("findings", []))
        return {entry["name"]: entry for entry in run.record.get("measurements", [])}

    return run


def logged(rate=60.0, **unit):
    return {"wz": np.degrees(outputs(rate, sample_rate=50, **NOISY, **unit)["hrg.z"])}


def at(rate):
    return "--sample-rate", 50, "--table-rate", rate


@pytest.mark.parametrize(
    ("rate", "k", "gain", "angle"), [(60, 0.2725, 0.0066, 0.347), (-90, 0.2975, 0.013, 0.626)]
)
def test_prototypes_on_a_table_with_as_much_ripple(analyze, rate, k, gain, angle):
    found = analyze("ripple", logged(rate, k=k, gain_mismatch=gain, table_ripple=gain), *at(rate))
    assert analyze.code == 0
    assert found["ripple.order"]["value"] == 2
    assert found["k"]["value"] == pytest.approx(k, abs=0.001)
    assert (found["ripple.h2"]["value"], found["ripple.h2"]["unit"]) == (
        pytest.approx(gain, rel=0.02),
        "1",
    )
    assert found["ripple.h2.angle"]["value"] == pytest.approx(angle, abs=0.005)
    assert found["ripple.h2.angle"]["unit"] == "deg"
    assert found["ripple.h1"]["is_bound"]
    assert "cannot be parted" in analyze.said
    assert set(analyze.record["charts"][1]["x_marks"]) == {"table", "2KΩ", "4KΩ"}


def test_no_ripple_gives_bounds_and_no_k(analyze):
    found = analyze("ripple", logged(table_ripple=0.005), *at(60))
    assert found["k"]["value"] is None
    assert found["ripple.h2"]["is_bound"]
    assert "put down to the table" in analyze.said


def test_a_k_outside_the_window_is_pointed_out_and_can_be_sought(analyze):
    log = logged(k=0.42, turns=15, gain_mismatch=0.01, offset_sin=0.004)
    found = analyze("ripple", log, *at(60))
    assert found["ripple.h2"]["is_bound"] and found["ripple.h2"]["interval"][1] > 0.01
    assert "as order 2, K = 0.420" in analyze.said and "--k-range" in analyze.said
    assert "no ripple stands out" not in json.dumps(analyze.record)
    found = analyze("ripple", log, *at(60), "--k-range", 0.3, 0.45)
    assert found["k"]["value"] == pytest.approx(0.42, abs=1e-4)
    assert found["ripple.h2"]["value"] == pytest.approx(0.01, rel=0.02)
    for unfit in ((0.2, 0.45), (0.4, 0.3), (0.3, 0.5), ("nan", 0.4)):
        analyze("ripple", log, *at(60), "--k-range", *unfit)
        assert (analyze.code, "--k-range" in analyze.err) == (2, True)


def test_the_order_is_unknown_while_the_second_harmonic_is_hidden(analyze):
    found = analyze("ripple", logged(k=0.25, gain_mismatch=0.01, offset_sin=0.004), *at(60))
    assert found["ripple.h1"]["value"] == pytest.approx(0.004, rel=0.03)
    assert found["ripple.order"]["value"] is found["ripple.h2"]["value"] is None


@pytest.mark.parametrize("turns", [0.01, 0.3, 2])
def test_a_short_log_says_so(analyze, turns):
    found = analyze("ripple", logged(turns=turns, gain_mismatch=0.01), *at(60))
    assert found["k"]["value"] is found["ripple.h2"]["value"] is None
    assert "too short" in analyze.said


def test_a_log_that_barely_parts_the_lines_says_so(analyze):
    analyze("ripple", logged(turns=5, k=0.2725, gain_mismatch=0.01), *at(60))
    assert "that takes 11" in analyze.said


def test_run_up_and_run_down_are_cut_off(analyze):
    ramp = np.r_[np.zeros(4000), np.linspace(0, 60, 300)]
    rate = np.r_[ramp, logged(turns=12, gain_mismatch=0.004)["wz"], ramp[::-1]]
    found = analyze("ripple", {"wz": rate}, *at(60))
    assert found["ripple.h2"]["value"] == pytest.approx(0.004, rel=0.01)
    assert "steady stretch" in analyze.err


def test_a_column_in_other_units_is_refused_until_they_are_named(analyze):
    radians = {"wz": np.radians(logged(turns=8, gain_mismatch=0.004)["wz"])}
    analyze("ripple", radians, *at(60))
    assert (analyze.code, "--unit" in analyze.err) == (2, True)
    found = analyze("ripple", radians, *at(-60), "--unit", "rad/s")
    assert found["k"]["value"] == pytest.approx(0.295, abs=0.001)
    assert "differ in sign" in analyze.err
    analyze("ripple", radians, *at(0))
    assert analyze.code == 2


def test_a_products_limits_judge_a_log(analyze):
    found = analyze("ripple", logged(gain_mismatch=0.004), *at(60), "--product", "hrg")
    assert (analyze.code, found["ripple.h2"]["verdict"]) == (1, "FAIL")


def test_pickoffs_in_offset_binary_counts(analyze):
    unit = {"gain_mismatch": -0.01, "quadrature_deg": 0.5, "offset_cos": 0.02, "adc_bits": 12}
    columns = dict(zip("sc", (pickoffs(turns=4, **unit) + 2048).T, strict=True))
    found = {name: entry["value"] for name, entry in analyze("pickoff", columns).items()}
    assert found["gain_mismatch"] == pytest.approx(-0.01, abs=1e-4)
    assert found["quadrature"] == pytest.approx(0.5, abs=0.005)
    assert [found[name] for name in ("amplitude", "offset.sin", "offset.cos")] == pytest.approx(
        [1638.4, 2048, 2048 + 32.8], abs=0.1
    )
    assert found["ripple.predicted.h1"] is None
    found = analyze("pickoff", columns, "--unit", "1", "--zero", 2048)
    assert found["ripple.predicted.h1"]["value"] == pytest.approx(0.02, rel=0.02)


def test_a_short_arc_gives_no_numbers(analyze):
    found = analyze("pickoff", dict(zip("sc", pickoffs(turns=0.3, **NOISY).T, strict=True)))
    assert {entry["value"] for entry in found.values()} == {None}
    assert "too short" in analyze.said


@pytest.mark.parametrize(("scan", "quadrature"), [("old", -1.12), ("new", 0.0)])
def test_swissfel_modulator(analyze, shared_data, scan, quadrature):
    """Its source writes Q = B·sin(θ − p), so q is −p."""
    from scipy.io import loadmat

    folder = shared_data / "recordings" / "swissfel_iq_modulator"
    data = loadmat(folder / "data_iqm_imbal.mat", squeeze_me=True)
    points = data[f"iqm_A_{scan}"] * np.exp(1j * np.radians(data[f"iqm_P_{scan}"]))
    found = analyze("pickoff", {"Q": points.imag, "I": points.real})
    expected = json.loads((folder / "expected.json").read_text())[scan]["ellipse_fit"]
    cosine, sine = expected["amplitude"]
    assert found["quadrature"]["value"] == pytest.approx(quadrature, abs=0.02)
    assert found["gain_mismatch"]["value"] == pytest.approx(sine / cosine - 1, abs=1e-4)
    assert found["offset.cos"]["value"] == pytest.approx(expected["offset"][0], abs=1e-5)
