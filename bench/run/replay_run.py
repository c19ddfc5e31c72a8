"""Runs a plan over a stored capture, with no hardware, into a new record."""

import shutil
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import __version__
from bench.capture import layout
from bench.capture.reader import Capture
from bench.config.product import Product, load_product
from bench.config.workspace import locate
from bench.control.rig import Rig
from bench.control.safety.abort_latch import explain
from bench.core.operator import Operator
from bench.core.record import Record
from bench.families.profile.settings import profile_of
from bench.run.outcome import Outcome, announce
from bench.run.request import checked_plans
from bench.run.session.launch import run_pytest
from bench.run.session.plan_session import PlanSession
from bench.run.unit_cycle import UnitCycle
from bench.run.unit_run import UnitRun
from bench.storage.folder import new_folder, store_inputs, stored_product, stored_station
from bench.storage.lineage import replay_notes, replayed_runs
from bench.storage.provenance import inherited_gaps
from bench.storage.records import read_record
from bench.storage.sittings import earlier_sittings, keep_sitting
from bench.storage.sources import RestoredPlans, plan_hash, restore_plans
from instruments.errors import InputError

_OF_THE_RUN = {
    *("serial", "operator", "purpose", "started", "table_time_s"),
    *("simulated", "virtual_unit", "seed", "station", "instruments"),
    *("earlier_attempts", "resumed", "customer", "laboratory", "ambient"),
}


def replay_run(
    source: Path,
    out: Path,
    operator: Operator,
    product_file: str | Path | None = None,
    stored_plans: bool = False,
) -> Outcome:
    """Whatever was wrong with the bench in the original run stays wrong in the replay."""
    if product_file is not None:
        product = load_product(product_file)
        return _replay(source, out, operator, product, checked_plans(product))
    product = stored_product(source, read_record(source).product)
    names = [Path(plan).with_suffix(".py").name for plan in product.header.plans]
    # A plan is a program, so the copy in someone's run folder is run only when asked for.
    if not stored_plans:
        return _replay(source, out, operator, product, _workspace_plans(names))
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        restored = restore_plans(source, names, Path(scratch).resolve())
        out = out.resolve() if restored.folder else out
        return _replay(source, out, operator, product, restored.plans, restored)


def _replay(
    source: Path,
    out: Path,
    operator: Operator,
    product: Product,
    plans: list[Path],
    restored: RestoredPlans | None = None,
) -> Outcome:
    original, station = read_record(source), stored_station(source)
    capture = Capture(source, product, station)
    endings = capture.entries("end")
    if bool(capture.entries("part")) != bool(profile_of(product)) and original.steps:
        has = "has a" if profile_of(product) else "has no"
        raise InputError(f"{product.path} {has} [profile], unlike the product of that run")
    folder = new_folder(out, datetime.now().astimezone(), product.name, original.serial)
    record = Record(
        **original.model_dump(include=_OF_THE_RUN),
        verdict=None,
        measurements=[],
        kind="replay",
        id=folder.name,
        origin=original.id,
        replayed=replayed_runs(source, original),
        product=product.name,
        product_title=product.header.title,
        method=str(product.header.method or ""),
        software_version=__version__,
        plan_hash=plan_hash(product, plans),
    )
    shutil.copytree(source / layout.FOLDER, folder / layout.FOLDER, copy_function=shutil.copyfile)
    if sittings := earlier_sittings(source):
        keep_sitting(sittings[-1], folder)
    store_inputs(folder, product, station, plans)
    rig = Rig(product, station, Capture(folder, product, station))
    unit = UnitRun(record, folder, rig, plans, operator)
    unit.aborted = endings[-1]["aborted"] if endings else "the original run was killed"
    unit.faults += endings[-1]["faults"] if endings else []
    unit.save_unfinished()
    # Gaps forbid a PASS and let a FAIL stand. They are added last, since the session sets its own.
    carried = [] if unit.aborted or unit.faults else inherited_gaps(original)
    if profile := profile_of(product):
        _replay_cycle(UnitCycle(unit, profile, is_replay=True), restored)
    run_pytest(unit, lambda: unit.gaps.extend(carried), restored=restored)
    record.warnings += replay_notes(source, original, folder, record)
    unit.file()
    outcome = Outcome(record, folder, warnings=unit.copy_reports())
    announce([outcome], operator)
    return outcome


def _replay_cycle(cycle: UnitCycle, restored: RestoredPlans | None) -> None:
    """Every session but the last, which it leaves ready."""
    unit, ended = cycle.unit, cycle.unit.aborted

    def run(session: PlanSession) -> None:
        unit.session, unit.aborted = session, ""
        run_pytest(unit, lambda: None, restored=restored)
        if unit.aborted:
            raise KeyboardInterrupt(unit.aborted)

    try:
        if session := cycle.before():
            run(session)
        for visit in filter(cycle.was_reached, cycle.visits):
            cycle.measure(visit, cycle.rig_at(visit), run)
    except KeyboardInterrupt as error:
        ended = explain(error)
    unit.session, unit.aborted = cycle.after(), ended


def _workspace_plans(names: list[str]) -> list[Path]:
    try:
        return [locate(name, "testplans", None, ".py").resolve() for name in names]
    except InputError as error:
        raise InputError(f"{error}; --stored-plans runs the run's own copy") from None
