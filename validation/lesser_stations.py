"""Does each product that tests a triad pass its good unit and fail its planted defects, unedited,
on the stations with one axis and with half a tilt?

    python -m validation.lesser_stations [STATION [PRODUCT ...]]

These are whole runs over the wire, with up to eight units on the fixture.
"""

import sys
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from unittest.mock import patch

from bench.config.product import load_product
from bench.config.workspace import shipped_root
from bench.reports import charts
from bench.run import RunRequest, run_plan

_ANYWHERE = ("triaxial", "magnetometer", "hrg-triad", "imu-power")
PRODUCTS = {
    "virtual-single-axis": (*_ANYWHERE, "imu-no-tilt", "redundant-imu-no-tilt"),
    "virtual-tilt-90": (*_ANYWHERE, "imu", "imu-calibrate", "redundant-imu", "imu-thermal"),
}
NO_FAIL = {
    # Only a roll or a pitch shows it, and the certificate lists those as not tested.
    ("imu-no-tilt", "navigation-time-skew"): "PASS",
    # It takes no injected fault, so its campaign cannot be made on any station.
    ("redundant-imu", "locked-test-mode"): "ERROR",
    ("redundant-imu-no-tilt", "locked-test-mode"): "ERROR",
    # The soak is judged on that thermometer, so no plateau is reached.
    ("imu-thermal", "stuck-thermometer"): "ERROR",
}
_NOT_DEFECTS = ("good", "ignores-model", "noise-", "on-limit", "wrong-serial")
"""They are for other products, or end a run before anything moves."""
_SLOTS = 8


def units_of(product):
    folder = PurePosixPath(load_product(product).header.virtual_unit).parent.name
    names = sorted(
        path.stem for path in (shipped_root() / "fixtures/units" / folder).glob("*.toml")
    )
    return ["good", *(name for name in names if not name.startswith(_NOT_DEFECTS))]


def records(station, product, units):
    with TemporaryDirectory() as out, patch.object(charts, "_drawn", lambda chart: ""):
        request = RunRequest(
            product, units, station, Path(out), units, 1, history=f"{out}/h.sqlite"
        )
        return [outcome.record for outcome in run_plan(request)]


def misses(station, product):
    units, missed = units_of(product), 0
    for batch in (units[first : first + _SLOTS] for first in range(0, len(units), _SLOTS)):
        for unit, record in zip(batch, records(station, product, batch), strict=True):
            wanted = "PASS" if unit == "good" else NO_FAIL.get((product, unit), "FAIL")
            missed += (miss := record.verdict != wanted)
            print(
                f"{station:<21}{product:<23}{unit:<26}{record.verdict:<6}"
                f"{record.table_time_s:5.0f} s{'  MISS' * miss}  {''.join(record.reasons[:1]):.90}",
                flush=True,
            )
    return missed


def main(station=None, *products):
    stations = [station] if station else PRODUCTS
    missed = sum(misses(each, name) for each in stations for name in products or PRODUCTS[each])
    print(f"{missed} missed")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
