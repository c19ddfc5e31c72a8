"""Mean table time over a virtual lot: the adaptive schedule against a fixed one with retests.

    python -m benchmarks.table_time [--quick] [PRODUCT ...]

docs/validation.md gives the method.
"""

import sys

import numpy as np

from validation.virtual_lot.lot import LOTS, TYPICAL
from validation.virtual_lot.outcomes import COVERED
from validation.virtual_lot.steps import FIRST_MOTIONS, STEPS
from validation.virtual_lot.study import Study
from validation.virtual_lot.wire_runs import table_seconds

UNITS = 150_000
QUICK_SHARE = 0.1


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    share, rows = QUICK_SHARE if quick else 1.0, []
    for name in STEPS:
        study = Study(name, share)
        ratio = study.match(study.tallies(TYPICAL, round(UNITS * share))).ratio
        against = "the best short fixed schedule, with its inconclusive units retested"
        rows.append((f"mean table time over a lot of {name}", against, ratio, "0.6x or less"))
    return rows


def report(name, share):
    study = Study(name, share)
    print(f"\n{name}, from {' + '.join(str(each.count) for each in study.steps)} specimens")
    by_lot = {lot: study.tallies(lot, round(UNITS * share)) for lot in LOTS}
    for lot, tallies in by_lot.items():
        low, high = study.interval(tallies)
        print(f"  {lot.name:<9} {_line(study.match(tallies))} ({low:.2f} to {high:.2f})")
    typical = by_lot[TYPICAL]
    match = study.match(typical)
    _print_baseline(study, typical, match.first)
    _print_risks(study, typical, match)


def _line(match):
    own = match.adaptive
    return (
        f"yield {own.passed.item():.1%}, inconclusive {own.inconclusive.item():.2%}: "
        f"{own.seconds.item():.0f} s against {match.fixed_seconds:.0f} s, {match.ratio:.2f}x"
    )


def _print_baseline(study, tallies, baselines):
    settings = [
        each.baselines[baseline] for each, baseline in zip(study.steps, baselines, strict=True)
    ]
    modelled = study.overheads["fixed"] + sum(
        each.fixed[baseline, 0, 0] for each, baseline in zip(tallies, baselines, strict=True)
    )
    print(f"  The fixed schedule that every unit gets: {settings}")
    tables = [FIRST_MOTIONS.get(each.step.table, {}) for each in study.steps]
    settings = [motions | own for motions, own in zip(tables, settings, strict=True)]
    measured = table_seconds(study.name, "fixed", settings)
    print(f"    {modelled:.1f} s in this model, {measured:.1f} s over the wire")


def _print_risks(study, tallies, match):
    accepted, covered = [], []
    for each, typical, first, retest in zip(
        study.steps, tallies, match.first, match.retest, strict=True
    ):
        if not each.truth:
            continue
        edge, errors = each.on_limits(), each.count * len(each.truth)
        accepted.append((edge.passed(first, retest), errors))
        covered.append((typical.compared(COVERED, first), errors))
    errors = sum(count for _, count in covered)
    print(f"  Adaptive, its rounds with no early look, and the baseline ({errors} errors each):")
    print(f"    coverage where the run stops {_listed(_pooled(covered))}")
    print(f"    accepted, of units just outside a limit {_listed(_pooled(accepted))}")


def _pooled(parts):
    values, weights = zip(*parts, strict=True)
    return np.average(values, axis=0, weights=weights)


def _listed(values):
    return ", ".join(f"{value:.2%}" for value in values)


if __name__ == "__main__":
    products = [word for word in sys.argv[1:] if word != "--quick"]
    for product in products or STEPS:
        report(product, QUICK_SHARE if "--quick" in sys.argv else 1.0)
