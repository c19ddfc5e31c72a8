"""Each run's temperature. No earlier record states one, so old rows are left without."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("temperature_c", "lowest_c", "highest_c"):
        op.add_column("runs", sa.Column(name, sa.Double))
    op.add_column("runs", sa.Column("thermometer", sa.Text))
