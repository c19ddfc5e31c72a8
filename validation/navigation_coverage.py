"""How often the navigation step's 95 % intervals hold the truth, over 1,000 seeded units.

The estimators are fed directly. A unit that has only the modelled errors has nothing unexplained,
so those intervals should hold zero. Exits 1 if any kind lies outside 93 to 98 %.
"""

import sys
from collections import defaultdict

import numpy as np

from bench.families.navigation.maths.manoeuvres import TERMS
from bench.families.navigation.maths.navigation import PARTS
from bench.families.navigation.maths.navigation_terms import cross_check
from validation.synthetic.navigation import Bench


def coverage(units):
    hits = defaultdict(list)
    for seed in range(units):
        bench = Bench(seed)
        runs = bench.fly()
        for run in runs:
            for part in PARTS:
                hits[f"{run.name}.unexplained_{part}"].append(run.unexplained(part).span[0] == 0)
        checks = cross_check(runs, bench.body)
        for name, truth in zip(TERMS, bench.planted_terms(), strict=True):
            kind, check = name.partition(".")[0], checks[name]
            if check.navigated.span:
                hits[kind].append(check.navigated.span[0] <= truth <= check.navigated.span[1])
                hits[f"{kind} against the static tests"].append(np.prod(check.difference.span) <= 0)
    return {kind: float(np.mean(held)) for kind, held in hits.items()}


def main():
    shares = coverage(1000)
    for kind, share in shares.items():
        print(f"{kind}: {share:.1%}")
    return int(not all(0.93 <= share <= 0.98 for share in shares.values()))


if __name__ == "__main__":
    sys.exit(main())
