"""Opening the history: time limits, an up-to-date schema, and errors that hold no password."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from bench.history.location import Location
from bench.history.schema import REVISION
from instruments.errors import BenchError

MIGRATIONS = Path(__file__).with_name("migrations")
LOCK_WAIT_SECONDS = 20
_SCHEMA_LOCK = int.from_bytes(b"gyrobnch")
_SERVER_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "3",
    "tcp_user_timeout": "20000",
    "client_encoding": "utf8",
    "application_name": "gyrobench",
}
_alembic_in_use = threading.Lock()  # Alembic keeps its context in module globals.


class HistoryError(BenchError):
    """The database could not be reached, read or written."""


class DamagedHistoryError(HistoryError):
    """The SQLite file is corrupt."""


@contextmanager
def connect(location: Location) -> Iterator[sa.Engine]:
    """Open the history, creating or upgrading its schema if need be."""
    engine = _engine(location)
    try:
        _upgrade(engine, location)
        yield engine
        return
    except SQLAlchemyError as error:
        failure = _explain(getattr(error, "orig", None) or error, location)
    finally:
        engine.dispose()
    # Raised out here so that it has no context, whose frames hold the connection's arguments.
    raise failure


@contextmanager
def writing(engine: sa.Engine) -> Iterator[sa.Connection]:
    """One transaction. SQLite's takes the write lock first, so that writers queue, not fail."""
    with engine.begin() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'")
        yield connection


def _engine(location: Location) -> sa.Engine:
    if location.file:
        location.file.parent.mkdir(parents=True, exist_ok=True)
        options = {"timeout": LOCK_WAIT_SECONDS, "isolation_level": None}
        return sa.create_engine(location.url, connect_args=options)
    unset = {key: value for key, value in _SERVER_DEFAULTS.items() if key not in location.url.query}
    try:
        return sa.create_engine(location.url, connect_args=unset)
    except ImportError:
        cause = 'PostgreSQL needs its driver: pip install "psycopg[binary]"'
    except (SQLAlchemyError, ValueError):
        cause = "the options after the address's ? are not valid"
    raise HistoryError(f"{location}: {cause}")


def _explain(error: BaseException, location: Location) -> HistoryError:
    cause = location.redact(str(error)).strip().partition("\n")[0]
    if getattr(error, "sqlite_errorcode", 0) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return DamagedHistoryError(f"{location}: {cause}; see `gyrobench history rebuild`")
    return HistoryError(f"{location}: {cause}")


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def _upgrade(engine: sa.Engine, location: Location) -> None:
    with engine.connect() as connection:
        if _revision(connection) == REVISION:
            return
    # Imported late: it takes longer than filing a run does.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with writing(engine) as connection:
        if not location.file:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
        if (found := _revision(connection)) not in {None, *known}:
            raise HistoryError(
                f"{location}: its schema ({found}) is from a newer gyrobench, or another program"
            )
        config.attributes["connection"] = connection
        with _alembic_in_use:
            command.upgrade(config, "head")
