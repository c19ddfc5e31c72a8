"""Plants each kind of defect in each output of each shipped product. None may pass unlisted.

    python -m validation.defects [PRODUCT …] [--wire N] [--verbose]

Each is planted in a good unit's capture, and judged by the real plan's steps. Unless that gives
FAIL or ERROR it is run over the wire as well, since a live run could add rounds; so is a random
sample of the rest. Exits 1 if any defect passes that the certificate does not list as not tested.
"""

import argparse
import json
import random
import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from bench.config.product import load_product
from bench.config.workspace import shipped_root
from bench.core.record import Verdict
from bench.run import RunRequest, run_plan
from instruments.errors import InputError
from validation.defect_sizes import DefectCase, defect_cases
from validation.planted_replay import PASSED, PlantedReplay

_LISTED_AS = {
    "bias": "bias",
    "scale": "scale factor",
    "sign": "scale factor",
    "swap": "direction",
    "freeze": "freezes",
    "spikes": "spikes",
    "noise": "noise",
    "drift": "bias drift",
    "delay": "latency",
    "clipping": "clipping",
}


@dataclass(frozen=True)
class DefectResult:
    """What became of one defect."""

    case: DefectCase
    verdict: Verdict
    cause: str
    listed: str
    """The certificate's entry under "Not tested" that owns up to it, if there is one."""
    over_wire: bool = False
    agreed: bool = True
    """Whether the planted replay and the run over the wire both passed, or both did not."""

    @property
    def escaped(self):
        return self.verdict == Verdict.PASS and not self.listed


def shipped_products():
    """But for `imu-thermal-calibrate`, whose every defect would cost a whole cycle."""
    paths = (shipped_root() / "fixtures/products").glob("*.toml")
    return sorted({path.stem for path in paths} - {"imu-thermal-calibrate"})


def run_over_wire(name, folder, defect=None):
    """On the default station, or in the chamber if the product needs that."""
    unit = folder / "unit.toml"
    pairs = defect.model_dump().items() if defect else ()
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in pairs)
    text = f'extends = "{load_product(name).header.virtual_unit}"\n'
    unit.write_text(text + (table and f"[[defects]]\n{table}"), encoding="utf-8")
    with patch("bench.reports.charts._drawn", str), patch("bench.run.live_run.file_run"):
        try:
            return run_plan(RunRequest(name, ["SN001"], None, folder, [unit]))[0]
        except InputError:
            return run_plan(RunRequest(name, ["SN001"], "virtual-thermal", folder, [unit]))[0]


def listing(record, case):
    """The entry of the certificate that says that such a defect would go unseen."""
    column = case.defect.column
    if column in record.unjudged_outputs:
        return "never judged"
    for each in record.not_tested:
        subjects = each.subject.lower().replace(" and ", ", ").split(", ")
        if column in each.outputs and _LISTED_AS.get(case.name) in subjects:
            return f"{_LISTED_AS[case.name].capitalize()}: {each.reason}"
        declared = {
            "Signs and order of the pick-offs": column.endswith((".sin", ".cos"))
            and case.name in ("sign", "swap"),
            "The unit's response to a fault": column.endswith(".suspects"),
            "Clipping of the level accelerometers": case.name == "clipping"
            and column in ("accel.x", "accel.y"),
            "Anything in motion": case.name.endswith("in motion"),
        }
        if declared.get(each.subject):
            return f"{each.subject}: {each.reason}"
    return ""


def try_product(name, folder, wire_sample=1, choose=None):
    """The result of each defect, or of those that `choose` accepts."""
    good = run_over_wire(name, folder)
    replay = PlantedReplay(good.folder)
    if (good.record.verdict, control := replay.judge()) != (Verdict.PASS, PASSED):
        raise SystemExit(f"{name}: the good unit does not pass: {good.record.reasons}, {control}")
    cases = list(filter(choose, defect_cases(replay)))
    # A live calibration rightly removes a bias or a scale error. A planted one outlasts it.
    curable = ("bias", "scale") if "calibration" in replay.product.sections else ()
    lasting = [case for case in cases if case.name not in curable]
    sample = random.Random(name).sample(lasting, min(wire_sample, len(lasting)))
    for case in cases:
        listed = listing(good.record, case)
        verdict, cause = replay.judge(case.defect, case.aim)
        settled = verdict in (Verdict.FAIL, Verdict.ERROR) or listed
        if settled and case not in sample:
            yield DefectResult(case, verdict, cause, listed)
            continue
        record = run_over_wire(name, folder, case.defect).record
        agreed = (verdict == Verdict.PASS) == (record.verdict == Verdict.PASS)
        cause = next(iter(record.reasons), "")
        yield DefectResult(case, record.verdict, cause, listing(record, case), True, agreed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("products", nargs="*", default=shipped_products())
    parser.add_argument("--wire", type=int, default=1, help="further runs for each product")
    parser.add_argument("--verbose", action="store_true", help="show what caught each defect")
    options = parser.parse_args()
    total = Counter()
    for name in options.products:
        counts, listed = Counter(), defaultdict(list)
        with tempfile.TemporaryDirectory() as folder:
            for result in try_product(name, Path(folder), options.wire):
                outcome = "ESCAPED" if result.escaped else str(result.verdict)
                counts.update(["defects", "listed" if outcome == "PASS" else outcome])
                counts.update(
                    ["over the wire"] * result.over_wire + ["disagreed"] * (not result.agreed)
                )
                if outcome == "PASS":
                    listed[result.listed].append(str(result.case))
                elif options.verbose or result.escaped or not result.agreed:
                    print(f"  {name}: {result.case}: {outcome} {result.cause[:110]}", flush=True)
        print(f"{name}: {_tally(counts)}", flush=True)
        for entry, cases in listed.items():
            print(f"  not tested. {entry} {', '.join(cases)}")
        total += counts
    print(f"all: {_tally(total)}")
    return 1 if total["ESCAPED"] else 0


def _tally(counts):
    return ", ".join(f"{count} {what}" for what, count in counts.items())


if __name__ == "__main__":
    sys.exit(main())
