"""Every benchmark, each as a ratio within one run.

python -m benchmarks [--quick] [NAME ...]
"""

import os
import sys
from importlib import import_module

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
        rows += import_module(f"benchmarks.{name}").measure("--quick" in arguments)
    print("\n| Measure | Against | Ratio | Target |\n|---|---|---|---|")
    for what, against, ratio, target in rows:
        print(f"| {what} | {against} | {ratio:.3g}x | {target} |")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
