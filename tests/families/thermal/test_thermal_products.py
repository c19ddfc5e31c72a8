import json
from types import SimpleNamespace

import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.control.dry_run import dry_run_procedures
from bench.control.observability import unobservable_limits
from bench.core.record import Verdict
from bench.families.thermal.results import transients
from bench.reports.certificate import render_certificate
from instruments.errors import InputError
from validation.coverage_tally import Tally
from validation.thermal_coverage import scores

SHORT = "[profile]\nplateaus = [-10, 25, 60, 25]\nsoak = 600\n"


def product(tmp_path, text, parent="imu-thermal"):
    (path := tmp_path / "own.toml").write_text(f'extends = "{parent}"\n{text}\n')
    return path


def unit(tmp_path, parent, text=""):
    """One that settles within the short soak."""
    path = tmp_path / f"{parent.replace('/', '-')}.toml"
    path.write_text(f'extends = "{parent}"\n[thermal]\ntime_constant = 70\nslow_share = 0\n{text}')
    return path


def failed(record):
    return {each.name for each in record.measurements if each.verdict == Verdict.FAIL}


@pytest.mark.parametrize(
    ("parent", "text", "words"),
    [
        ("imu-thermal", "[thermal]\norder = 4", "order 4 needs 6 different temperatures"),
        ("imu-thermal", "[profile]\nplateaus = [-40, 85, 83]", "order 1 needs 3 different"),
        ("imu-thermal", '[limits]\n"thermometer.tracking" = false', "rests on the unit's therm"),
        ("imu-thermal", "[thermal]\nreference = 298", "far from every plateau"),
        ("imu", "[thermal]", r"needs a \[profile\]"),
        ("hrg-thermal", '[limits]\n"hrg.thermal.k_range.x" = {upper=1, unit="%"}', "cannot be m"),
        ("imu-thermal-calibrate", "[thermal]\nverify = [70, 26, -25]", "from every plateau"),
        ("imu-thermal-calibrate", '[thermal]\nwrite = ["gyro"]', "is not written"),
        ("imu-thermal-calibrate", '[limits]\n"correction.gyro.thermal.bias.x" = false', "upper"),
        ("imu-thermal-calibrate", 'plans = ["test_gyro.py", "test_thermal_plateau.py"]', "as left"),
    ],
)
def test_a_product_that_cannot_deliver_is_refused(tmp_path, parent, text, words):
    with pytest.raises(InputError, match=words):
        load_product(product(tmp_path, text, parent))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[profile]\nplateaus = [-40, 25, 85]", "both by heating and by cooling"),
        ('[limits]\n"accel.thermal.bias_ramp.x" = {within=1, unit="mg/(K/min)"}', "table's lean"),
    ],
)
def test_what_cannot_be_observed_is_known_before_anything_moves(tmp_path, text, words):
    own, station = load_product(product(tmp_path, text)), load_station("virtual-thermal")
    (gap,) = unobservable_limits(own, station, dry_run_procedures(own, station))
    assert words in gap


@pytest.mark.slow
def test_the_good_unit_passes_and_each_defect_fails_by_name(run_unit, tmp_path):
    aims = {
        "good": None,
        "bias-slope": "gyro.thermal.bias_slope.y",
        "scale-slope": "accel.thermal.scale_slope.x",
        "hysteresis": "gyro.thermal.bias_hysteresis.z",
        "stuck-thermometer": "thermometer.tracking",
    }
    units = [unit(tmp_path, f"imu-thermal/{name}") for name in aims]
    serials = [f"SN{number}" for number in range(len(aims))]
    good = run_unit(product(tmp_path, SHORT), units, serials, station="virtual-thermal")
    assert good.verdict == Verdict.PASS, good.reasons
    for aim, outcome in list(zip(aims.values(), run_unit.outcomes, strict=True))[1:]:
        assert outcome.record.verdict == Verdict.FAIL and aim in failed(outcome.record)
    assert "thermal" not in run_unit.outcomes[-1].record.corrections["gyro"]
    assert good.corrections["accel"]["thermal"]["scale"][0][1] == pytest.approx(25e-6, rel=0.1)
    assert "Temperature" not in [each.subject for each in good.not_tested]
    leading, _, annexes = render_certificate(good).partition("Annex A.")
    assert (leading.count("link.lost@"), annexes.count("link.lost@") >= 4) == (1, True)


@pytest.mark.slow
def test_defects_that_need_the_whole_profile_fail_by_name(run_unit):
    aims = {
        "irregular": "accel.thermal.bias_residual.y",
        "ramp": "gyro.thermal.bias_ramp.x",
        "nonorthogonality": "accel.thermal.nonorthogonality_slope.xy",
    }
    units = [f"imu-thermal/{name}" for name in aims]
    run_unit("imu-thermal", units, ["SN1", "SN2", "SN3"], station="virtual-thermal")
    for aim, outcome in zip(aims.values(), run_unit.outcomes, strict=True):
        assert outcome.record.verdict == Verdict.FAIL and aim in failed(outcome.record)


@pytest.mark.slow
def test_what_one_axis_and_a_short_profile_leave_out_is_listed(run_unit, tmp_path):
    limits = """[limits]
"accel.thermal.{bias,scale}_{slope,range,hysteresis,residual}.{x,y,z}" = false
"accel.thermal.bias_ramp.z" = false
"{accel,gyro}.thermal.nonorthogonality_{slope,range}.{xy,xz,yz}" = false
"gyro.thermal.scale_{slope,range,hysteresis,residual}.{x,y}" = false
"gyro.thermal.bias_hysteresis.z" = false
[stability]
rest = 10  # one axis makes a plateau so brief that the usual rests barely decide the drift
"""
    own, good = product(tmp_path, SHORT + limits), unit(tmp_path, "imu-thermal/good")
    record = run_unit(own, good, station="virtual-single-axis")
    assert record.verdict == Verdict.PASS, record.reasons
    listed = {each.subject: each.outputs for each in record.not_tested}
    assert listed["Over temperature: scale factor"] == ["gyro.x", "gyro.y"]
    assert listed["Over temperature: bias (hysteresis)"] == ["gyro.z"]
    assert "Temperatures below -10 °C and above 60 °C" in listed
    assert "gyro.latency.x at 4 plateaus" in " ".join(listed) and "@" not in " ".join(listed)


def test_a_soak_too_short_to_fit_may_have_left_the_whole_step():
    def plateau(celsius, left, source="unit"):
        return SimpleNamespace(set_point=celsius, left=left, source=source)

    plateaus = [plateau(10, None), plateau(40, 12), plateau(35, None), plateau(0, None, "chamber")]
    assert transients(plateaus, 23, trusted=1) == [5 + 13, 12, 12 + 5, 1]


def test_a_plan_that_may_turn_the_fixture_is_not_repeated_in_a_chamber(run_unit, tmp_path):
    text = '[profile]\nplans = ["test_clock.py", "test_thermal_plateau.py"]'
    with pytest.raises(InputError, match="cannot be opened at a plateau"):
        run_unit(product(tmp_path, text), station="virtual-tilt-90")


@pytest.mark.slow
def test_the_fixture_is_turned_in_the_room_and_stays_put_in_the_cycle(run_unit, tmp_path):
    units = [unit(tmp_path, f"imu-thermal/{name}") for name in ("good", "scale-slope")]
    run_unit(product(tmp_path, SHORT), units, ["SN1", "SN2"], station="virtual-tilt-90")
    good, bad = (each.record for each in run_unit.outcomes)
    assert good.verdict == Verdict.PASS, good.reasons
    assert "accel.thermal.scale_slope.x" in failed(bad)
    slopes = {each.name: each.value for each in good.measurements}
    assert slopes["accel.thermal.scale_slope.z"] == pytest.approx(30, abs=4)


@pytest.mark.slow
def test_the_model_is_written_and_judged_as_left(run_unit, tmp_path):
    huge = "[gyro.thermal]\nbias = [0.02]"
    units = [unit(tmp_path, f"imu-thermal/{name}") for name in ("good", "ignores-model")]
    units.append(unit(tmp_path, "imu-thermal/bias-slope", huge))
    own = product(tmp_path, f"{SHORT}[thermal]\nverify = [50, 15, -3]", "imu-thermal-calibrate")
    run_unit(own, units, ["SN1", "SN2", "SN3"], station="virtual-thermal")
    good, deaf, damaged = (each.record for each in run_unit.outcomes)
    assert (good.verdict, good.coefficients.state) == (Verdict.PASS, "verified"), good.reasons
    assert good.coefficients.wanted["gyro_thermal"]["bias1.x"] == pytest.approx(0.12, rel=0.15)
    assert "thermal" not in json.dumps(good.corrections)
    assert "as_left.accel.thermal.scale_range.x" in failed(deaf)
    assert "correction.gyro.thermal.bias.x" in failed(damaged)
    assert (damaged.verdict, damaged.coefficients.state) == (Verdict.FAIL, "unchanged")


@pytest.mark.slow
def test_a_resonator_with_a_drifting_k_fails_by_name(run_unit, tmp_path):
    record = run_unit(
        product(tmp_path, SHORT, "hrg-thermal"), unit(tmp_path, "hrg-thermal/k-slope")
    )
    assert failed(record) == {"hrg.thermal.k_slope.z"}
    slopes = {each.name: each.value for each in record.measurements}
    assert slopes["hrg.thermal.k_slope.z"] == pytest.approx(-8, abs=0.7)
    assert slopes["hrg.thermal.scale_slope.z"] == pytest.approx(3 - 8, abs=0.7)
    # The slope within a rest alone is too coarse to pass a good unit reliably.
    drifts = [each for each in record.measurements if each.name.startswith("hrg.bias_drift.z@")]
    assert len(drifts) == 4 and all(each.note.startswith("over ") for each in drifts)


@pytest.mark.slow
def test_a_sample_of_the_coverage_campaign():
    covered = Tally(scores(10, seed=3)).covered
    assert len(covered) == 20 and sum(covered.values()) / len(covered) > 0.9
