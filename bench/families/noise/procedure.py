"""The motion of the noise test, which is to keep still."""

from math import radians
from typing import TYPE_CHECKING

from bench.families.noise.settings import NoiseSettings

if TYPE_CHECKING:
    from bench.control.motion import Evaluate, Motion

NOISE = "noise"


def rest(motion: "Motion", settings: NoiseSettings, evaluate: "Evaluate | None" = None) -> None:
    motion.goto(*map(radians, settings.pose))
    if settings.warm_up:
        motion.wait(settings.warm_up)
    for _ in motion.rounds(settings.rounds, evaluate):
        motion.dwell("at rest", settings.duration)
