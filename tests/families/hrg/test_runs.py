"""Whole runs over the wire, on the virtual bench."""

import json
import re

import pytest

from bench import InputError
from bench.run.request import RunRequest, prepare

CAUSES = {
    "gain-mismatch": ("hrg.gain_mismatch", "Gain mismatch: the sine channel is 0.8 % stronger"),
    "offset": ("hrg.relative_offset.sin", "Pick-off offset: the sine channel"),
    "quadrature": ("hrg.quadrature", "Quadrature error: the channels are 0.4°"),
    "wrong-k": ("hrg.scale", "Wrong stored K"),
    "noisy-channel": ("hrg.angle_noise", "Noisy cosine channel"),
    "bad-handover": ("hrg.glitch", "Bad sector handover"),
    "uneven-damping": ("hrg.wave_drift", "Uneven damping"),
}


@pytest.fixture
def write(tmp_path):
    def to_file(name, text):
        path = tmp_path / f"{name}.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return to_file


@pytest.fixture
def quick(write):
    """A shipped product without its Allan dwell, and with two rates."""

    def product(base, *plans, walks="z"):
        return write(
            "quick",
            f'extends = "{base}"\nplans = {json.dumps(["test_hrg.py", *plans])}\nnoise = false\n'
            "[wire]\nsample_rate = 100\n[hrg]\nrates = [200, 340]\nspectrum_turns = 0\n"
            "spin_rounds = 1\n"
            f'[limits]\n"clock.error" = false\n"hrg.random_walk.{{{walks}}}" = false\n',
        )

    return product


@pytest.fixture
def run_lot(run_unit):
    def run(product, units, **request):
        run_unit(product, units, serials=[f"SN{n}" for n in range(len(units))], **request)
        return [outcome.record for outcome in run_unit.outcomes]

    return run


def by_name(record):
    return {entry.name: entry for entry in record.measurements}


def test_a_good_unit_passes_after_the_first_rounds(run_unit):
    record = run_unit("hrg", seed=1)
    assert (record.verdict, record.findings) == ("PASS", [])
    assert record.table_time_s < 100
    found = by_name(record)
    planted = {"scale": 0.2951 / 0.295, "bias": 4.0, "k": 0.2951, "gain_mismatch": 0.06}
    for name, truth in planted.items():
        entry = found[f"hrg.{name}"]
        assert entry.value == pytest.approx(truth, abs=1.5 * entry.uncertainty)
    titles = " ".join(chart.title for chart in record.charts)
    for plot in ("error against wave angle", "spectrum", "Pick-off figure", "noise", "Allan"):
        assert plot in titles


@pytest.mark.slow
def test_each_defect_fails_and_its_cause_is_named(run_lot, quick):
    records = run_lot(quick("hrg", "test_hrg_pickoffs.py"), list(CAUSES), seed=2)
    for record, (defect, (name, cause)) in zip(records, CAUSES.items(), strict=True):
        assert record.verdict == by_name(record)[name].verdict == "FAIL", defect
        said = " ".join(record.findings)
        openings = [other.partition(":")[0] for _, other in CAUSES.values()]
        assert cause in said
        assert sum(opening in said for opening in openings) == 1, said


@pytest.mark.slow
def test_prototypes_and_their_correction_on_a_rough_table(run_lot, quick, write):
    rough = write(
        "rough",
        'extends = "virtual"\n[table]\nrate_ripple = 0.013\n[virtual.table]\nripple = 0.013',
    )
    product = quick("hrg", "test_hrg_pickoffs.py")
    records = run_lot(product, ["prototype-1", "prototype-2"], station=rough, seed=3)
    published = [(0.2725, 0.66, 0.35), (0.2975, 1.3, 0.63)]
    for record, (k, percent, angle) in zip(records, published, strict=True):
        found = {name: entry.value for name, entry in by_name(record).items()}
        assert found["hrg.ripple.order"] == 2
        assert found["hrg.k"] == pytest.approx(k, abs=0.001)
        assert found["hrg.ripple.h2"] == pytest.approx(percent, rel=0.02)
        assert found["hrg.gain_mismatch"] == pytest.approx(percent, rel=0.02)
        assert round(found["hrg.ripple.h2.angle"], 2) == angle

    exported = records[1].corrections["hrg.z"]
    stored = "".join(f"{key} = {json.dumps(exported[key])}\n" for key in ("offset", "matrix", "k"))
    mended = write("mended", f'extends = "hrg/prototype-2"\n[hrg.correction.z]\n{stored}')
    (fresh,) = run_lot(quick("hrg-rate-only"), [mended], seed=4)
    left = by_name(fresh)["hrg.ripple.h2"]
    assert fresh.verdict == "PASS"
    assert left.value + left.uncertainty < 1.3 / 50


@pytest.mark.slow
def test_without_pickoffs(run_lot, quick, write):
    hidden = write(
        "hidden",
        'extends = "hrg/no-ripple"\n[hrg]\nk = 0.25\nstored_k = 0.25\ngain_mismatch = 0.008',
    )
    dead = write("dead", 'extends = "hrg/good"\n[hrg]\nadc_fill = 1e-9')
    units = ["no-ripple", "quadrature", hidden, dead]
    flat, skewed, hidden, dead = run_lot(quick("hrg-rate-only"), units, seed=5)
    assert flat.verdict == "PASS"
    assert by_name(flat)["hrg.k"].value is None
    assert by_name(flat)["hrg.ripple.h2"].is_bound
    assert skewed.verdict == "FAIL"
    assert "cannot be parted" in " ".join(skewed.findings)
    assert hidden.verdict == "INCONCLUSIVE"
    assert "read-back does not show" in " ".join(hidden.findings)
    assert dead.verdict == by_name(dead)["hrg.scale"].verdict == "FAIL"


@pytest.mark.slow
def test_three_resonators(run_lot, quick, write):
    product = quick("hrg-triad", "test_hrg_pickoffs.py", "test_hrg_triad.py", walks="x,y,z")
    both = 'extends = "hrg-triad/gain-mismatch"\n[hrg]\nnonorthogonality = [0.3, 0, 0]'
    good, bad = run_lot(product, ["good", write("both", both)], seed=6)
    assert good.verdict == "PASS"
    assert set(good.corrections) == {"hrg.x", "hrg.y", "hrg.z"}
    assert good.corrections["hrg.y"]["k"] == pytest.approx(0.3034, abs=3e-4)
    angle = by_name(bad)["hrg.nonorthogonality.xy"]
    assert (angle.verdict, angle.value) == ("FAIL", pytest.approx(0.3, abs=0.02))
    assert by_name(bad)["hrg.gain_mismatch.y"].verdict == "FAIL"
    assert "Gain mismatch in resonator y" in " ".join(bad.findings)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('axis = "x"', "needs a field hrg.x"),
        ("rates = [100]", "rates"),
        ("rates = [100, 500]", "500"),
        ("rest = 0.01", "`rest` must be at least"),
    ],
)
def test_a_plan_that_cannot_work_is_refused_before_anything_moves(write, tmp_path, table, cause):
    product = write("bad", f'extends = "hrg"\n[hrg]\n{table}')
    with pytest.raises(InputError, match=cause):
        prepare(RunRequest(product, ["SN1"], out=tmp_path))


def test_ripple_at_a_k_outside_the_window_cannot_pass(run_unit, quick, write):
    """Its own limit holds the unit back, whatever the residual's does."""
    unit = write(
        "odd", 'extends = "hrg/good"\n[hrg]\nk = 0.46\nstored_k = 0.46\ngain_mismatch = 0.01\n'
    )
    record = run_unit(quick("hrg-rate-only"), [unit])
    second = by_name(record)["hrg.ripple.h2"]
    assert (record.verdict, second.verdict) == ("FAIL", "INCONCLUSIVE")
    assert second.interval[1] > 1
    implied = re.search(r"as order 2, K = ([\d.]+);", " ".join(record.findings))
    assert float(implied[1]) == pytest.approx(0.46, abs=0.005)
