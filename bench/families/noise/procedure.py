"""The motion of the noise test, which is to keep still."""

from math import radians

from bench.control.motion import Evaluate, Motion
from bench.families.noise.settings import NoiseSettings

NOISE = "noise"


def rest(motion: Motion, settings: NoiseSettings, evaluate: Evaluate | None = None) -> None:
    motion.goto(*map(radians, settings.pose))
    if settings.warm_up:
        motion.wait(settings.warm_up)
    for _ in motion.rounds(settings.rounds, evaluate):
        motion.dwell("at rest", settings.duration)
