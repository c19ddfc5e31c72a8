"""The history's tables. A change here needs a migration, and a new `REVISION`."""

from datetime import UTC, datetime

import sqlalchemy as sa

REVISION = "0003"


class Instant(sa.TypeDecorator[datetime]):
    """A time stored in UTC, since SQLite keeps no zone."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value.replace(tzinfo=UTC) if value and not value.tzinfo else value


metadata = sa.MetaData()
# PostgreSQL spends a key on every refused duplicate; SQLite numbers only a plain INTEGER.
_KEY = sa.BigInteger().with_variant(sa.Integer, "sqlite")

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("key", _KEY, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("started", Instant, nullable=False, index=True),
    sa.Column("finished", Instant),
    sa.Column("product", sa.Text, nullable=False),
    sa.Column("serial", sa.Text, nullable=False, index=True),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("purpose", sa.Text, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("station", sa.Text, nullable=False),
    sa.Column("operator", sa.Text, nullable=False),
    sa.Column("table_time_s", sa.Double),
    sa.Column("plan_hash", sa.Text, nullable=False),
    sa.Column("software_version", sa.Text, nullable=False),
    sa.Column("folder", sa.Text, nullable=False),
    # Empty until the run is sealed; null if it was filed before seals were kept.
    sa.Column("seal", sa.Text),
    sa.Column("serial_key", sa.Text, nullable=False, server_default="", index=True),
    sa.Column("product_title", sa.Text, nullable=False, server_default=""),
    # How many attempts its record names, and the latest start among them. They put a unit's runs
    # in order whatever the clock said.
    sa.Column("earlier_attempts", sa.Integer, nullable=False, server_default="0"),
    sa.Column("not_before", Instant),
    # Of the thermometer nearest to the unit; null if there was none.
    sa.Column("temperature_c", sa.Double),
    sa.Column("lowest_c", sa.Double),
    sa.Column("highest_c", sa.Double),
    sa.Column("thermometer", sa.Text),
)

measurements = sa.Table(
    "measurements",
    metadata,
    sa.Column("run", _KEY, sa.ForeignKey("runs.key"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("value", sa.Double),
    sa.Column("uncertainty", sa.Double),
    sa.Column("unit", sa.Text, nullable=False),
    sa.Column("lower", sa.Double),
    sa.Column("upper", sa.Double),
    sa.Column("verdict", sa.Text),
    sa.Column("is_bound", sa.Boolean, nullable=False),
    sqlite_with_rowid=False,
)

# Which folders have been read. A shelf is one output folder; `stamp` marks the version read of a
# record that may still change, and is empty once the record is final.
folders = sa.Table(
    "folders",
    metadata,
    sa.Column("shelf", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("run_id", sa.Text, nullable=False, index=True),
    sa.Column("stamp", sa.Text, nullable=False),
    sqlite_with_rowid=False,
)
