"""A short run in a chamber, and stations with each driver, for the fault campaign and the tests."""

from pathlib import Path

DRIVERS = {
    "watlow-f4": ("watlow-f4", "run_event = 1"),
    "watlow-f4t": ("watlow-f4t", 'word_order = "low-first"\nrun_event = 5'),
    "watlow-f4t-rtu": ("watlow-f4t", 'word_order = "high-first"\nmodbus = "rtu"\nrun_event = 1'),
    "espec": ("espec", ""),
    "simserv": ("simserv", ""),
}
PRODUCT = """
extends = "triaxial"
plans = ["test_short.py"]
tumble = false
envelope = { rated_temperature = [-40, 85] }
[limits]
inherit = false
"custom.{first,second}" = { lower = 0.995, upper = 1.005 }
"""
PLAN = """
import numpy as np
from bench import Estimate

def gravity(segment):
    size = np.linalg.norm(segment.samples.triad("accel"), axis=1) / 9.80891
    return Estimate(size.mean(), 2 * size.std() / len(size) ** 0.5)

def at(celsius, tilt):
    def procedure(motion):
        def go(bench):
            bench.chamber.set(273.15 + celsius, RATE)
            bench.chamber.await_arrival()

        motion.operate(go)
        motion.goto(0.0, tilt)
        motion.dwell("rest", SECONDS, celsius=celsius)

    return procedure

def test_first(rig, check):
    check("custom.first", gravity(rig.perform("first", at(FIRST, 0.0))[0]))

def test_second(rig, check):
    check("custom.second", gravity(rig.perform("second", at(SECOND, 1.5))[0]))
"""
# Only the last step can see this, so a run that is cut short has no failure to show.
BAD_UNIT = 'extends = "triaxial/good"\naccel = { scale = [1.02, 1.02, 1.0005] }'


def write_chamber_product(
    folder: Path,
    first: float = 60.0,
    second: float = -20.0,
    seconds: float = 20.0,
    rate: float | None = None,
) -> Path:
    """A rest of `seconds` at each of two temperatures. `rate` is in K/s."""
    plan = PLAN
    for name, value in {"FIRST": first, "SECONDS": seconds, "SECOND": second, "RATE": rate}.items():
        plan = plan.replace(name, repr(value))
    files = {"test_short.py": plan, "bad.toml": BAD_UNIT, "keys.txt": "", "short.toml": PRODUCT}
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "short.toml"


def write_chamber_station(folder: Path, variant: str, options: str = "", air: str = "") -> Path:
    """The default station in a chamber. `options` and `air` are lines of TOML."""
    driver, wiring = DRIVERS.get(variant, (variant, ""))
    address = "" if driver == "manual-chamber" else "virtual"
    (path := folder / "chamber.toml").write_text(
        f"""
extends = "virtual"
table.rated_temperature = [-55, 125]
tilt.rated_temperature = [-55, 125]
[auxiliary.chamber]
driver = "{driver}"
address = "{address}"
calibration_due = 2099-12-31
[auxiliary.chamber.options]
rated_temperature = [-55, 125]
{wiring}
{options}
[virtual.chamber]
{air}
""",
        encoding="utf-8",
    )
    return path
