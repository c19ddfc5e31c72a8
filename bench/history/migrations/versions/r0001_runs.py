"""Runs, their measurements, and the folders that they were read from."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def upgrade() -> None:
    key = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "runs",
        sa.Column("key", key, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("started", sa.DateTime(timezone=True), nullable=False),
        sa.Column("finished", sa.DateTime(timezone=True)),
        *_texts("product", "serial", "verdict", "reason", "kind", "origin", "purpose"),
        sa.Column("simulated", sa.Boolean, nullable=False),
        *_texts("station", "operator"),
        sa.Column("table_time_s", sa.Double),
        *_texts("plan_hash", "software_version", "folder"),
    )
    op.create_index("ix_runs_started", "runs", ["started"])
    op.create_index("ix_runs_serial", "runs", ["serial"])
    op.create_table(
        "measurements",
        sa.Column("run", key, sa.ForeignKey("runs.key"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *_texts("name", "unit"),
        *(sa.Column(name, sa.Double) for name in ("value", "uncertainty", "lower", "upper")),
        sa.Column("verdict", sa.Text),
        sa.Column("is_bound", sa.Boolean, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "folders",
        *_texts("shelf", "name", "run_id", "stamp"),
        sa.PrimaryKeyConstraint("shelf", "name"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_folders_run_id", "folders", ["run_id"])
