"""A virtual lot with a known spread, tested over the wire: are the dashboard's figures right?

The expected figures use only the standard library: once on the record files, where they must
match to the last digit, and once on the planted truth, where the bench's noise lies between.
"""

import json
import random
import statistics
import sys
from itertools import pairwise
from math import pi, sqrt
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.history.dashboard import write_dashboard
from bench.history.database import connect
from bench.history.location import in_file
from bench.history.lot import survey
from bench.history.queries import Filter
from bench.run import RunRequest, run_plan

NAME, LOWER, UPPER = "accel.scale.x", 0.997, 1.003
MEAN, SPREAD = 1.0008, 0.0015
SLOTS = 8
PRODUCT = f"""
extends = "triaxial"
plans = ["test_scale.py"]
[tumble]
rounds = 1
nonlinear = false
poses = [[0, 0], [0, 90], [90, 90], [180, 90], [270, 90], [225, 130], [225, 180], [45, 50]]
held_out = []
[limits]
inherit = false
"accel.scale.{{x,y,z}}" = {{ lower = {LOWER}, upper = {UPPER} }}
"""
PLAN = """
def test_scale(accel_fit, check):
    for axis, scale in accel_fit.scale.items():
        check(f"accel.scale.{axis}", scale)
"""
# A curved response would add to the slope, and the planted scale would no longer be the truth.
UNIT = """
extends = "triaxial/good"
accel = {{ scale = [{scale!r}, 1.0, 1.0], asymmetry = 0, quadratic = 0, cubic = 0 }}
"""


def indices(values: list[float]) -> tuple[float, float]:
    """Cpk and Ppk."""
    mean = statistics.fmean(values)
    margin = min(UPPER - mean, mean - LOWER) / 3
    moving_range = statistics.fmean(abs(b - a) for a, b in pairwise(values))
    return margin / (moving_range * sqrt(pi) / 2), margin / statistics.stdev(values)


def _test(folder: Path, scales: dict[str, float], seed: int) -> list[Path]:
    for serial, scale in scales.items():
        (folder / f"{serial}.toml").write_text(UNIT.format(scale=scale), encoding="utf-8")
    request = RunRequest(
        product=folder / "lot.toml",
        serials=list(scales),
        sim_units=[folder / f"{serial}.toml" for serial in scales],
        out=folder / "reports",
        history=str(folder / "reports" / "history.sqlite"),
        seed=seed,
    )
    return [outcome.folder / "record.json" for outcome in run_plan(request)]


def run_lot(folder: Path, units: int = 200, seed: int = 1) -> list[tuple[str, float, float, float]]:
    """Rows of what is compared, the dashboard's figure, the expected one, and the tolerance."""
    (folder / "lot.toml").write_text(PRODUCT, encoding="utf-8")
    (folder / "test_scale.py").write_text(PLAN, encoding="utf-8")
    draw = random.Random(seed)
    planted = {f"SN{number:03d}": draw.gauss(MEAN, SPREAD) for number in range(units)}
    serials, records = list(planted), []
    for start in range(0, units, SLOTS):
        load = {serial: planted[serial] for serial in serials[start : start + SLOTS]}
        records += [json.loads(path.read_bytes()) for path in _test(folder, load, seed + start)]
    # Reworked and retested, which must change no figure.
    rejects = [record["serial"] for record in records if record["verdict"] != "PASS"]
    if rejects:
        _test(folder, dict.fromkeys(rejects[:SLOTS], 1.0), seed + units)

    with connect(in_file(folder / "reports" / "history.sqlite")) as engine:
        found = survey(engine, Filter(), simulated=True)
    write_dashboard(found, Filter(), folder / "dashboard.html")
    (lot,) = found.lots
    shown = next(entry.capability for entry in lot.characteristics if entry.name == NAME)
    assert shown and shown.cpk is not None and shown.ppk is not None

    entries = [next(m for m in record["measurements"] if m["name"] == NAME) for record in records]
    cpk, ppk = indices([entry["value"] for entry in entries])
    true_cpk, true_ppk = indices(list(planted.values()))
    # The guard band passes a unit that is inside by its uncertainty; noise blurs that edge.
    band = statistics.fmean(entry["uncertainty"] for entry in entries)
    margins = [min(UPPER - scale, scale - LOWER) - band for scale in planted.values()]
    true_yield = sum(margin > 0 for margin in margins) / units
    blurred = sum(abs(margin) < band for margin in margins) / units
    return [
        ("first-pass yield, by the records", lot.first_pass_yield, 1 - len(rejects) / units, 1e-12),
        ("Cpk, by the records", shown.cpk, cpk, 1e-9),
        ("Ppk, by the records", shown.ppk, ppk, 1e-9),
        ("first-pass yield, by the planted truth", lot.first_pass_yield, true_yield, blurred),
        ("Cpk, by the planted truth", shown.cpk, true_cpk, band / (3 * SPREAD)),
        ("Ppk, by the planted truth", shown.ppk, true_ppk, band / (3 * SPREAD)),
        ("units retested", lot.retested, len(rejects[:SLOTS]), 0),
    ]


def main() -> int:
    with TemporaryDirectory() as scratch:
        rows = run_lot(Path(sys.argv[1] if sys.argv[1:] else scratch))
    for what, shown, expected, tolerance in rows:
        print(f"{what}: {shown:.4f}, expected {expected:.4f} ± {tolerance:.2g}")
    return int(any(abs(shown - expected) > tolerance for _, shown, expected, tolerance in rows))


if __name__ == "__main__":
    sys.exit(main())
