"""Trajectories and sensor errors that the navigation tests and campaigns share."""

import numpy as np

from bench.families.navigation.maths.manoeuvres import MANOEUVRES
from bench.families.navigation.maths.trajectory import (
    UP,
    EarthSite,
    Trajectory,
    turning_on_the_spot,
)
from bench.maths.rotations import rotation_matrix

SITE = EarthSite(np.radians(50), 9.8107)
HEADING = rotation_matrix(-np.radians(30) * UP)

# Drift, accelerometer bias and misalignment that are typical of each grade.
GRADES = {
    "navigation": (np.radians(0.01) / 3600, 50e-6 * 9.81, 50e-6),
    "tactical": (np.radians(1) / 3600, 1e-3 * 9.81, 0.5e-3),
    "industrial": (np.radians(50) / 3600, 2e-3 * 9.81, 1e-3),
}


def draw_terms(grade, seed, count=None):
    sizes = np.repeat(GRADES[grade], [3, 3, 6])
    drawn = np.random.default_rng(seed).normal(size=(count or 1, 12)) * sizes
    return drawn.T if count else drawn[0]


def ramp(time, start, length):
    """From 0 to 1, with no step in rate."""
    return (1 - np.cos(np.pi * np.clip((time - start) / length, 0, 1))) / 2


def manoeuvre(name, degrees=90.0, seconds=6.0, turn_s=3.0, period=0.02, still=10, arm=None):
    """Rest for `still` samples, turn, and rest until `seconds` after the alignment."""
    time = period * np.arange(-still, round(seconds / period) + 1)
    angle = np.radians(degrees) * ramp(time, period, turn_s)
    axis = np.array(MANOEUVRES[name].axis, dtype=float)
    return turning_on_the_spot(SITE, period, HEADING, axis, angle, arm)


def flight(seconds, period):
    """A take-off to 250 m/s with a climb, weaving about all three axes."""
    time = period * np.arange(round(seconds / period) + 1)[:, None]
    under_way = ramp(time, 10 * period, seconds / 5)
    weave = np.sin(2 * np.pi * time / seconds * [3, 1, 2])
    attitude = HEADING @ rotation_matrix(under_way * weave * [0.5, 1.5, 0.3])
    return Trajectory(SITE, period, attitude, under_way * ([150, 1, 200] + weave * [40, 3, 30]))


def gap(states, reference):
    """The largest distance between two runs, as a share of the reference's largest error.

    Gives one figure each for position, velocity and attitude.
    """
    apart, size = (
        np.linalg.norm(run.reshape(len(run), 3, 3, *run.shape[2:]), axis=2).max(axis=0)
        for run in (states - reference, reference)
    )
    return apart / size
