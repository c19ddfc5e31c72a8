"""Every driver carries a whole plan, as the table and as the tilt stage."""

import pytest

from bench.config.station import load_station
from bench.config.workspace import locate
from instruments.errors import InputError

REMOTE = ["esp30x", "zaber", "acutrol3000", "aerosmith"]


def station_with(tmp_path, base, text):
    path = tmp_path / "station.toml"
    path.write_text(f'extends = "{base}"\n{text}')
    return str(path)


@pytest.mark.parametrize("driver", REMOTE)
@pytest.mark.slow
def test_each_driver_runs_the_imu_plan_in_both_roles(run_unit, driver):
    record = run_unit("imu", station=f"virtual-{driver}")
    assert record.verdict == "PASS", record.reasons
    assert [(each.role, each.driver) for each in record.instruments] == [
        ("table", driver),
        ("tilt", driver),
        ("switch", "fault-switch"),
    ]
    assert all("SIMULATED" in each.identity for each in record.instruments[:2])


def test_an_operator_can_tumble_a_unit_with_two_manual_stages(run_unit, tmp_path):
    station = station_with(tmp_path, "virtual-manual", '[table]\ndriver = "manual"\naddress = ""')
    record = run_unit("triaxial", station=station)
    assert record.verdict == "PASS", record.reasons


def test_the_hardware_template_needs_only_its_addresses(tmp_path):
    with pytest.raises(InputError, match=r"table\.address"):
        load_station("hardware-template")
    text = locate("hardware-template", "fixtures/stations", None).read_text(encoding="utf-8")
    for address in ("ASRL3::INSTR", "COM4"):
        text = text.replace('\naddress = ""', f'\naddress = "{address}"', 1)
    (path := tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    assert list(load_station(path).axes) == ["table", "tilt"]
