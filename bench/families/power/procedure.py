"""The power test. The unit rests throughout."""

from functools import partial

from bench.config.supply import SupplyRatings
from bench.control.motion import Motion
from bench.control.operations import RESTART_TIME, Operations
from bench.families.power.settings import PowerSettings

POWER = "power"
COLD_START, VOLTAGE, START = "cold start", "voltage", "start"
LEVELS = ("nominal", "lowest", "highest")


def voltages(ratings: SupplyRatings) -> dict[str, float]:
    return dict(zip(LEVELS, (ratings.voltage, *ratings.rated_voltage), strict=True))


def exercise(motion: Motion, settings: PowerSettings, ratings: SupplyRatings) -> None:
    """A cold start, then the voltage up and down once it is warm, then more starts."""
    off_time = max(settings.cool_down, ratings.off_time)
    motion.operate(lambda bench: bench.power_cycle(off_time), off_time + RESTART_TIME)
    motion.dwell(COLD_START, settings.warm_up_record)
    # There and back, so that drift cannot pose as an effect of the voltage.
    for level in (*LEVELS, *LEVELS[::-1]) * settings.voltage_rounds:
        motion.operate(partial(_set_level, level, voltages(ratings)[level]), 1.0)
        motion.dwell(VOLTAGE, settings.dwell, level=level)
    for _ in range(settings.starts):
        motion.operate(Operations.power_cycle, ratings.off_time + RESTART_TIME)
        motion.wait(settings.settle)
        motion.dwell(START, settings.dwell)


def _set_level(level: str, volts: float, bench: Operations) -> None:
    bench.power.set_voltage(volts)
    bench.wait(0.5)
    bench.power.measure(level=level)
