"""Runs a product's real plan steps on a good unit's capture, with a defect planted in its samples.

It does a replay's arithmetic without its cost: the frames are decoded once, no pytest session is
started, nothing is filed, and the first step that rules out a PASS ends the trial.
"""

import copy
import inspect
import runpy
from dataclasses import fields, replace
from importlib import import_module

import numpy as np

from bench.capture.numbering import Numbered
from bench.capture.reader import Capture
from bench.control.rig import Rig
from bench.core.catalogue import catalogue
from bench.core.checks import Checks
from bench.core.record import Verdict
from bench.run.session.family_fixtures import fixture_modules
from bench.storage.folder import stored_product, stored_station
from bench.storage.records import read_record
from instruments.virtual.defects import Defects

PASSED = (Verdict.PASS, "")


class _Unplotted(Checks):
    def chart(self, chart):
        pass


class PlantedReplay:
    """One passed run, ready to be judged again and again with different defects."""

    def __init__(self, folder):
        self.record = read_record(folder)
        self.product = stored_product(folder, self.record.product)
        self._station = stored_station(folder)
        self._capture = Capture(folder, self.product, self._station)
        self._capture.stream.catch_up()
        self._rows = _joined(list(self._capture.stream.frames()))
        self._fixtures = {
            name: inspect.unwrap(member)
            for module in fixture_modules()
            for name, member in vars(module).items()
            if type(member).__module__ == "_pytest.fixtures"
        }
        self._steps = [
            step
            for plan in self.product.plan_files()
            for name, step in runpy.run_path(str(plan)).items()
            if name.startswith("test_")
        ]
        for family in catalogue().families.values():
            if family.steps:
                self._steps += import_module(family.steps).closing_steps(self.product)
        self._telling = {}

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
        return rig

    def judge(self, defect=None, like=None):
        """The verdict, and the measurement or error that decided it.

        The steps that caught a defect `like` this one go first. Their order changes no value.
        """
        rig = self.rig(self._planted(defect) if defect else None)
        check = _Unplotted(self.product.limits, self.product.decision_rule)
        made = {"rig": rig, "check": check, "product": self.product}

        def call(function):
            names = inspect.signature(function).parameters
            for name in names:
                if name not in made:
                    made[name] = call(self._fixtures[name])
            return function(*(made[name] for name in names))

        telling = self._telling.setdefault(like, [])
        for step in dict.fromkeys([*telling, *self._steps]):
            try:
                call(step)
                found = _first(check, Verdict.FAIL)
            except AssertionError as error:
                found = Verdict.FAIL, str(error)
            except Exception as error:
                found = Verdict.ERROR, f"{type(error).__name__}: {error}"
            if found:
                telling.insert(0, step)
                return found
        if unmeasured := [name for name in self.product.limits if check.is_open(name)]:
            return Verdict.ERROR, unmeasured[0]
        return _first(check, Verdict.ERROR) or _first(check, Verdict.INCONCLUSIVE) or PASSED

    def _planted(self, defect):
        rows, wire = self._rows, self.product.wire
        planter = Defects([defect], wire)
        columns = dict(zip(wire.units(), rows.values.T, strict=True))
        columns, _ = planter.plant(columns, rows.tick, np.zeros(len(rows.tick)))
        if defect.column.endswith(".suspects"):  # an unsigned byte on the wire
            columns[defect.column] = np.rint(columns[defect.column]).clip(0, 255)
        return replace(rows, values=np.column_stack(list(columns.values())))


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
