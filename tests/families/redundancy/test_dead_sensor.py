from tests.support.altered import FEW_POSES, alter_output
from tests.support.files import with_verdict, write

ACCELEROMETERS = """
extends = "redundant-imu"
plans = ["test_redundant_sensors.py", "test_redundant_faults.py"]
rates = false
navigation = false
redundancy = { gyro = false, kinds = ["bias"], isolate = ["bias"] }
[limits]
inherit = false
"accel.scale_error.{1,2,3,4}" = { within = 5000, unit = "ppm" }
"fault.missed" = { upper = 0 }
"""


def test_a_sensor_that_arrives_dead_fails_the_unit_and_not_the_bench(
    run_unit, tmp_path, monkeypatch
):
    alter_output(monkeypatch, lambda columns: columns | {"accel.2": 0 * columns["accel.2"]})
    record = run_unit(write(tmp_path, "p.toml", ACCELEROMETERS + FEW_POSES))
    assert record.verdict == "FAIL"
    assert with_verdict(record, "FAIL") == {"accel.scale_error.2"}
    assert any("Dead, reversed or swapped: accel.2." in finding for finding in record.findings)
