import csv

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from bench.history.database import MIGRATIONS
from tests.history.factory import shelve


def read(low, high):
    return [{"source": "unit", "mean": (low + high) / 2, "lowest": low, "highest": high}]


def test_an_older_history_keeps_its_runs_and_takes_temperatures(tmp_path, cli):
    config, url = Config(), f"sqlite:///{tmp_path / 'history.sqlite'}"
    config.set_main_option("script_location", str(MIGRATIONS))
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        connection.exec_driver_sql(
            "INSERT INTO runs VALUES (1, 'old', '2026-01-01 12:00:00', '2026-01-01 12:05:00', "
            "'imu', 'OLD', 'FAIL', '', 'run', '', 'production', 0, 'A', '', 1, '', '0.1.0', '')"
        )
    shelve(tmp_path, "ROOM", temperatures=read(23, 24))
    shelve(tmp_path, "CYCLED", 1, temperatures=read(-40, 85))

    def exported(*options):
        out = cli("history", "export", "-", "--out", tmp_path, *options)[1]
        return {row["serial"]: row["temperature_c"] for row in csv.DictReader(out.splitlines())}

    assert exported() == {"OLD": "", "ROOM": "23.5", "CYCLED": "22.5"}
    assert list(exported("--above", 30)) == list(exported("--below", 0)) == ["CYCLED"]
    assert "-40.0 to 85.0 °C" in cli("history", "--out", tmp_path)[1]


@pytest.mark.slow
def test_the_dashboard_lists_each_run_s_range(tmp_path, cli):
    shelve(tmp_path, "CYCLED", temperatures=read(-40, 85))
    assert cli("history", "dashboard", tmp_path / "lot.html", "--out", tmp_path)[0] == 0
    assert any("-40.0 to 85.0 °C" in page.read_text("utf-8") for page in tmp_path.rglob("*.html"))
