"""Mean table time over a virtual lot: the adaptive schedule against the shortest fixed one.

    python -m benchmarks.table_time [--quick] [PRODUCT ...]

docs/table-time.md gives the method.
"""

import sys

import numpy as np

from bench.families.hrg.procedure import RESTS
from bench.families.triad.procedure import TUMBLE
from validation.virtual_lot.lot import LOTS, TYPICAL
from validation.virtual_lot.outcomes import COVERED, PASSED
from validation.virtual_lot.steps import STEPS
from validation.virtual_lot.study import Study
from validation.virtual_lot.wire_runs import table_seconds

UNITS = 150_000
BAD_UNITS = 30_000
QUICK_SHARE = 0.1


def measure(quick: bool = False) -> list[tuple[str, str, float, str]]:
    share, rows = QUICK_SHARE if quick else 1.0, []
    for name in STEPS:
        study = Study(name, share)
        ratio = study.match(study.tallies(TYPICAL, round(UNITS * share))).ratio
        against = "the shortest fixed schedule with no more inconclusive units"
        rows.append((f"mean table time over a lot of {name}", against, ratio, "0.5x or less"))
    return rows


def report(name, share):
    study = Study(name, share)
    print(f"\n{name}, from {' + '.join(str(each.count) for each in study.steps)} specimens")
    by_lot = {lot: study.tallies(lot, round(UNITS * share)) for lot in LOTS}
    for lot, tallies in by_lot.items():
        low, high = study.interval(tallies)
        print(f"  {lot.name:<9} {_line(study.match(tallies))} ({low:.2f} to {high:.2f})")
    typical = by_lot[TYPICAL]
    baselines = study.match(typical).baselines
    _print_depths(study, typical)
    _print_baseline(study, typical, baselines)
    _print_risks(study, typical, baselines, round(BAD_UNITS * share))


def _line(match):
    own = match.adaptive
    return (
        f"yield {own.passed.item():.1%}, inconclusive {own.inconclusive.item():.2%}: "
        f"{own.seconds.item():.0f} s against {match.fixed_seconds:.0f} s, {match.ratio:.2f}x"
    )


def _print_depths(study, tallies):
    for index, each in enumerate(study.steps):
        if (procedure := each.step.procedures[-1]) in (TUMBLE, RESTS):
            print(f"  The typical lot, if {procedure} may take at most:")
            for most in each.adaptive.rounds:
                print(f"    {most} round(s): {_line(study.match(tallies, {index: most}))}")


def _print_baseline(study, tallies, baselines):
    settings = [
        each.baselines[baseline] for each, baseline in zip(study.steps, baselines, strict=True)
    ]
    modelled = study.overheads["fixed"] + sum(
        each.fixed[baseline, 0, 0] for each, baseline in zip(tallies, baselines, strict=True)
    )
    print(f"  The nearest fixed schedule that was tried: {settings}")
    measured = table_seconds(study.name, "fixed", settings)
    print(f"    {modelled:.1f} s in this model, {measured:.1f} s over the wire")


def _print_risks(study, tallies, baselines, bad_units):
    rng, escapes, accepted, covered = np.random.default_rng(17), 0.0, [], []
    for each, typical, baseline in zip(study.steps, tallies, baselines, strict=True):
        if not each.truth:
            continue
        bad = each.drawn(TYPICAL, bad_units, rng, bad=True)
        escapes += bad.compared(PASSED, baseline) * sum(map(TYPICAL.outside, each.truth))
        edge, errors = each.on_limits(), each.count * len(each.truth)
        accepted.append((edge.compared(PASSED, baseline), errors))
        covered.append((typical.compared(COVERED, baseline), errors))
    errors = sum(count for _, count in covered)
    print(f"  Adaptive, its rounds with no early look, and that schedule ({errors} errors each):")
    print(f"    coverage where the run stops {_listed(_pooled(covered))}")
    print(f"    accepted, of units just outside a limit {_listed(_pooled(accepted))}")
    print(f"    false accepts per million of the lot {_listed(escapes * 1e6, '.0f')}")


def _pooled(parts):
    values, weights = zip(*parts, strict=True)
    return np.average(values, axis=0, weights=weights)


def _listed(values, style=".2%"):
    return ", ".join(format(value, style) for value in values)


if __name__ == "__main__":
    products = [word for word in sys.argv[1:] if word != "--quick"]
    for product in products or STEPS:
        report(product, QUICK_SHARE if "--quick" in sys.argv else 1.0)
