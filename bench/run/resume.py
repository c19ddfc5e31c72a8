"""Decides whether an interrupted cycle may be taken up again, before anything moves."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bench import __version__
from bench.capture.reader import Capture
from bench.core.record import Record, Verdict
from bench.families.profile.settings import profile_of
from bench.run.recovery import recover
from bench.run.unit_run import UnitRun
from bench.storage.folder import INPUTS, PLANS, stored_product, stored_station
from bench.storage.lineage import prior_run
from bench.storage.provenance import require_outside
from bench.storage.records import read_record, run_folder
from bench.storage.seal import verify
from bench.storage.signatures import check_signatures
from bench.storage.sittings import EARLIER, earlier_sittings, keep_sitting
from bench.storage.source_watch import Snapshot
from bench.storage.sources import plan_hash, stored_sources
from instruments.errors import InputError

if TYPE_CHECKING:
    from bench.run.request import Setup


def resumed_folders(setup: "Setup") -> list[Path]:
    """One for each slot, or none. Raises InputError. A killed run's record is completed first."""
    request = setup.request
    if not request.resume:
        return []
    if profile_of(setup.product) is None:
        raise InputError(f"--resume: {setup.product.name} has no [profile], and so no plateaus")
    if len(request.resume) != len(request.serials):
        raise InputError("give --resume once for each --serial, in the same order")
    folders = [run_folder(Path(each)) for each in request.resume]
    for slot, folder in enumerate(folders):
        require_outside(folder, request.out)
        for each in recover([folder]):
            if not each.record:
                raise InputError(each.problem or f"--resume {folder}: that run is still going")
        if why := next(_obstacles(setup, slot, folder), None):
            raise InputError(f"--resume {folder}: {why}")
    if len({json.dumps(_progress(setup, folder)) for folder in folders}) > 1:
        raise InputError("--resume: those runs did not finish the same plateaus together")
    return folders


def _progress(setup: "Setup", folder: Path) -> list[list[str]]:
    sittings = (*earlier_sittings(folder), folder)
    captures = (Capture(each, setup.product, setup.station) for each in sittings)
    return [[entry["part"] for entry in each.entries("finished")] for each in captures]


def _obstacles(setup: "Setup", slot: int, folder: Path) -> Iterator[str]:
    for name, problem in verify(folder).problems.items():
        yield f"the folder is not as it was sealed: {name}: {problem}"
    yield from check_signatures(folder).problems
    record, request = read_record(folder), setup.request
    if record.kind != "run" or record.verdict != Verdict.ABORTED:
        kind = record.verdict if record.kind == "run" else f"a {record.kind}"
        yield f"only a killed or aborted run can be resumed, and this is {kind}"
    unit = setup.virtual_units[slot].name if setup.virtual_units else ""
    for what, then, now in (
        ("serial", record.serial, request.serials[slot]),
        ("product", record.product, setup.product.name),
        ("station", record.station, setup.station.config.name),
        ("virtual unit", record.virtual_unit, unit),
        ("purpose", record.purpose, request.purpose),
        ("version of gyrobench", record.software_version, __version__),
    ):
        if then != now:
            yield f"its {what} was {then!r}, and is now {now!r}"
    station = stored_station(folder)
    if _text(station.tables) != _text(setup.station.tables):
        yield "the station file has changed since"
    product = stored_product(folder, record.product)
    if _text(product.tables) != _text(setup.product.tables):
        yield "the product file, or the schedule, has changed since"
    copies = [folder / INPUTS / PLANS / plan.name for plan in setup.plans]
    if plan_hash(product, copies) != plan_hash(setup.product, setup.plans):
        yield "the plans have changed since"
    yield from _changed_helpers(folder, setup.plans)
    capture = Capture(folder, product, station)
    if capture.slot != slot:
        yield f"the unit was in slot {capture.slot + 1}, and would now be in slot {slot + 1}"
    finished = capture.entries("finished")
    ended = (fault for entry in capture.entries("end") for fault in entry["faults"])
    for fault in filter(None, [*capture.rejections(), *(e["lost"] for e in finished), *ended]):
        yield f"that run could not have passed: {fault}"
    if not any(_progress(setup, folder)):
        yield "it finished no plateau, so there is nothing to keep; start a new run"


def _text(tables: object) -> str:
    return json.dumps(tables, sort_keys=True, default=str)


def _changed_helpers(folder: Path, plans: Sequence[Path]) -> Iterator[str]:
    """Those in the workspace. `changes_since` finds any others, once the plans have used them."""
    sources = stored_sources(folder)
    for each in sources.files if sources else ():
        root, _, rest = each.path.partition("/")
        path = plans[0].parent.parent / rest
        if root == "1" and not (path.is_file() and Snapshot.of(path).sha256 == each.sha256):
            yield f"{each.name}, which the plans use, has changed since"


def take_over(source: Path, folder: Path, record: Record) -> None:
    """Make `folder` whole in itself, and have its record name the earlier sittings."""
    keep_sitting(source, folder)
    if verify(folder / EARLIER).problems:
        raise InputError(f"--resume {source}: the folder changed while it was being copied")
    earlier = read_record(source)
    record.resumed = [*earlier.resumed, prior_run(earlier)]
    named = ", ".join(f"{each.id} of {each.started:%Y-%m-%d %H:%M}" for each in record.resumed)
    record.warnings.append(
        f"This run was interrupted and resumed. Its earlier plateaus are those of {named}."
    )


def changes_since(unit: UnitRun) -> str:
    """What only the live bench can tell apart from the first sitting; empty if nothing."""
    if not (sittings := earlier_sittings(unit.folder)):
        return ""
    then, now = read_record(sittings[0]), unit.record
    said = [each["fields"] for each in unit.rig.capture.entries("identity")]
    identities = [{each.role: each.identity for each in r.instruments} for r in (then, now)]
    used = [
        dict(s.beside_plans()) if s else {} for s in map(stored_sources, (sittings[0], unit.folder))
    ]
    changed = [
        *(["the unit's identity"] if said and said[-1] != then.unit_identity else []),
        *(f"the {role}" for role, was in identities[0].items() if identities[1].get(role) != was),
        *(name for name, was in used[0].items() if used[1].get(name, was) != was),
    ]
    return f"{changed[0]} is not that of the sitting which this run resumes" if changed else ""
