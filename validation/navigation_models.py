"""How well the navigation error models hold: the figures in docs/navigation.md.

A gap is the largest distance between two runs, as a share of the reference's largest error.
Exits 1 if the full model is more than 2 % from the navigator or from python-ins. The industrial
grade is shown but not judged: its errors are large enough for their squares to count.
"""

import sys

import numpy as np

from bench.families.navigation.maths.manoeuvres import (
    MANOEUVRES,
    full_errors,
    reduced_errors,
    term_effects,
)
from bench.families.navigation.maths.navigation_errors import ErrorModel
from bench.families.navigation.maths.strapdown import align_and_navigate
from validation.synthetic import python_ins
from validation.synthetic.flights import GRADES, SITE, draw_terms, flight, gap, manoeuvre

STILL = 10
UNITS = 200
LONG_RUNS = {
    "10 min flight": lambda: flight(600, 0.25),
    "84 min at rest after a yaw": lambda: manoeuvre("yaw", seconds=5060, turn_s=200, period=1.0),
}
REDUCTIONS = {
    **{name: (name, reduced.terms) for name, reduced in MANOEUVRES.items()},
    "yaw, with δaX and δaZ": ("yaw", (*MANOEUVRES["yaw"].terms, "accel_bias.X", "accel_bias.Z")),
}


def on_bench(name):
    """A turn of 80° in 3 s, 0.15 m off the axes. Python-ins's Euler angles fail at 90° of pitch."""
    return manoeuvre(name, 80, still=STILL, arm=np.array([0.1, 0.1, 0.05]))


def against_navigator(truth, grade, units):
    """Each unit's gaps in position, velocity and attitude."""
    terms = draw_terms(grade, 1, units)
    outputs = truth.output[..., None] + term_effects(truth) @ terms
    runs = [
        align_and_navigate(SITE, truth.period, output, STILL, truth.attitude[0])
        for output in np.moveaxis(outputs, -1, 0)
    ]
    measured = np.stack([run.errors_from(truth.since(STILL)) for run in runs], axis=-1)
    return gap(full_errors(truth, STILL, terms), measured)


def against_peer(truth, units):
    """The same against python-ins. It has no alignment, so both start without error."""
    truth = python_ins.at_peer_site(truth)
    errors = term_effects(truth) @ draw_terms("navigation", 2, units)
    theirs = np.stack(
        [python_ins.propagate(truth, one) for one in np.moveaxis(errors, -1, 0)], axis=-1
    )
    return gap(ErrorModel(truth).propagate(errors), theirs)


def reduction_gaps(truth, grade, kept):
    """Over time, the root-mean-square gap in velocity and in attitude gained, across units."""
    terms = draw_terms(grade, 3, UNITS)
    full = full_errors(truth, STILL, terms)
    runs = (reduced_errors(truth, STILL, terms, kept) - full, full)
    apart, size = (
        np.maximum.accumulate(((run - run[0])[1:, 3:] ** 2).reshape(-1, 2, 3 * UNITS).sum(axis=-1))
        for run in runs
    )
    return np.sqrt(apart / size)


def report_reductions():
    print("\nReduced against full: gaps in velocity and attitude at 6 s; when they leave 5 %")
    for title, (name, kept) in REDUCTIONS.items():
        cells = []
        for grade in GRADES:
            velocity, attitude = reduction_gaps(manoeuvre(name), grade, kept)[-1]
            long = manoeuvre(name, seconds=1200, period=0.5)
            holds = np.flatnonzero(reduction_gaps(long, grade, kept).max(axis=1)[11:] < 0.05)
            until = f"{(holds[-1] + 12) * long.period:.0f} s" if len(holds) else "never holds"
            cells.append(f"{grade} {velocity:.2%}, {attitude:.2%}, {until}")
        print(f"  {title}: {'; '.join(cells)}")


def main():
    worst = 0.0
    print("Worst gap of the full model in position, velocity or attitude, over 20 units")
    runs = {name: on_bench(name) for name in MANOEUVRES} | {k: f() for k, f in LONG_RUNS.items()}
    for name, truth in runs.items():
        grades = GRADES if name in MANOEUVRES else ["navigation"]
        gaps = {
            f"navigator, {grade}": against_navigator(truth, grade, 20).max() for grade in grades
        }
        gaps["python-ins"] = against_peer(truth, 20).max()
        worst = max(worst, *(size for against, size in gaps.items() if "industrial" not in against))
        print(f"  {name}: {'; '.join(f'{against} {size:.3%}' for against, size in gaps.items())}")
    report_reductions()
    return int(worst > 0.02)


if __name__ == "__main__":
    sys.exit(main())
