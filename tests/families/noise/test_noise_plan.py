import pytest

from bench.config.product import load_product
from instruments.errors import InputError

SHORT = """
extends = "imu-noise"
[noise]
duration = 60
rounds = 1
channels = ["gyro.y", "accel.z"]
[limits]
inherit = false
"gyro.random_walk.y" = { upper = 0.12, unit = "deg/sqrt(h)" }
"accel.bias_instability.z" = { upper = 90, unit = "ug" }
"""


@pytest.fixture
def product(tmp_path):
    def write(text):
        (tmp_path / "product.toml").write_text(text)
        return tmp_path / "product.toml"

    return write


def verdicts(record):
    return {entry.name: entry.verdict for entry in record.measurements if entry.verdict}


def test_a_good_unit_passes_with_its_planted_noise_and_a_chart(run_unit, product):
    record = run_unit(product(SHORT))
    assert record.verdict == "PASS"
    walk = next(entry for entry in record.measurements if entry.name == "gyro.random_walk.y")
    assert walk.value == pytest.approx(0.0015 * 60, rel=0.04)
    assert list(record.curves) == ["gyro.y", "accel.z"]
    assert [chart.log_y for chart in record.charts] == [True, True]


@pytest.mark.parametrize(
    ("unit", "name"),
    [("noise-white", "gyro.random_walk.y"), ("noise-flicker", "accel.bias_instability.z")],
)
def test_each_defect_fails_by_name(run_unit, product, unit, name):
    record = run_unit(product(SHORT.replace("60", "120").replace("upper = 90", "upper = 55")), unit)
    assert [key for key, verdict in verdicts(record).items() if verdict == "FAIL"] == [name]


def test_a_rest_too_short_to_show_a_limit_is_repeated_and_never_passes(run_unit, product):
    text = SHORT.replace("60", "5").replace("rounds = 1", "rounds = 2")
    record = run_unit(product(text.replace("upper = 90", "upper = 20")))
    assert verdicts(record)["accel.bias_instability.z"] == "INCONCLUSIVE"
    assert record.table_time_s > 10


def test_the_hrg_and_a_named_decoder(run_unit, product):
    plan = 'plans = ["test_noise.py"]\nnoise = { duration = 5 }\n'
    limit = '[limits]\ninherit = false\n"%s.random_walk.x" = { upper = 1, unit = "deg/sqrt(h)" }\n'
    record = run_unit(product('extends = "hrg-triad"\n' + plan + limit % "hrg"))
    assert record.verdict == "PASS" and list(record.curves) == ["hrg.x", "hrg.y", "hrg.z"]
    for name in ("stim300", "kvh1750", "vectornav", "xsens"):
        wire = f'wire = {{ format = "{name}", sample_rate = 125 }}\n'
        record = run_unit(product('extends = "imu"\n' + plan + wire + limit % "gyro"))
        walk = next(entry for entry in record.measurements if entry.name == "gyro.random_walk.x")
        assert record.verdict == "PASS" and walk.interval[0] < 0.1 and walk.interval[1] > 0.08


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("duration = 60", "duration = 1", "too short"),
        ('["gyro.y", ', '["mag.y", ', "'mag.y' is not one of"),
        ('["gyro.y", ', "[", "gyro.random_walk.y is limited"),
    ],
)
def test_a_bad_table_is_refused(product, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_product(product(SHORT.replace(old, new)))
