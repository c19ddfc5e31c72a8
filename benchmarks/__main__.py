"""Every benchmark, each as a ratio within one run.

python -m benchmarks [--quick] [NAME ...]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks import import_and_measure

NAMES = (
    *("startup", "recording", "decoding", "allan", "logs"),
    *("runs", "table_time", "dashboard", "long_capture", "page"),
    *("soak_time", "thermal_cycle"),
)


def main(arguments: list[str]) -> int:
    names = [name for name in arguments if name != "--quick"] or NAMES
    if not set(names) <= set(NAMES):
        print(f"{__doc__}\nNames: {', '.join(NAMES)}", file=sys.stderr)
        return 2
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, for peers too
    rows = []
    for name in names:
        print(f"== {name}", flush=True)
        # Apart, since on Linux a child's peak memory is never reported as below its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as apart:
            rows += apart.submit(import_and_measure, name, "--quick" in arguments).result()
    print("\n| Measure | Against | Ratio | Target |\n|---|---|---|---|")
    for what, against, ratio, target in rows:
        print(f"| {what} | {against} | {ratio:.3g}x | {target} |")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
