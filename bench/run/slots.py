"""Gives each unit on the table its folder, its capture and an unfinished record."""

import shutil
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime

from bench import __version__
from bench.capture.reader import Capture
from bench.capture.writer import CaptureWriter
from bench.config.workspace import is_shipped
from bench.control.recorder import MountedUnit
from bench.control.rig import Rig
from bench.core.events import IncidentEvent, MeasurementEvent, RunEvent, StepEvent
from bench.core.operator import Operator
from bench.core.record import Laboratory, Record
from bench.run.request import Setup, operator_name
from bench.run.resume import take_over
from bench.run.run_markers import RunMarker
from bench.run.unit_run import UnitRun
from bench.storage.folder import new_folder, store_inputs
from bench.storage.sources import plan_hash

_MARKER_TIMEOUT = 10.0


@dataclass(frozen=True)
class SlotRun:
    """One slot's unit: its run, its place on the bench, and the mark that it is under way."""

    unit: UnitRun
    mounted: MountedUnit
    marker: RunMarker

    def journal(self, event: RunEvent) -> None:
        """Subscribe it inline, so that a kill loses nothing that was published."""
        if isinstance(event, IncidentEvent):
            self.mounted.writer.event(event.time, event.message)
        elif isinstance(event, MeasurementEvent) and event.serial == self.unit.record.serial:
            self.mounted.writer.note("measurement", entry=event.measurement.model_dump())
        elif isinstance(event, StepEvent) and event.serial == self.unit.record.serial:
            step = event.step
            if step.outcome == "failed":  # a resumed run must still know of it
                self.mounted.writer.note("step", name=step.name, message=step.message)


def open_slot(
    setup: Setup, slot: int, started: datetime, operator: Operator, undo: ExitStack
) -> SlotRun:
    """Closing `undo` leaves no trace, for a run that is refused before anything has moved."""
    product, station = setup.product, setup.station
    folder = new_folder(setup.request.out, started, product.name, setup.request.serials[slot])
    marker = RunMarker(folder)
    undo.callback(marker.release, finished=True)
    undo.callback(shutil.rmtree, folder, ignore_errors=True)
    marker.take(_MARKER_TIMEOUT)
    store_inputs(folder, product, station, setup.plans)
    writer = CaptureWriter(folder, slot)
    undo.callback(writer.close)
    writer.check()
    rig = Rig(product, station, Capture(folder, product, station))
    record = _new_record(setup, slot, started, folder.name)
    if setup.resumed:
        take_over(setup.resumed[slot], folder, record)
    unit = UnitRun(record, folder, rig, setup.plans, operator, key=setup.key)
    unit.save_unfinished()
    mounted = MountedUnit(rig, writer, serial=record.serial, checkpoint=unit.save_unfinished)
    return SlotRun(unit, mounted, marker)


def _new_record(setup: Setup, slot: int, started: datetime, name: str) -> Record:
    request, product, station = setup.request, setup.product, setup.station
    given = station.config.laboratory
    record = Record(
        verdict=None,
        measurements=[],
        id=name,
        product=product.name,
        product_title=product.header.title,
        serial=request.serials[slot],
        operator=operator_name(request.operator),
        authoriser=_encodable(request.authoriser) or given.authoriser,
        customer=_encodable(request.customer),
        laboratory=Laboratory(
            **given.model_dump(exclude={"authoriser", "ambient", "logo"}), logo=station.logo
        ),
        ambient=_encodable(request.ambient) or given.ambient,
        method=str(product.header.method or ""),
        purpose=request.purpose,
        started=started,
        station=station.config.name,
        simulated=station.config.simulated or bool(setup.virtual_units),
        software_version=__version__,
        plan_hash=plan_hash(product, setup.plans),
    )
    if setup.virtual_units:
        record.virtual_unit, record.seed = setup.virtual_units[slot].name, request.seed or 0
    elif is_shipped(product.path):
        # As when a scheduler starts the run outside the workspace.
        record.warnings.append("The limits are those of gyrobench's own example product.")
    return record


def _encodable(argument: str) -> str:
    return argument.encode(errors="replace").decode().strip()
