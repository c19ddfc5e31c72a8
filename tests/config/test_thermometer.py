import pytest

from bench.config.thermometer import ThermometerColumns
from instruments.wire import parse_wire


def test_a_stim300_has_a_thermometer_for_each_sensor():
    table = {"format": "stim300", "sample_rate": 250, "content": ["accel", "temperature"]}
    units, found = parse_wire(table).units(), ThermometerColumns()
    assert found.of(units, "accel") == tuple(f"accel_temperature.{axis}" for axis in "xyz")
    assert found.of(units) == tuple(f"gyro_temperature.{axis}" for axis in "xyz")


@pytest.mark.parametrize(
    ("units", "table", "columns"),
    [
        ({"temperature": "degC", "cpu": "degC"}, {}, ("temperature",)),
        ({"board": "degF", "count": ""}, {}, ("board",)),
        ({"board": "degC", "cpu": "degC"}, {}, ()),
        ({"board": "degC", "cpu": "degC"}, {"column": "board"}, ("board",)),
        ({"board": "degC", "die": "K"}, {"column": "board", "gyro": "die"}, ("die",)),
        ({"cpu": "degC"}, {"column": []}, ()),
        ({"rise": "K"}, {}, ()),
    ],
)
def test_the_gyro_s_thermometer_is_declared_or_plain_to_see(units, table, columns):
    assert ThermometerColumns(**table).of(units, "gyro") == columns


def test_a_column_that_is_no_temperature_is_refused():
    with pytest.raises(ValueError, match="no field 'count'"):
        ThermometerColumns(column="count").check({"count": ""})
