"""Each run's seal, its unit whatever the serial's case and spaces, and its place among retests."""

import sqlalchemy as sa
from alembic import op

from bench.core.serials import serial_key

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("runs", sa.Column("seal", sa.Text))
    for name in ("serial_key", "product_title"):
        op.add_column("runs", sa.Column(name, sa.Text, nullable=False, server_default=""))
    op.add_column(
        "runs", sa.Column("earlier_attempts", sa.Integer, nullable=False, server_default="0")
    )
    op.add_column("runs", sa.Column("not_before", sa.DateTime(timezone=True)))
    connection = op.get_bind()
    serials = connection.scalars(sa.text("SELECT DISTINCT serial FROM runs")).all()
    if serials:
        connection.execute(
            sa.text("UPDATE runs SET serial_key = :key WHERE serial = :serial"),
            [{"key": serial_key(serial), "serial": serial} for serial in serials],
        )
    op.create_index("ix_runs_serial_key", "runs", ["serial_key"])
