"""`imu-power` on the virtual bench."""

import numpy as np
import pytest

from bench.config.product import load_product
from instruments.errors import InputError
from tests.support.files import by_name, with_verdict, write

DEFECTS = {
    "high-current": "supply.current.",
    "slow-start": "power.turn_on_time",
    "poor-repeatability": "gyro.turn_on_repeatability.",
    "supply-sensitive": "accel.supply_shift.",
}


@pytest.mark.slow
def test_each_unit_gets_its_verdict_for_its_own_reason(run_unit, tmp_path):
    warming = 'extends = "imu-power/good"\ngyro = { warm_up = 0.2, warm_up_time = 15.0 }'
    units = ["good", write(tmp_path, "warming.toml", warming), *DEFECTS, "short-circuit"]
    good = run_unit("imu-power", units, "ABCDEFG")
    assert good.verdict == "PASS" and not good.link.lost and not good.events, good.reasons
    *bad, shorted = (outcome.record for outcome in run_unit.outcomes[1:])
    for record, reason in zip(bad, ["power.warm_up_time", *DEFECTS.values()], strict=True):
        failed = with_verdict(record, "FAIL")
        assert record.verdict == "FAIL" and all(name.startswith(reason) for name in failed), failed
    assert shorted.verdict == "FAIL" and shorted.reasons[0].startswith("over-current")

    # The planted truth: 0.6 W; 0.06 s for the supply, then 0.3 s silent and 0.2 s or 2 s wrong.
    for record, name, truth in [
        (good, "supply.current.lowest", 600 / 4.5),
        (good, "supply.current.highest", 600 / 5.5),
        (good, "power.turn_on_time", 0.56),
        (bad[2], "power.turn_on_time", 2.36),
        (bad[0], "power.warm_up_time", 15 * np.log(0.2 / 0.011)),
        (bad[4], "accel.supply_shift.lowest.x", -1.5),
    ]:
        entry = by_name(record)[name]
        assert abs(entry.value - truth) <= entry.uncertainty < 0.25 * abs(truth), entry


@pytest.mark.slow
def test_a_unit_that_never_becomes_right_passes_no_limit_on_its_start(run_unit, tmp_path):
    short = "power = { warm_up_record = 10, starts = 3, voltage_rounds = 0, settle = 0, dwell = 1 }"
    limits = '[limits]\ninherit = false\n"power.turn_on_time" = { upper = 100, unit = "s" }'
    product = write(tmp_path, "p.toml", f'extends = "imu-power"\n{short}\n{limits}')
    unit = write(tmp_path, "u.toml", 'extends = "imu-power/good"\npower.settling = 500.0')
    record = run_unit(product, unit)
    assert record.verdict == "INCONCLUSIVE"
    assert "still wrong or frozen" in by_name(record)["power.turn_on_time"].note


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("supply = false", r"needs a \[supply\] table"),
        ("power.warm_up_record = 60", "3 times the limit"),
        ("power.voltage_rounds = 0", "cannot be 0"),
    ],
)
def test_a_product_whose_limits_could_not_be_judged_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        load_product(write(tmp_path, "p.toml", f'extends = "imu-power"\n{change}'))


def test_a_station_without_a_supply_that_can_sweep_is_refused(run_unit, tmp_path):
    with pytest.raises(InputError, match=r"no \[auxiliary.supply\]"):
        real = '[table]\naddress = "ASRL97::INSTR"\n[tilt]\naddress = "COM98"'
        run_unit(
            "imu-power", station=write(tmp_path, "r.toml", f'extends = "hardware-template"\n{real}')
        )
    by_hand = '[auxiliary.supply]\ndriver = "manual-supply"\noptions = { outputs = [1] }'
    with pytest.raises(InputError, match="cannot sweep"):
        run_unit("imu-power", station=write(tmp_path, "s.toml", f'extends = "virtual"\n{by_hand}'))
