"""Drives the virtual signal chain directly, with a table of known faults."""

import numpy as np

from bench.families.hrg.maths.spin_windows import Spin
from instruments.virtual.sensors import Stimulus
from instruments.virtual.sensors.hrg import HrgSpec

NOISY = {"noise_sin": 1e-4, "noise_cos": 1e-4, "arw_deg_sqrt_h": 0.1}


def stimulus(rates, sample_rate):
    nothing = np.zeros((len(rates), 3))
    times = np.arange(1, len(rates) + 1) / sample_rate
    return Stimulus(times, 1 / sample_rate, np.outer(rates, [0, 0, 1]), nothing, nothing)


def outputs(rate=90.0, turns=20.0, table_ripple=0.0, sample_rate=100.0, seed=0, **unit):
    """The columns of a unit that spins at `rate` deg/s."""
    rng = np.random.default_rng(seed)
    steady = np.radians(rate) * np.arange(turns * 360 / abs(rate) * sample_rate + 1) / sample_rate
    angles = steady + table_ripple * np.sin(steady + rng.uniform(0, 2 * np.pi))
    sensor = HrgSpec(**unit).build(rng, sample_rate)
    return sensor.sample(stimulus(np.diff(angles) * sample_rate, sample_rate))


def spin(rate=90.0, sample_rate=100.0, **options):
    columns = outputs(rate, sample_rate=sample_rate, **options)
    return Spin(columns["hrg.z"], 1 / sample_rate, np.radians(rate))


def pickoffs(**options):
    columns = outputs(**options)
    return np.column_stack([columns["hrg.z.sin"], columns["hrg.z.cos"]])


def covers(estimate, truth):
    return estimate.span is not None and estimate.span[0] <= truth <= estimate.span[1]
