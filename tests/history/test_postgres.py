"""Against a real server: `. .ci/postgres.sh && pytest -m postgres`."""

import multiprocessing
import os
import subprocess
import time
from uuid import uuid4

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from filelock import FileLock

from bench.history import file_run
from bench.history.database import MIGRATIONS, connect
from bench.history.location import locate
from bench.history.past import PastQuery
from bench.history.queries import Filter, find_runs, measurements_of
from tests.history.factory import shelve

SERVER = os.environ.get("GYROBENCH_TEST_POSTGRES")
PG_CTL = os.environ.get("GYROBENCH_TEST_PG_CTL")
STATIONS, VALUES = 8, [number / 100 for number in range(30)]

pytestmark = [
    pytest.mark.postgres,
    pytest.mark.skipif(not (SERVER and PG_CTL), reason="no PostgreSQL: source .ci/postgres.sh"),
]


@pytest.fixture
def url(tmp_path):
    """An empty database, on a server that no other test uses meanwhile."""
    server, name = locate(SERVER, tmp_path).url, f"line_{uuid4().hex}"
    with FileLock(f"{PG_CTL}.lock"):
        admin = sa.create_engine(server, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        with admin.connect() as connection:
            connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield server.set(database=name).render_as_string(hide_password=False)


def station(number, out, url, start, stop, taken, refused):
    start.wait()
    while True:
        is_last = stop.is_set()
        run_id = uuid4().hex
        shelve(out, id=run_id, finished=None, verdict="ABORTED", values=[])
        warning = file_run(shelve(out, id=run_id, values=VALUES), url)
        (refused if warning else taken)[number] += 1
        if is_last:
            return
        time.sleep(0.3 if warning else 0)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the stations are stuck"
        time.sleep(0.02)


def test_eight_stations_lose_and_duplicate_nothing_across_a_crash(tmp_path, url):
    spawn = multiprocessing.get_context("forkserver")
    spawn.set_forkserver_preload(["bench.history.indexing", "alembic.command", "psycopg", "pytest"])
    start, stop = spawn.Barrier(STATIONS), spawn.Event()
    taken, refused = spawn.Array("i", STATIONS), spawn.Array("i", STATIONS)
    # Stations share an output folder in pairs, so they also race to file each other's runs.
    stations = [
        spawn.Process(
            target=station, args=(n, tmp_path / str(n // 2), url, start, stop, taken, refused)
        )
        for n in range(STATIONS)
    ]
    try:
        for process in stations:
            process.start()
        wait_for(lambda: min(taken) >= 3)
        assert not any(refused), "a station lost the race to create the schema"
        subprocess.run([PG_CTL, "stop", "--mode", "immediate"], check=True)
        try:
            wait_for(lambda: min(refused) >= 2)
        finally:
            subprocess.run([PG_CTL, "start"], check=True)
        before = list(taken)
        wait_for(lambda: all(now >= then + 3 for now, then in zip(taken, before, strict=True)))
        stop.set()
        wait_for(lambda: not any(process.is_alive() for process in stations))
    finally:
        for process in stations:
            process.kill()

    on_disk = sorted(folder.name for folder in tmp_path.glob("*/run-*"))
    with connect(locate(url, tmp_path)) as engine:
        runs = find_runs(engine, Filter())
        rows = list(measurements_of(engine, [run.key for run in runs], ["value"]))
    print(f"{len(on_disk)} runs, {sum(refused)} of them made while the server was down")
    assert len(on_disk) == sum(taken) + sum(refused)
    assert sorted(f"run-{run.id}" for run in runs) == on_disk
    assert {run.verdict for run in runs} == {"PASS"}
    assert [row.value for row in rows] == VALUES * len(runs)


def test_every_command_works_and_one_stations_rebuild_spares_the_others(tmp_path, url, cli):
    serial = "Ω\0'; DROP TABLE runs; --%_"
    assert file_run(shelve(tmp_path / "a", serial, values=[2.0]), url) is None
    shelve(tmp_path / "b", "SN2", 1)
    where = ("--out", tmp_path / "b", "--history", url)
    assert cli("history", "rebuild", "--prune", *where)[0] == 0
    assert "DROP TABLE" in cli("history", "--serial", "*--%_", "--since", "2026-03-01", *where)[1]
    assert len(cli("history", "export", "-", "--measurements", *where)[1].splitlines()) == 3
    assert "50.0 %" in cli("history", "dashboard", tmp_path / "page.html", *where)[1]


def test_a_wrong_password_is_not_repeated(tmp_path, url, cli):
    wrong = sa.make_url(url).set(password="hunter2").render_as_string(hide_password=False)
    code, out, err = cli("history", "--out", tmp_path, "--history", wrong)
    assert code == 3
    assert "authentication failed" in err
    assert "hunter2" not in out + err


def test_the_first_schema_is_migrated_with_its_rows(tmp_path, url):
    location, config = locate(url, tmp_path), Config()
    config.set_main_option("script_location", str(MIGRATIONS))
    with sa.create_engine(location.url, poolclass=sa.NullPool).begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        connection.exec_driver_sql(
            "INSERT INTO runs VALUES (DEFAULT, 'old', now(), now(), 'imu', 'u 2', 'FAIL', '', "
            "'run', '', 'production', false, 'A', '', 1, '', '0.1.0', '')"
        )
    past = PastQuery("imu", "", ["U2"], "A", tmp_path).ask(location, 1)
    assert [(run.id, run.verdict) for run in past.attempts["U2", False]] == [("old", "FAIL")]
    assert past.latest.id == "old"
