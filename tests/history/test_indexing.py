import shutil
import socket
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import bench.history
from bench.history import database, file_run, indexing, schema
from bench.history.database import HistoryError, connect
from bench.history.location import locate
from bench.history.queries import Filter, find_runs, measurements_of
from instruments.errors import InputError
from tests.history.factory import record, shelve

PASSWORD = "hunter2secret"


def filed(out, url=None):
    with connect(locate(url, out)) as engine:
        return find_runs(engine, Filter())


@pytest.fixture
def dead_server():
    """The URL of a port of ours that refuses connections."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"postgresql://me:{PASSWORD}@127.0.0.1:{reserved.getsockname()[1]}/line"


def test_the_migrations_make_the_schema_that_the_code_uses(tmp_path):
    assert ScriptDirectory(str(database.MIGRATIONS)).get_current_head() == schema.REVISION
    with connect(locate(None, tmp_path)) as engine, engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_newer_schema_is_left_alone(tmp_path):
    with connect(locate(None, tmp_path)) as engine, database.writing(engine) as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    assert "newer gyrobench" in file_run(shelve(tmp_path), None)


def test_a_run_is_filed_once_and_its_folder_is_untouched(tmp_path):
    folder = shelve(tmp_path, "SN\0'; DROP TABLE runs; --")
    assert file_run(folder, None) is None
    shutil.copytree(folder, tmp_path / "copy")
    assert file_run(folder, None) is None
    assert [run.serial for run in filed(tmp_path)] == ["SN\ufffd'; DROP TABLE runs; --"]
    assert {path.name for path in folder.iterdir()} == {"record.json", "manifest.sha256"}
    assert {path.name for path in tmp_path.iterdir()} == {folder.name, "copy", "history.sqlite"}


def test_runs_made_while_the_server_was_down_are_added_later(tmp_path, dead_server):
    warning = file_run(shelve(tmp_path, "missed"), dead_server)
    assert "refused" in warning
    assert PASSWORD not in warning
    assert file_run(shelve(tmp_path, "next", 1), None) is None
    assert [run.serial for run in filed(tmp_path)] == ["missed", "next"]


def test_old_folders_are_not_read_again(tmp_path, monkeypatch):
    shelve(tmp_path, finished=None)
    file_run([shelve(tmp_path) for _ in range(5)][-1], None)
    read, real = [], indexing.read_record
    monkeypatch.setattr(indexing, "read_record", lambda path: read.append(path) or real(path))
    new = shelve(tmp_path)
    file_run(new, None)
    assert read == [new]


def test_a_long_backlog_is_shared_between_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(indexing, "BATCH", 2)
    monkeypatch.setattr(bench.history, "CATCH_UP_SECONDS", -1)
    folders = [shelve(tmp_path) for _ in range(5)]
    assert "2 earlier run(s) still wait" in file_run(folders[0], None)
    assert file_run(folders[0], None) is None
    assert len(filed(tmp_path)) == 5


def test_a_killed_run_ends_up_with_its_recovered_record(tmp_path):
    shelve(tmp_path, id="x", finished=None, verdict="ABORTED", values=[0.1])
    file_run(shelve(tmp_path, "other", 1), None)
    assert filed(tmp_path)[0].marks == "unfinished"
    shelve(tmp_path, id="x", verdict="ERROR", values=[0.2, 0.3])
    file_run(shelve(tmp_path, "third", 2), None)
    # A stale copy that turns up later does not undo it.
    stale = shelve(tmp_path / "backup", id="x", finished=None, verdict="ABORTED")
    assert file_run(stale, str(tmp_path / "history.sqlite")) is None
    run = filed(tmp_path)[0]
    assert (run.verdict, run.marks) == ("ERROR", "")
    with connect(locate(None, tmp_path)) as engine:
        assert [row.value for row in measurements_of(engine, [run.key], ["value"])] == [0.2, 0.3]


def test_an_unreadable_record_is_reported_and_stops_nothing(tmp_path):
    broken = shelve(tmp_path, id="broken")
    (broken / "record.json").write_text("{")
    (tmp_path / "notes").mkdir()
    assert "run-broken" in file_run(shelve(tmp_path), None)
    (broken / "record.json").write_text(record(id="broken").model_dump_json())
    assert file_run(shelve(tmp_path), None) is None
    assert len(filed(tmp_path)) == 3


def test_eight_writers_create_one_sqlite_file(tmp_path):
    url = str(tmp_path / "shared.sqlite")
    start = threading.Barrier(8)

    def station(number):
        start.wait()
        return [file_run(shelve(tmp_path / str(number % 4)), url) for _ in range(3)]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(station, range(8))) == [[None] * 3] * 8
    assert len(filed(tmp_path, url)) == 24


def test_a_server_that_never_answers_does_not_hold_up_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(bench.history, "TIMEOUT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/line"
        assert "no answer" in file_run(shelve(tmp_path), url)


def test_no_traceback_holds_the_password(tmp_path, dead_server):
    location = locate(f"{dead_server}?sslpassword={PASSWORD}", tmp_path)
    with pytest.raises(HistoryError) as caught, connect(location):
        pass
    report = traceback.TracebackException.from_exception(caught.value)
    assert caught.value.__context__ is None
    assert PASSWORD not in "".join(report.format()) + repr(location) + str(location)
    assert location.redact(f"bad option {PASSWORD}") == "bad option ***"


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://me:p@{}@127.0.0.1/line",
        "postgresql://me:{}/line",
        "postgresql:/me:{}@127.0.0.1/line",
        "me:{}@127.0.0.1/line",
        "host=127.0.0.1 password={}",
        "mysql://me:{}@127.0.0.1/line",
    ],
)
def test_a_mistyped_address_is_refused_without_being_repeated(tmp_path, address):
    with pytest.raises(InputError, match="--history") as caught:
        locate(address.format(PASSWORD), tmp_path)
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))


def test_the_option_outranks_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("GYROBENCH_HISTORY", "sqlite:///from-environment.db")
    assert locate(None, tmp_path).file == Path("from-environment.db").absolute()
    assert locate("from-option.db", tmp_path).file == Path("from-option.db").absolute()
