"""Units that once passed, though an output that the customer uses was wrong."""

import zipfile
from pathlib import Path

import pytest

from bench.config.product import load_product
from tests.support.files import by_name, with_verdict, write

RELEASED = Path(__file__).parents[2] / "stored_runs" / "release-workspace.zip"
NO_COUNTER = """
extends = "triaxial"
[wire]
fields = [{ name = "accel.{x,y,z}", type = "float32", unit = "g" }]
"""


def unit(tmp_path, parent, text, name="unit"):
    return write(tmp_path, f"{name}.toml", f'extends = "{parent}/good"\n{text}\n')


def defects(*tables):
    return f"defects = [{', '.join(f'{{ {table} }}' for table in tables)}]"


def each_axis(table):
    return defects(*(f'column = "accel.{axis}", {table}' for axis in "xyz"))


def run_each(run_unit, tmp_path, product, texts, **request):
    units = [unit(tmp_path, product, text, name) for name, text in texts.items()]
    run_unit(product, units, serials=list(texts), **request)
    return {name: each.record for name, each in zip(texts, run_unit.outcomes, strict=True)}


@pytest.mark.slow
def test_the_whole_stream_is_judged(run_unit, tmp_path):
    records = run_each(
        run_unit,
        tmp_path,
        "triaxial",
        {
            "flags": defects('kind = "flags", size = 1, above = 1'),
            "loss": defects('kind = "loss", size = 0.7, above = 1'),
            "freeze": each_axis('kind = "freeze", size = 0.2'),
            # The measured drift includes any random walk, so this unit has none.
            "drift": each_axis(f'kind = "drift", size = {0.042 / 3600}') + "\n[accel]\ndrift = 0",
            "noise": "[accel]\nnoise = [6e-5, 4.5e-4, 6e-5]",
            "spikes": defects('kind = "spikes", column = "accel.y", size = 0.5, above = 1'),
            "coarse": "[accel]\nresolution = 5e-4\nnoise = 1e-5",
            "filtered": "[accel]\nfilter_ms = 40",
        },
    )
    found = {name: by_name(record) for name, record in records.items()}
    assert with_verdict(records["flags"], "FAIL") == {"link.flagged"}
    assert with_verdict(records["loss"], "FAIL") == {"link.lost"}
    assert found["loss"]["link.lost"].value == pytest.approx(65, abs=8)
    assert 199 < found["freeze"]["accel.freeze"].value < 250  # a neighbour may match by chance
    for axis in "xyz":
        drift = found["drift"][f"accel.bias_drift.{axis}"]
        assert abs(drift.value - 42) <= 1.5 * drift.uncertainty
    assert found["noise"]["accel.noise.y"].verdict == "FAIL"
    assert found["spikes"]["accel.spike"].value == pytest.approx(500, rel=0.2)
    assert found["filtered"]["accel.latency.z"].value == pytest.approx(44, abs=6)
    verdicts = {name: record.verdict for name, record in records.items()}
    assert verdicts == dict.fromkeys(records, "FAIL") | {"coarse": "PASS", "filtered": "PASS"}


@pytest.mark.slow
def test_frames_that_no_counter_shows_to_be_lost_still_count(run_unit, tmp_path):
    lossy = unit(tmp_path, "triaxial", defects('kind = "loss", size = 0.3, above = 30'))
    record = run_unit(write(tmp_path, "p.toml", NO_COUNTER), lossy)
    assert record.verdict in ("FAIL", "ERROR")


@pytest.mark.slow
def test_a_late_imu_fails_unless_the_link_is_declared_that_slow(run_unit, tmp_path):
    late = unit(tmp_path, "imu", "[accel]\ndelay_ms = 100\n[gyro]\ndelay_ms = 100")
    record = run_unit("imu", late)
    latencies = [entry for entry in record.measurements if ".latency." in entry.name]
    assert record.verdict == "FAIL" and [entry.verdict for entry in latencies] == ["FAIL"] * 6
    # The virtual link takes 2 ms, which the station does not declare.
    assert all(abs(entry.value - 102) <= entry.uncertainty < 10 for entry in latencies)

    text = 'extends = "virtual"\nslots = [{ port = "virtual", latency = 0.1 }]\n'
    station = write(tmp_path, "s.toml", text + "[virtual]\nlatency = 0.1")
    entry = by_name(run_unit("magnetometer", station=station))["mag.latency.x"]
    assert entry.verdict == "PASS" and entry.budget["link latency"] == pytest.approx(10)


@pytest.mark.slow
def test_the_bench_waits_for_a_unit_to_warm_up(run_unit, tmp_path):
    cold = unit(tmp_path, "magnetometer", "[mag]\nwarm_up = 0.15\nwarm_up_time = 20")
    hurried = run_unit("magnetometer", cold)
    assert "mag.bias_drift.x" in with_verdict(hurried, "FAIL")
    assert any("warm_up" in finding for finding in hurried.findings)
    record = run_unit(write(tmp_path, "p.toml", 'extends = "magnetometer"\nwarm_up = 120'), cold)
    assert record.verdict == "PASS" and record.table_time_s > 120


@pytest.mark.parametrize("table", ["tumble", "rates", "navigation", "redundancy", "hrg"])
def test_each_table_can_ask_for_the_wait(tmp_path, table):
    parent = "hrg" if table == "hrg" else "redundant-imu"
    text = f'extends = "{parent}"\nwarm_up = 5\n[{table}]\nwarm_up = 60'
    assert load_product(write(tmp_path, "p.toml", text)).warm_up == 60


@pytest.mark.slow
def test_fused_triads_and_the_monitor_at_speed(run_unit, tmp_path):
    deaf = 'kind = "scale", column = "gyro.suspects", size = 0, above = 35'
    text = defects('kind = "bias", column = "gyro.z", size = 5', deaf)
    record = run_unit("redundant-imu", unit(tmp_path, "redundant-imu", text))
    found = by_name(record)
    assert record.verdict == "FAIL" and {"gyro.bias.z", "fault.missed"} <= with_verdict(
        record, "FAIL"
    )
    assert found["gyro.bias.z"].value == pytest.approx(5 * 3600, rel=0.01)
    assert found["fault.missed"].value == 8 and found["gyro.bias.1"].verdict == "PASS"


@pytest.mark.slow
def test_all_three_resonators_are_judged(run_unit, tmp_path):
    text = "[hrg]\nbias_deg_h = [3600, 4, 4]\nwave_drift_deg_h = [3, 150, 3]\n"
    text += "offset_sin = [3e-4, 6e-3, 3e-4]\noffset_cos = 0"
    record = run_unit("hrg-triad", unit(tmp_path, "hrg-triad", text))
    for name, truth in {"bias.x": 3600, "wave_drift.y": 150, "ripple.h1.y": 0.6}.items():
        entry = by_name(record)[f"hrg.{name}"]
        assert entry.verdict == "FAIL" and entry.value == pytest.approx(truth, rel=0.06), name


@pytest.mark.slow
def test_the_released_plans_and_products_get_the_new_checks(run_unit, tmp_path, monkeypatch):
    with zipfile.ZipFile(RELEASED) as files:
        files.extractall(workspace := tmp_path / "workspace")
    monkeypatch.chdir(workspace)
    flagging = unit(tmp_path, "triaxial", defects('kind = "flags", size = 1, above = 1'))
    record = run_unit("triaxial", flagging)
    assert record.verdict == "ERROR" and "link.flagged is" in record.reasons[0]
    assert any("latency" in each.subject for each in record.not_tested)

    # A file may extend the shipped one of its own name, and then runs the workspace's old plans.
    write(workspace, "fixtures/products/triaxial.toml", 'extends = "triaxial"')
    record = run_unit("triaxial")
    assert record.verdict == "PASS" and by_name(record)["accel.latency.x"].verdict == "PASS"


def test_new_limits_on_sensors_that_a_product_lacks_are_dropped(tmp_path):
    text = """extends = "hrg-triad"
noise = false
[wire]
fields = [{ name = "hrg.{y,z}", type = "float32", unit = "deg/s" }]
"""
    limits = load_product(write(tmp_path, "p.toml", text)).limits
    assert "hrg.latency.y" in limits and "hrg.latency.x" not in limits
    assert "hrg.scale.x" in limits  # not marked `if_testable`, so its absence is an ERROR
