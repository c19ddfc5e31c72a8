"""Files that another program holds open, which Windows neither replaces nor deletes."""

import errno
import shutil
from pathlib import Path

import pytest

from bench.core import atomic
from bench.run.recovery import recover
from bench.run.run_markers import RunMarker
from bench.storage.records import read_record
from bench.storage.seal import verify
from tests.support.files import with_plan

PLAN = "def test_a(rig, check):\n    check('custom.a', GOOD)\n"


@pytest.fixture
def hold(monkeypatch):
    """Refuse, as Windows does, to replace or delete that name: for some tries, or for ever."""
    monkeypatch.setattr(atomic, "BRIEF_WAIT", 0.02)
    monkeypatch.setattr(atomic, "LONG_WAIT", 0.02)

    def hold(name, tries=10**6, writable=True, after=0):
        seen = []

        def refusing(call, place):
            def guarded(*paths, **more):
                if (path := Path(paths[place])).name == name and path.exists():
                    seen.append(path)
                    if after < len(seen) <= after + tries:
                        raise PermissionError(errno.EACCES, "Access is denied")
                return call(*paths, **more)

            return guarded

        monkeypatch.setattr(Path, "replace", refusing(Path.replace, 1))
        monkeypatch.setattr(Path, "unlink", refusing(Path.unlink, 0))
        if not writable:
            monkeypatch.setattr(shutil, "copyfile", refusing(shutil.copyfile, 1))

    return hold


@pytest.mark.parametrize("held", [{}, {"tries": 1, "writable": False}], ids=["reader", "scanner"])
def test_a_held_file_is_still_written_and_discarded(tmp_path, hold, held):
    (path := tmp_path / "a").write_text("the old text, which is longer")
    hold("a", **held)
    atomic.write_atomically(path, b"new")
    assert path.read_text() == "new" and list(tmp_path.iterdir()) == [path]
    atomic.discard(path)
    assert not path.exists() or path.read_text() == ""


def test_a_reader_of_the_record_costs_no_pass(run_unit, tmp_path, hold):
    hold("record.json")
    run_unit(with_plan(tmp_path, PLAN))
    folder = run_unit.outcome.folder
    assert read_record(folder).verdict == "PASS" and not verify(folder).problems


def test_a_program_that_allows_no_change_is_named_as_the_cause(run_unit, tmp_path, hold):
    hold("record.json", writable=False, after=1)
    record = run_unit(with_plan(tmp_path, PLAN))
    assert record.verdict == "ERROR" and "another program holds it open" in record.reasons[0]
    assert record.warnings[-1].startswith("Close the program that has record.json open")
    assert read_record(run_unit.outcome.folder).verdict == "ABORTED"


def test_a_kill_in_the_middle_of_overwriting_loses_no_record(stored_run):
    record = stored_run / "record.json"
    shutil.copy(record, atomic.scratch_for(record))
    record.write_bytes(record.read_bytes()[:100])
    (stored_run / "manifest.sha256").unlink()
    marker = RunMarker(stored_run)
    marker.take()
    marker.release(finished=False)
    (recovery,) = recover([stored_run])
    assert recovery.record.verdict == "ABORTED" and recovery.record.measurements
