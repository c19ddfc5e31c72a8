"""`imu-calibrate`, and shorter products like it, on the virtual bench."""

import re

import numpy as np
import pytest

from bench.config.product import load_product
from bench.storage.records import read_record
from instruments.errors import InputError
from tests.support.files import by_name, with_verdict, write
from validation.write_faults import MAKES, PRODUCT, WriteTrial


@pytest.fixture
def short(tmp_path):
    """A quick calibration of accelerometers alone."""

    def make(maker="vectornav", old="", new=""):
        return write(tmp_path, "short.toml", PRODUCT.replace(old, new) + MAKES[maker][0])

    return make


def matrix(numbers):
    return np.reshape(list(numbers.values())[:9], (3, 3))


@pytest.mark.slow
def test_a_raw_unit_leaves_inside_the_imu_limits_and_a_second_run_changes_nothing(
    run_unit, tmp_path
):
    first = run_unit("imu-calibrate")
    assert first.verdict == "PASS" and first.coefficients.state == "verified", first.reasons
    values = by_name(first)
    assert set(load_product("imu").limits) <= with_verdict(first, "PASS")
    assert values["as_found.accel.scale.x"].value == pytest.approx(1.01, abs=5e-4)
    assert values["as_found.accel.bias.y"].value == pytest.approx(-30, abs=1)
    assert values["as_found.gyro.nonorthogonality.xz"].value == pytest.approx(0.5, abs=0.02)
    # The unit still sits askew as planted, and its gyros now share the accelerometers' axes.
    for sensor in ("accel", "gyro"):
        askew = [values[f"{sensor}.misalignment.{axis}"].value for axis in "xyz"]
        assert askew == pytest.approx([0.3, -0.2, 0.5], abs=0.03)
    written = first.coefficients.last_read
    np.testing.assert_allclose(matrix(written["accel"]), matrix(written["accel"]).T, atol=1e-8)
    page = (run_unit.outcome.folder / "certificate.html").read_text("utf-8")
    assert re.search(r"accel\.bias\.y</td>\s*<td[^>]*>[-−](29|30)\.", page) and "$SET,A,1,0" in page

    stored = "\n".join(f"{name} = {list(each.values())}" for name, each in written.items())
    again = write(
        tmp_path, "u.toml", f'extends = "imu-calibrate/good"\n[firmware.stored]\n{stored}'
    )
    second = run_unit("imu-calibrate", again, seed=1)
    assert second.verdict == "PASS" and second.coefficients.found == written
    # Each start moves the planted bias too: by 0.1 mg and 8e-4 deg/s, as standard deviations.
    turn_on = {"mg": 2 * 0.1, "deg/s": 2 * 8e-4}
    changes = [
        abs(entry.value - values[name].value)
        / np.hypot(
            np.hypot(entry.uncertainty, values[name].uncertainty),
            turn_on.get(entry.unit, 0) * 2**0.5,
        )
        for name, entry in by_name(second).items()
        if name.startswith("correction.")
    ]
    assert len(changes) == 24 and np.sum(np.greater(changes, 1)) <= 3 and max(changes) < 1.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "verdict", "reason", "state"),
    [
        ("ignores-write", "FAIL", "ignored the write", "wrong"),
        ("forgets-on-power-cycle", "FAIL", "lost its accel and gyro coefficients", "wrong"),
        ("damaged", "FAIL", "correction is too large", "unchanged"),
        ("wrong-serial", "ERROR", 'holds "OTHER-0042", not the scanned "SN1"', None),
    ],
)
def test_each_planted_defect_gets_its_verdict(run_unit, unit, verdict, reason, state):
    record = run_unit("imu-calibrate", unit)
    assert (record.verdict, record.coefficients and record.coefficients.state) == (verdict, state)
    assert reason in record.reasons[0]
    assert ("correction.accel.scale.y" in with_verdict(record, "FAIL")) == (unit == "damaged")


@pytest.mark.slow
def test_units_share_a_run_and_the_verdict_rests_on_the_values_as_left(
    run_unit, short, tmp_path, cli
):
    """The second unit stores and reads back its correction, but does not apply it."""
    raw = 'extends = "triaxial/good"\naccel.bias = [0.03, 0, 0]\nfirmware.writes = "{}"'
    kinds = ("kept", "unused", "ignored")
    units = [write(tmp_path, f"{kind}.toml", raw.format(kind)) for kind in kinds]
    run_unit(short("stim300"), units, "ABC")
    good, unused, ignored = (outcome.record for outcome in run_unit.outcomes)
    assert good.verdict == "PASS" and good.coefficients.last_read["accel"]["bias.x"] < -0.029
    assert unused.coefficients.state == "verified"
    assert unused.verdict == "FAIL" and with_verdict(unused, "FAIL") == {"accel.bias.x"}
    assert ignored.verdict == "FAIL" and "ignored the write" in ignored.reasons[0]

    code, *_ = cli("replay", run_unit.outcome.folder, "--out", tmp_path / "replays")
    (replay,) = map(read_record, (tmp_path / "replays").glob("*_A_*"))
    assert code == 0 and replay.coefficients == good.coefficients
    assert replay.measurements == good.measurements


@pytest.mark.slow
def test_what_was_measured_before_the_write_cannot_pass_as_left(run_unit, short):
    plans = '"test_calibrate.py", "test_triaxial.py"', '"test_triaxial.py", "test_calibrate.py"'
    record = run_unit(short("vectornav", *plans), "triaxial/good")
    assert record.verdict == "ERROR" and record.coefficients.state == "unchanged"
    assert "list the calibration's plan first" in record.reasons[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "make", "seed"),
    [("kill", "stim300", 1), ("lost replies", "adding", 2), ("short circuit", "vectornav", 0)],
)
def test_a_sample_of_the_fault_campaign(tmp_path, fault, make, seed):
    assert WriteTrial(fault, make, seed).run(tmp_path).misses == []


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('write = ["accel"]', "rounds = 1", "`write` must name"),
        ('["accel"]', '["accel", "gyro"]', "correction.gyro.scale.x needs a limit"),
        ('["accel"]', '["gyro"]', "correction.accel.bias.x is not written"),
        ("within = 80", "upper = 80", "correction.accel.bias.x needs a limit on both sides"),
        ('"accel.bias.{x,y,z}"', '"custom.a"', "by which to judge it as left"),
        ("supply = {", "# {", r"add a \[supply\] table"),
    ],
)
def test_a_product_that_could_write_unchecked_is_refused(short, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_product(short("vectornav", old, new))


@pytest.mark.slow
def test_nothing_is_written_without_the_table(run_unit, short):
    record = run_unit(short("vectornav", "calibration = {", "# {"), "triaxial/good")
    sent = (run_unit.outcome.folder / "capture/traffic.jsonl").read_text()
    assert record.verdict != "PASS" and "VNRRG,03" in sent and "VNW" not in sent
