"""A product that demands the impossible is refused before anything moves, with the reason."""

import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.control.dry_run import dry_run_procedures
from bench.families.redundancy.commands import Injector
from instruments.errors import InputError

NO_HISTORY = '[redundancy]\nhistory = false\nkinds = ["dead", "bias", "ramp"]\n'
SQUARE = "[[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]"


@pytest.fixture
def product(tmp_path):
    def load(text, base="redundant-imu"):
        path = tmp_path / "mine.toml"
        path.write_text(f'extends = "{base}"\n{text}\n')
        return load_product(path)

    return load


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('[redundancy]\nisolate = ["ramp"]', "gyro.1, gyro.2, gyro.3, gyro.4 give the same parity"),
        (NO_HISTORY, "`history` is off"),
        (NO_HISTORY + "isolate = []", "need `history` or a fifth sensor"),
        ("[redundancy]\nhistory = false", "only its history shows it"),
        ("[redundancy.gyro]\nfault = 0.01", "smallest step that can be detected"),
        ("[redundancy.gyro]\nfault = 0.02", "ramp cannot be detected"),
        ("[redundancy.gyro]\ncount = 3", "4"),
        ("[redundancy.gyro]\ncount = 5", "needs a field gyro.5"),
        ("[redundancy.gyro]\nhalf_angle = 90", "one plane"),
        ("[redundancy.gyro]\naxes = [[1,0,0], [0,1,0], [1,1,0], [0,0,1]]", "checks gyro.4"),
        ('[redundancy.gyro]\nunit = "g"', "gyro.unit must be"),
        (
            "[redundancy]\nhold = 0.3\n[limits]\n'fault.latency.total' = {upper=1, unit='s'}",
            "`hold`",
        ),
        ("[limits]\n'fault.latency.total' = {upper=5, unit='ms'}", "two sample periods"),
        ("[limits]\n'fault.detection' = {lower = 1, unit = '1'}", "limit the count"),
        (
            "[limits]\n'healthy.false_alarm_probability' = {upper = 0, unit = '%'}",
            "limit healthy.false_alarms",
        ),
        ("[limits]\n'fault.output_error' = {upper = 0.9}", "must be above 1"),
        ("[limits]\n'fault.{detection,missed}' = false", "sees no fault could pass"),
        ("[limits]\n'gyro.axis_error.5' = {upper = 1, unit = 'deg'}", "has 4 sensors"),
        ('[redundancy.injection]\nvia = "recording"', "test the geometry, not the unit"),
        ('[redundancy.injection]\nclear = ""', "needs both"),
        ('[redundancy.injection]\ninject = "F {sensor} {sort}"', "no field {sort}"),
        ('[redundancy.injection]\ninject = "F {sensor"', "expected '}'"),
        ('[redundancy.injection]\ninject = "F {sensor} {kind:d}"', "cannot be filled in"),
        ('[redundancy.injection]\ninject = "F {kind}"', "which sensor"),
        ('[redundancy.injection]\nclear = "A\\nB"', "one line"),
        ('[redundancy.injection]\ncodes = {ded = "1"}', "'ded'"),
    ],
)
def test_the_impossible_is_refused(product, text, reason):
    with pytest.raises(InputError) as refusal:
        product(text)
    assert "mine.toml" in str(refusal.value) or "redundant-imu.toml" in str(refusal.value)
    assert reason in str(refusal.value)


def test_five_sensors_may_be_asked_to_isolate_a_ramp(product):
    settings = product(NO_HISTORY + 'isolate = ["ramp"]', "redundant-imu-5").sections["redundancy"]
    assert settings.isolate == ("ramp",)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f"[redundancy.gyro]\naxes = {SQUARE}", r"gyro.1 reads too little.*mount the unit askew"),
        (f"[redundancy]\npose = [0, 0]\n[redundancy.accel]\naxes = {SQUARE}", r"try `pose = \["),
        ("[redundancy]\nrate = 5000", "max_rate"),
    ],
)
def test_a_motion_that_cannot_show_a_fault_is_refused(product, text, reason):
    with pytest.raises(InputError, match=reason):
        dry_run_procedures(product(text), load_station())


def test_a_switch_takes_its_own_codes():
    switch = Injector(
        via="switch",
        inject="ROUT:CLOS (@{set}{number}{kind})",
        clear="ROUT:OPEN:ALL",
        codes={"accel": "2", "dead": "1"},
    )
    assert switch.line("accel", 3, "dead", 0, 0) == "ROUT:CLOS (@231)"
