"""Runs a product's real plan steps on a good unit's capture, with a defect planted in its samples.

It does a replay's arithmetic without its cost: the frames are decoded once, the fits of unaltered
sensors are kept, no pytest session is started, and the first failed limit ends the trial.
"""

import copy
import inspect
import re
import runpy
from contextlib import ExitStack
from dataclasses import fields, replace
from importlib import import_module
from itertools import product
from unittest.mock import patch

import numpy as np

from bench.capture.numbering import Numbered
from bench.capture.reader import Capture
from bench.control.rig import Rig
from bench.core.catalogue import catalogue
from bench.core.checks import Checks
from bench.core.record import Verdict
from bench.families.profile.settings import profile_of
from bench.families.redundancy import calibration
from bench.families.thermal.settings import ThermalSettings
from bench.families.triad import fitting
from bench.run.session.family_fixtures import fixture_modules
from bench.storage.folder import stored_product, stored_station
from bench.storage.records import read_record
from instruments.virtual.defects import Defects
from instruments.wire.format import RAISE_FLAG

PASSED = (Verdict.PASS, "")
_THERMAL = re.compile(ThermalSettings.implied_by)


class _FirstFailure(BaseException):
    pass


class _HastyChecks(Checks):
    def __call__(self, name, estimate):
        if (entry := super().__call__(name, estimate)).verdict == Verdict.FAIL:
            raise _FirstFailure(name)
        return entry


class PlantedReplay:
    """One passed run, ready to be judged again and again with different defects."""

    def __init__(self, folder):
        self.record = read_record(folder)
        self.product = stored_product(folder, self.record.product)
        self._station = stored_station(folder)
        self._capture = Capture(folder, self.product, self._station)
        plans = self.product.plan_files()
        if profile := profile_of(self.product):
            # Only the test in the room, before the cycle. What passes that is run over the wire.
            plans = plans[: profile.repeated(self.product).start]
            self._capture = self._capture.part("")
            limits = {n: e for n, e in self.product.limits.items() if not _THERMAL.match(n)}
            self.product = replace(self.product, limits=limits)
        self._capture.stream.catch_up()
        self._rows = _joined(list(self._capture.stream.frames()))
        read = self._capture.readback()
        turned = np.hypot(np.diff(read["table"]), np.diff(read["tilt"]))
        rates = np.degrees(turned / np.maximum(np.diff(read["time"]), 1e-3))
        self._rate = np.append(rates, 0)[np.searchsorted(read["time"], self._rows.arrival) - 1]
        self._fixtures = {
            name: inspect.unwrap(member)
            for module in fixture_modules()
            for name, member in vars(module).items()
            if type(member).__module__ == "_pytest.fixtures"
        }
        self._steps = [
            step
            for plan in plans
            for name, step in runpy.run_path(str(plan)).items()
            if name.startswith("test_")
        ]
        for family in catalogue().families.values():
            if family.steps:
                self._steps += import_module(family.steps).closing_steps(self.product)
        self._fits = {}

    def rig(self, rows=None):
        """A rig on which every recorded procedure has been performed."""
        rows = self._rows if rows is None else rows
        capture = copy.copy(self._capture)
        stream = capture.stream = copy.copy(capture.stream)
        stream._decoded, stream._cached_bytes = {}, 0

        def decode(place, end):
            first, stop = np.searchsorted(rows.end, [place.offset, end], side="right")
            return [_part(rows, slice(first, stop))] if stop > first else []

        stream._decode = decode
        rig = Rig(self.product, self._station, capture)
        rig.takes = lambda: capture.entries("take")
        rig.delay_fault = lambda name: ""  # it could only turn a PASS into an ERROR
        return rig

    def judge(self, defect=None, aim=()):
        """The verdict, and the measurement or error that decided it.

        The steps that measure the names in `aim` go first. Their order changes no value.
        """
        altered = {defect.column, defect.other} if defect else set()

        def reusing(fit):
            def fit_once(rig, columns, axes):
                if altered & set(columns) or not (defect and defect.column):
                    return fit(rig, columns, axes)
                key = tuple(columns)
                if key not in self._fits:
                    self._fits[key] = fit(rig, columns, axes)
                return self._fits[key]

            return fit_once

        with ExitStack() as patches:
            for module, name in product(
                (fitting, calibration), ("fit_accelerometers", "fit_gyros")
            ):
                patches.enter_context(patch.object(module, name, reusing(getattr(module, name))))
            return self._run_steps(self.rig(self._planted(defect) if defect else None), aim)

    def _run_steps(self, rig, aim):
        check = _HastyChecks(self.product.limits, self.product.decision_rule)
        made = {"rig": rig, "check": check, "product": self.product}

        def call(function):
            names = inspect.signature(function).parameters
            for name in names:
                if name not in made:
                    made[name] = call(self._fixtures[name])
            return function(*(made[name] for name in names))

        first = {entry.step for entry in self.record.measurements if entry.name in aim}
        try:
            for step in sorted(self._steps, key=lambda step: step.__name__ not in first):
                call(step)
        except (_FirstFailure, AssertionError) as failure:
            return Verdict.FAIL, str(failure)
        except Exception as error:
            return Verdict.ERROR, f"{type(error).__name__}: {error}"
        if unmeasured := [name for name in self.product.limits if check.is_open(name)]:
            return Verdict.ERROR, unmeasured[0]
        return _first(check, Verdict.ERROR) or _first(check, Verdict.INCONCLUSIVE) or PASSED

    def _planted(self, defect):
        rows, wire = self._rows, self.product.wire
        planter = Defects([defect], wire)
        columns = dict(zip(wire.units(), rows.values.T, strict=True))
        columns, sent = planter.plant(columns, rows.tick, self._rate)
        flagged = columns.pop(RAISE_FLAG, np.zeros(len(sent))) != 0
        if defect.column.endswith(".suspects"):  # an unsigned byte on the wire
            columns[defect.column] = np.rint(columns[defect.column]).clip(0, 255)
        rows = replace(
            rows,
            values=np.column_stack(list(columns.values())),
            usable=rows.usable & ~flagged,
            defects=rows.defects | {"flagged": rows.defects["flagged"] + flagged},
        )
        if not sent.all():
            rows = _part(rows, sent)
            rows.defects["lost"] += np.diff(np.flatnonzero(sent), prepend=-1) - 1
        return rows


def _first(check, verdict):
    names = (name for name, entry in check.measurements.items() if entry.verdict == verdict)
    return (verdict, name) if (name := next(names, None)) else None


def _joined(blocks):
    return _each_array(lambda get: np.concatenate([get(block) for block in blocks]), blocks[0])


def _part(rows, which):
    return _each_array(lambda get: get(rows)[which], rows)


def _each_array(make, like):
    arrays = [field.name for field in fields(Numbered) if field.name != "defects"]
    return Numbered(
        **{name: make(lambda rows, name=name: getattr(rows, name)) for name in arrays},
        defects={k: make(lambda rows, k=k: rows.defects[k]) for k in like.defects},
    )
